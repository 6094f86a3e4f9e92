"""Gathers what the page shows, and fills its template."""

from collections.abc import Mapping
from importlib.metadata import version
from importlib.resources import files
from pathlib import Path
from typing import Any

import pandas as pd

from market._output import atomic_write, writable_path
from qfpde._errors import InputError
from qfpde.desk import _digest as digest
from qfpde.desk import _sheets as sheets
from qfpde.desk._carry import PathLike
from qfpde.desk._chain import ChainValuation
from qfpde.desk._digest import figure
from qfpde.desk._report import _charts as charts
from qfpde.desk._report._inputs import input_sheets
from qfpde.desk._sheets import sheet, words
from qfpde.desk._smile_plot import COLOURS, LEAST_DELTA, MOST_DELTA, OFF_MARKET, Smile, smiles_of

MAX_CONTRACTS = 100_000
_MOST_OFF_MARKET = 15
_PARTS = ("page.html", "page.css")
_SUFFIXES = (".html", ".htm")


def write_report(
    valuation: ChainValuation,
    path: PathLike,
    *,
    positions: pd.DataFrame | None = None,
    ladder: pd.DataFrame | None = None,
    inputs: Mapping[str, object] | None = None,
) -> None:
    """Write a valued chain as one HTML page, which has no script and makes no request.

    Args:
        positions: A result of `valuation.value_positions`, to show too.
        ladder: A result of `valuation.ladder`.
        inputs: More to list among the inputs, such as the names of files.
    """
    from jinja2 import Environment, StrictUndefined

    check_report_path(path)
    _check(valuation, positions, ladder)
    environment = Environment(
        autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    template, style = (files(__package__).joinpath(n).read_text("utf-8") for n in _PARTS)
    page = environment.from_string(template).render(
        style=style,
        version=version("qfpde"),
        positions=None if positions is None else sheets.positions_sheet(positions),
        ladder=None if ladder is None else sheets.ladder_sheet(ladder),
        inputs=input_sheets(valuation, inputs or {}),
        **_summary(valuation),
        **_surface(valuation),
        **_quotes(valuation),
    )
    with atomic_write(path) as scratch:
        scratch.write_text(page, "utf-8", errors="replace")


def check_report_path(path: PathLike) -> None:
    writable_path(path)
    if Path(path).suffix.lower() not in _SUFFIXES:
        raise InputError(f"cannot write a report to {path}: end its name with .html")


def _check(valuation: object, positions: object, ladder: object) -> None:
    if not isinstance(valuation, ChainValuation):
        raise InputError(f"valuation is {valuation!r:.60}: give the result of value_chain")
    if len(valuation.contracts) > MAX_CONTRACTS:
        raise InputError(
            f"valuation has {len(valuation.contracts):,} contracts, and a page holds "
            f"{MAX_CONTRACTS:,}: write a table instead"
        )
    expected = [
        ("positions", positions, "value_positions", "vega"),
        ("ladder", ladder, "ladder", "profit"),
    ]
    for name, table, method, column in expected:
        if table is not None and not (isinstance(table, pd.DataFrame) and column in table):
            raise InputError(f"{name} has no {column}: give the result of valuation.{method}")


def _summary(valuation: ChainValuation) -> dict[str, Any]:
    contracts, surface = valuation.contracts, valuation.surface
    clean, name = int(contracts["clean"].sum()), digest.borrow_name(valuation)
    tiles = [("Spot", f"{valuation.spot:,.2f}", f"{len(contracts):,} contracts")]
    if surface is not None:
        live = valuation.expiries.dropna(subset="atm_volatility")
        month = live.iloc[(live["years"] - digest.MONTH).abs().argmin()]
        when, last = f"at {digest.days(month['years'])} days", live.iloc[-1]
        skew = 100 * (month["put_25_volatility"] - month["call_25_volatility"])
        tiles += [
            ("At-the-money vol", figure(month["atm_volatility"], ".1%"), when),
            ("25-delta put less call", figure(skew, "+.1f"), f"points, {when}"),
            (name, figure(last["borrow"], ".2%"), f"to {digest.day(last['expiry'])}"),
        ]
    tiles += [
        ("Within the spread", figure(valuation.within_spread, ".1%"), f"of {clean:,} clean quotes"),
        ("Set aside", f"{len(digest.set_aside(contracts)):,}", "quotes"),
    ]
    return {
        "ticker": valuation.snapshot.ticker or "Chain",
        "as_of": f"{valuation.snapshot.as_of:%A %Y-%m-%d, %H:%M} New York",
        "source": valuation.snapshot.source,
        "summary": digest.fit_summary(valuation),
        "tiles": tiles,
        "notes": valuation.notes,
    }


def _surface(valuation: ChainValuation) -> dict[str, Any]:
    if valuation.surface is None:
        return {"smiles": []}
    name = digest.borrow_name(valuation)
    live = valuation.expiries.dropna(subset="atm_volatility")
    kinds = ("put", "call") if valuation.surface.exercise == "american" else ()
    return {
        "smiles": [_smile(smile) for smile in smiles_of(valuation)],
        "colours": COLOURS | {"off": OFF_MARKET},
        "least_delta": f"{100 * LEAST_DELTA:g}",
        "most_delta": f"{100 * MOST_DELTA:g}",
        "term_structure": charts.term_structure_chart(live),
        "borrow": charts.borrow_chart(live, name),
        "dividends_known": valuation.dividends_known,
        "expiries": sheets.expiries_sheet(valuation.expiries, name),
        "boundaries": [_boundary(valuation, kind) for kind in kinds],
        "ex_date": next(map(digest.day, valuation.dividends["ex_date"]), None),
        "exercise": sheets.exercise_sheet(valuation.contracts),
    }


def _boundary(valuation: ChainValuation, kind: str) -> tuple[str, str, str | None]:
    """For the strike nearest the spot; or the highest call that is due to be exercised."""
    contracts = valuation.contracts
    due = contracts["strike"][contracts["exercise_before_dividend"]]
    strikes = (
        due
        if kind == "call" and len(due)
        else contracts["strike"][contracts["model_price"].notna()]
    )
    strike = float(strikes.iloc[(strikes - valuation.spot).abs().argmin()])
    return kind, f"{strike:.10g}", charts.boundary_chart(valuation, strike, kind)


def _smile(smile: Smile) -> dict[str, Any]:
    contracts = smile.contracts.sort_values(["kind", "strike"])
    clean, off = int(contracts["clean"].sum()), len(digest.off_market(contracts))
    columns = [
        *(sheets.KIND, sheets.STRIKE, *sheets.quote_columns(contracts), sheets.MODEL),
        *(sheets.MARKET_VOLATILITY, sheets.FITTED_VOLATILITY, sheets.DELTA, sheets.GAMMA),
        *(sheets.THETA, sheets.VEGA, sheets.RHO, sheets.PREMIUM, sheets.VERDICT),
    ]
    return {
        "title": smile.title,
        "term": smile.term,
        "fit": f"{clean - off} of {clean} in spread" if clean else "no clean quote",
        "chart": charts.smile_chart(smile),
        "contracts": sheet(contracts, columns),
    }


def _quotes(valuation: ChainValuation) -> dict[str, Any]:
    off = digest.off_market(valuation.contracts)
    terms = [words("Symbol", "symbol"), sheets.EXPIRY, sheets.KIND, sheets.STRIKE]
    prices = [*sheets.quote_columns(valuation.contracts), sheets.MODEL]
    columns = [*terms, *prices, words("Note", "note")]

    def by_status(contracts: pd.DataFrame) -> list[tuple[str, str, sheets.Sheet]]:
        return [
            (
                status,
                digest.REASONS.get(status, ""),
                sheet(contracts[contracts["status"] == status], columns),
            )
            for status in contracts["status"].value_counts().index
        ]

    return {
        "off_count": f"{len(off):,}",
        "off_market": sheets.off_market_sheet(off.head(_MOST_OFF_MARKET)),
        "set_aside": by_status(digest.set_aside(valuation.contracts)),
        "no_mid": by_status(digest.without_mid_volatility(valuation.contracts)),
    }
