"""A valued chain on the terminal."""

import pandas as pd
from rich.console import Console
from rich.table import Table

from qfpde.cli._terminal import console, figure, printable, table
from qfpde.desk import ChainValuation

_NEAR_STRIKES = 5
_FEATURED_YEARS = 30 / 365


def show_chain(valuation: ChainValuation) -> None:
    screen = console()
    snapshot, contracts = valuation.snapshot, valuation.contracts
    heading = (
        f"{snapshot.ticker or 'Chain'} at {valuation.spot:.2f}, "
        f"{snapshot.as_of:%a %Y-%m-%d %H:%M} New York: {len(contracts):,} contracts"
    )
    screen.print(printable(heading), style="bold")
    screen.print(printable(f"From {snapshot.source}"), soft_wrap=True)
    screen.print(_carry(valuation))
    valued = valuation.expiries[valuation.expiries["valued"] > 0]
    _spaced(screen, _expiries(valuation.expiries))
    if len(valued):
        featured = valued["expiry"].iloc[(valued["years"] - _FEATURED_YEARS).abs().argmin()]
        _spaced(screen, _near_the_money(contracts[contracts["expiry"] == featured], valuation.spot))
    counts = contracts["status"].value_counts()
    rows = [(str(status), f"{count:,}") for status, count in counts.items()]
    _spaced(screen, table(["Status", "Contracts"], rows))


def _carry(valuation: ChainValuation) -> str:
    rate, dividends = valuation.rate, valuation.dividends
    rates = [rate] if isinstance(rate, float) else rate.values
    text = f"Rate {rates[0]:.2%}" + " at the short end of the curve" * (len(rates) > 1)
    if dividends.empty:
        return f"{text}; no dividends"
    amount, day = dividends["amount"].iloc[0], dividends["ex_date"].iloc[0]
    return f"{text}; next dividend {amount:g} on {day:%Y-%m-%d}, {len(dividends)} in all"


def _expiries(expiries: pd.DataFrame) -> Table:
    volatilities = ["put_25_volatility", "atm_volatility", "call_25_volatility"]
    rows = [
        (
            f"{row['expiry']:%Y-%m-%d}",
            figure(row["years"] * 365, ".1f" if abs(row["years"]) < 1 / 365 else ".0f"),
            f"{row['contracts']:,}",
            f"{row['valued']:,}",
            *(figure(row[name], ".1%") for name in volatilities),
        )
        for row in expiries.to_dict("records")
    ]
    headers = ["Expiry", "Days", "Contracts", "Valued", "25-delta put", "At the money"]
    return table([*headers, "25-delta call"], rows, "Implied volatility by expiry")


def _near_the_money(contracts: pd.DataFrame, spot: float) -> Table:
    valued = contracts[contracts["status"] == "ok"]
    strikes = sorted(set(valued["strike"]), key=lambda strike: abs(strike - spot))[:_NEAR_STRIKES]
    rows = [
        (
            row["kind"],
            f"{row['strike']:g}",
            *(figure(row[name], ".2f") for name in ("bid", "ask")),
            f"{row['implied_volatility']:.1%}",
            f"{row['delta']:.3f}",
            f"{row['gamma']:.4f}",
            f"{row['theta'] / 365:.3f}",
            *(f"{row[name] / 100:.3f}" for name in ("vega", "rho")),
        )
        for row in valued[valued["strike"].isin(strikes)]
        .sort_values(["kind", "strike"])
        .to_dict("records")
    ]
    headers = ["Kind", "Strike", "Bid", "Ask", "Vol", "Delta", "Gamma"]
    title = f"Near the money, {contracts['expiry'].iloc[0]:%Y-%m-%d}"
    return table([*headers, "Theta\na day", "Vega\na point", "Rho\na point"], rows, title)


def _spaced(screen: Console, content: Table) -> None:
    screen.print()
    screen.print(content)
