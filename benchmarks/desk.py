"""Chain valuation on real files: the fit, its agreement with the vendors, and its speed."""

import tempfile
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import market
import qfpde
from benchmarks._quantlib import Contract
from benchmarks._timing import best_times, duration, print_table, seconds, threads
from qfpde import desk

FILES = Path(__file__).resolve().parents[2] / "shared" / "market"
MAIN = "yfinance_AAPL_2025-09-26.csv"

_REFERENCE = Path(__file__).resolve().parents[1] / "tests" / "reference" / "aapl_chain.csv"
_HALF_CENT = 0.005
_BASELINE_CONTRACTS = 30


def inputs() -> dict[str, dict[str, Any]]:
    """Each chain's rates and dividends. None are given for SPX and PFE."""
    older, dividends = FILES / "rates/treasury_1990-2023.csv", FILES / "dividends/AAPL.csv"
    newer = FILES / "rates/treasury_2026.csv"
    history = market.read_dividends(dividends)
    before_split = history.assign(amount=4 * history["amount"])
    return {
        MAIN: {"rate": FILES / "rates/treasury_2025.csv", "dividends": dividends},
        "cboe_AAPL_2019-08-23.dat": {"rate": older, "dividends": before_split},
        "cboe_SPX_2023-02-03.csv": {"rate": older},
        "yfinance_IBIT_2026-02-11.csv": {"rate": newer, "dividends": "none"},
        "alpaca_PFE_2026-04-15.csv": {"rate": newer},
    }


def left_out_share(valuation: desk.ChainValuation, given: dict[str, Any]) -> float:
    """Fit to every other strike and price the rest; then the other way round."""
    contracts, snapshot = valuation.contracts, valuation.snapshot
    odd = contracts.groupby("years")["strike"].rank(method="dense") % 2 == 1
    within = []
    for seen in (odd, ~odd):
        half = desk.value_chain(replace(snapshot, quotes=snapshot.quotes[seen]), **given)
        assert half.surface is not None
        rest = contracts[~seen & contracts["clean"]]
        price = qfpde.price_options(half.surface.option_table(rest))["price"]
        within.append(price.between(rest["bid"] - _HALF_CENT, rest["ask"] + _HALF_CENT))
    return float(pd.concat(within).mean())


def vendor_differences(contracts: pd.DataFrame) -> pd.DataFrame:
    """Ours less the vendor's, from 25 to 75 delta and a week or more from expiry."""
    near = contracts["delta"].abs().between(0.25, 0.75) & (contracts["years"] > 6.5 / 365)
    rows = contracts[near & contracts["clean"] & (contracts["vendor_volatility"] > 0)]
    return rows[["kind"]].assign(
        volatility=rows["implied_volatility"] - rows["vendor_volatility"],
        delta=rows["delta"] - rows["vendor_delta"],
    )


def _fit_row(name: str, valuation: desk.ChainValuation, given: dict[str, Any]) -> list[str]:
    contracts, expiries = valuation.contracts, valuation.expiries
    two_sided = contracts[(contracts["bid"] > 0) & (contracts["ask"] >= contracts["bid"])]
    with_stale = (two_sided["outside_spread"].dropna().abs() <= _HALF_CENT).mean()
    shares = (valuation.within_spread, left_out_share(valuation, given), with_stale)
    far = expiries["borrow"][expiries["years"] > 0.25]
    return [
        name,
        f"{contracts['clean'].sum():,}",
        *(f"{share:.1%}" for share in shares),
        f"{far.median():.2%}" if len(far) else "",
    ]


def _vendor_rows(name: str, differences: pd.DataFrame) -> list[list[str]]:
    def summary(values: pd.Series, digits: int) -> list[str]:
        size = values.abs()
        sizes = (f"{one:.{digits}f}" for one in (size.median(), size.quantile(0.95)))
        return [f"{values.median():+.{digits}f}", *sizes]

    return [
        [
            name,
            f"{kind}s",
            f"{len(rows):,}",
            *summary(100 * rows["volatility"], 2),
            *summary(rows["delta"], 3),
        ]
        for kind, rows in differences.groupby("kind")
    ]


def _etrade_differences() -> pd.DataFrame:
    rates = market.read_treasury(FILES / "rates/treasury_1990-2023.csv")
    dividends = market.read_dividends(FILES / "dividends/AAPL.csv")
    with market.ChainHistory([FILES / "history/AAPL_2022-02_2022-03.csv"]) as history:
        days = (
            desk.value_chain(history.read(d), rate=rates, dividends=dividends) for d in history.days
        )
        return pd.concat([vendor_differences(day.contracts) for day in days])


def _speed_rows(given: dict[str, Any], output: Path) -> list[list[str]]:
    def value(engine: qfpde.TransparentBoundaryEngine | None = None) -> None:
        valuation = desk.value_chain(FILES / "chains" / MAIN, engine=engine, **given)
        market.write_table(valuation.contracts, output)

    table = pd.read_csv(_REFERENCE)
    sample = table.iloc[np.linspace(0, len(table) - 1, _BASELINE_CONTRACTS).astype(int)]
    peers = [Contract(row) for row in sample.itertuples()]
    with threads(1):
        baseline, ours = best_times(lambda: [one.baseline() for one in peers], value)
        transparent = seconds(lambda: value(qfpde.TransparentBoundaryEngine()))
    times = {
        f"QuantLib's baseline, {_BASELINE_CONTRACTS} contracts": baseline,
        "Read, fit, value and write": ours,
        "The same with TransparentBoundaryEngine": transparent,
    }
    each = baseline / _BASELINE_CONTRACTS
    return [[name, duration(time), f"{time / each:,.0f}"] for name, time in times.items()]


def main() -> None:
    if not FILES.is_dir():
        print(f"Skipped: this needs the vendors' files in {FILES}, which cannot be distributed.")
        return
    given = inputs()
    valued = {name: desk.value_chain(FILES / "chains" / name, **given[name]) for name in given}
    print_table(
        "Quotes priced within their spread, to half a cent",
        ["Chain", "Clean quotes", "Fitted", "Left out", "Stale ones too", "Borrow past 3 months"],
        [_fit_row(name, valuation, given[name]) for name, valuation in valued.items()],
    )
    vendors = {
        "Cboe AAPL": vendor_differences(valued["cboe_AAPL_2019-08-23.dat"].contracts),
        "Cboe SPX": vendor_differences(valued["cboe_SPX_2023-02-03.csv"].contracts),
        "E*TRADE AAPL": _etrade_differences(),
    }
    print_table(
        "Ours less the vendor's, near the money: the median, and the median and 95% of the size",
        ["Vendor", "", "Quotes", "Volatility (points)", "Size", "95%", "Delta", "Size", "95%"],
        [row for name, rows in vendors.items() for row in _vendor_rows(name, rows)],
    )
    with tempfile.TemporaryDirectory() as folder:
        rows = _speed_rows(given[MAIN], Path(folder) / "chain.csv")
    print_table(f"{MAIN}, on one thread", ["Work", "Time", "In baseline contracts"], rows)
