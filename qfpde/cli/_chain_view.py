"""A valued chain on the terminal."""

import pandas as pd
from rich.console import Console
from rich.text import Text

from qfpde.cli._montage import LEGEND, montage
from qfpde.cli._terminal import console, layout_width, paragraph, table
from qfpde.desk import ChainValuation
from qfpde.desk import _digest as digest
from qfpde.desk import _sheets as sheets

_LEAST_STRIKES, _MOST_STRIKES = 7, 11
_ROUND_STEPS = [unit * 10.0**power for power in range(-1, 5) for unit in (1, 2.5, 5)]
_MOST_OFF_MARKET = 5


def show_chain(valuation: ChainValuation, chosen: pd.DataFrame, in_full: bool) -> None:
    """Show the `chosen` contracts: each one if `in_full`, or else a few near the money."""
    screen, expiries = console(), valuation.expiries
    _heading(screen, valuation)
    expiries = expiries[expiries["expiry"].isin(chosen["expiry"])]
    _show(screen, "Expiries", sheets.expiries_sheet(expiries, digest.borrow_name(valuation)))
    listed = chosen.dropna(subset=["years", "strike"]).query("kind in ('call', 'put')")
    listed = listed if in_full else _near_the_money(listed, valuation.spot)
    if len(listed):
        screen.print()
        lines = montage(listed, valuation.spot, layout_width(screen))
        screen.print(Text("\n").join(lines), soft_wrap=True)
        paragraph(screen, LEGEND, "dim")
    off = digest.off_market(chosen)
    title = f"Furthest outside the spread, of {len(off):,}"
    _show(screen, title, sheets.off_market_sheet(off.head(_MOST_OFF_MARKET)))
    if len(valuation.dividends):
        title = f"Calls to exercise before {digest.day(valuation.dividends['ex_date'].iloc[0])}"
        _show(screen, title, sheets.exercise_sheet(chosen))
    groups = {
        "Set aside": digest.set_aside(chosen),
        "Clean, but with no volatility at the mid": digest.without_mid_volatility(chosen),
    }
    if any(map(len, groups.values())):
        screen.print()
    for name, rows in groups.items():
        if causes := [f"{n:,} {status}" for status, n in rows["status"].value_counts().items()]:
            paragraph(screen, f"{name}: {', '.join(causes)}", hanging=True)


def show_positions(positions: pd.DataFrame, ladder: pd.DataFrame) -> None:
    screen = console()
    _show(screen, "Positions", sheets.positions_sheet(positions), spare=("Rho", "Vol", "Price"))
    title = "Profit on a move in the spot, and in volatility points"
    _show(screen, title, sheets.ladder_sheet(ladder))


def _heading(screen: Console, valuation: ChainValuation) -> None:
    snapshot = valuation.snapshot
    heading = (
        f"{snapshot.ticker or 'Chain'} at {valuation.spot:.2f}, "
        f"{snapshot.as_of:%a %Y-%m-%d %H:%M} New York: {len(valuation.contracts):,} contracts"
    )
    paragraph(screen, heading, "bold")
    for text in (f"From {snapshot.source}", _carry(valuation), digest.fit_summary(valuation)):
        paragraph(screen, text)


def _carry(valuation: ChainValuation) -> str:
    rate, dividends = valuation.rate, valuation.dividends
    rates = [rate] if isinstance(rate, float) else rate.values
    text = f"Rate {rates[0]:.2%}" + " at the short end" * (len(rates) > 1)
    if not valuation.dividends_known:
        return f"{text}; dividends unknown, so implied in Yield"
    if dividends.empty:
        return f"{text}; no dividends"
    amount, day = dividends["amount"].iloc[0], dividends["ex_date"].iloc[0]
    return f"{text}; next dividend {amount:g} on {day:%Y-%m-%d}, {len(dividends)} in all"


def _near_the_money(contracts: pd.DataFrame, spot: float) -> pd.DataFrame:
    """About a month out, the roundest strikes from 15 to 85 delta."""
    priced: pd.DataFrame = contracts[contracts["model_price"].notna()]
    if priced.empty:
        return priced
    month = priced["years"].iloc[(priced["years"] - digest.MONTH).abs().argmin()]
    priced = priced[priced["years"] == month]
    strikes = priced["strike"][priced["delta"].abs().between(0.15, 0.85)].drop_duplicates()
    for step in _ROUND_STEPS:
        rounder = strikes[(strikes / step).round(6) % 1 == 0]
        if len(rounder) <= _MOST_STRIKES:
            break
    if len(rounder) < _LEAST_STRIKES // 2 or len(strikes) < _LEAST_STRIKES:
        nearest = priced["strike"].drop_duplicates().sort_values(key=lambda k: (k - spot).abs())
        rounder = nearest.head(_LEAST_STRIKES)
    near: pd.DataFrame = priced[priced["strike"].isin(rounder)]
    return near


def _show(screen: Console, title: str, sheet: sheets.Sheet, spare: tuple[str, ...] = ()) -> None:
    """Print a sheet, less as many of the `spare` columns as it takes to fit."""
    if not sheet.rows:
        return
    for dropped in range(len(spare) + 1):
        kept = [n for n, name in enumerate(sheet.headers) if not name.startswith(spare[:dropped])]
        headers, *rows = ([row[n] for n in kept] for row in [sheet.headers, *sheet.rows])
        content = table(headers, rows)
        unlimited = screen.options.update_width(10_000)
        if screen.measure(content, options=unlimited).maximum <= layout_width(screen):
            break
    screen.print()
    paragraph(screen, title, "bold")
    screen.print(content)
