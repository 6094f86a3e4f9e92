"""A valued chain's tables as text, in a trader's units: theta a day, vega and rho a point."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, cast

import pandas as pd

from qfpde.desk._digest import calls_to_exercise, day, days, figure
from qfpde.desk._fit._bands import HALF_CENT

Row = dict[Any, Any]


class Column(NamedTuple):
    header: str
    text: Callable[[Row], str]


class Sheet(NamedTuple):
    headers: list[str]
    rows: list[list[str]]


def sheet(table: pd.DataFrame, columns: Sequence[Column]) -> Sheet:
    rows = [[column.text(row) for column in columns] for row in table.to_dict("records")]
    return Sheet([column.header for column in columns], rows)


def number(header: str, name: str, form: str, divisor: float = 1.0) -> Column:
    return Column(header, lambda row: figure(row[name] / divisor, form))


def words(header: str, name: str) -> Column:
    return Column(header, lambda row: "" if pd.isna(row[name]) else str(row[name]))


def verdict(row: Row) -> str:
    """Why a quote is set aside, or how far it is from the model; nothing if it is within."""
    if row["status"] != "ok" and not row["clean"]:
        return str(row["status"])
    if not abs(row["outside_spread"]) > HALF_CENT:
        return ""
    side = "cheap" if row["outside_spread"] > 0 else "rich"
    return f"{side} by {abs(row['outside_spread']):.2f}"


EXPIRY = Column("Expiry", lambda row: day(row["expiry"]))
KIND, STRIKE = words("Kind", "kind"), number("Strike", "strike", ".10g")
BID, ASK = number("Bid", "bid", ".2f"), number("Ask", "ask", ".2f")
MODEL = number("Model", "model_price", ".2f")
LAST = number("Last", "last", ".2f")
MARKET_VOLATILITY = number("Mkt\nvol", "implied_volatility", ".1%")
FITTED_VOLATILITY = number("Fit\nvol", "model_volatility", ".1%")
DELTA, GAMMA = number("Delta", "delta", ".2f"), number("Gamma", "gamma", ".4f")
THETA = number("Theta\na day", "theta", ".3f", 365)
VEGA, RHO = number("Vega\na point", "vega", ".3f", 100), number("Rho\na point", "rho", ".3f", 100)
PREMIUM = number("Early\nexercise", "early_exercise_premium", ".2f")
VERDICT = Column("Quote", verdict)


def quote_columns(contracts: pd.DataFrame) -> list[Column]:
    """The bid and ask; and outside market hours, or in their place, the last price."""
    by_last = bool((contracts["price_source"] == "last").any())
    quoted = bool((contracts[["bid", "ask"]] > 0).any(axis=None))
    return [BID, ASK] * (quoted or not by_last) + [LAST] * by_last


def expiries_sheet(expiries: pd.DataFrame, borrow_name: str) -> Sheet:
    return sheet(
        expiries,
        [
            EXPIRY,
            Column("Days", lambda row: days(row["years"])),
            number("Forward", "forward", ".2f"),
            number(borrow_name, "borrow", ".2%"),
            number("25-delta\nput", "put_25_volatility", ".1%"),
            number("At the\nmoney", "atm_volatility", ".1%"),
            number("25-delta\ncall", "call_25_volatility", ".1%"),
            number("Clean\nquotes", "clean", ",.0f"),
            number("Within\nspread", "within_spread", ".0%"),
        ],
    )


def off_market_sheet(off: pd.DataFrame) -> Sheet:
    interest = number("Open\ninterest", "open_interest", ",.0f")
    known = [interest] * bool(off["open_interest"].notna().any())
    return sheet(off, [EXPIRY, KIND, STRIKE, BID, ASK, MODEL, *known, VERDICT])


def exercise_sheet(contracts: pd.DataFrame) -> Sheet:
    columns = [number("Calls", "calls", ",.0f"), number("Strikes up to", "strike", ".10g")]
    gain = number("Largest gain a share", "gain", ".2f")
    return sheet(calls_to_exercise(contracts), [EXPIRY, *columns, gain])


def positions_sheet(positions: pd.DataFrame) -> Sheet:
    """From `value_positions`, whose last row is the total."""
    whole = ",.0f"
    result = sheet(
        positions,
        [
            Column("Position", _position),
            number("Vol", "volatility", ".1%"),
            number("Price", "price", ".2f"),
            number("Value", "value", whole),
            number("Delta", "delta", whole),
            number("Gamma", "gamma", ",.1f"),
            number("Theta\na day", "theta", whole, 365),
            number("Vega\na point", "vega", whole, 100),
            number("Rho\na point", "rho", whole, 100),
        ],
    )
    result.rows[-1][:3] = ["Total", "", ""]
    return result


def _position(row: Row) -> str:
    size = figure(row["quantity"], "+,.10g")
    if row["kind"] not in ("call", "put"):
        return f"{size} shares"
    expiry = row["expiry"]
    when = (
        f"{expiry:g}y"
        if isinstance(expiry, float)
        else day(cast(pd.Timestamp, pd.Timestamp(expiry)))
    )
    return f"{size} {when} {row['strike']:.10g}{row['kind'][0].upper()}"


def ladder_sheet(ladder: pd.DataFrame) -> Sheet:
    """Profit, with a row for each move in the spot and a column for each in the volatility."""
    ladder = ladder.drop_duplicates(["spot_move", "volatility_move"])
    profit = ladder.pivot(index=["spot_move", "spot"], columns="volatility_move", values="profit")
    headers = [f"Vol {100 * float(move):+g}" if move else "Same vol" for move in profit.columns]
    rows = [
        [figure(100 * move, "+g") + "%", f"{spot:.2f}", *(figure(one, "+,.0f") for one in profits)]
        for move, spot, *profits in profit.reset_index().itertuples(index=False)
    ]
    return Sheet(["Move", "Spot", *headers], rows)
