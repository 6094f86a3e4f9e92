"""American options beside QuantLib: error, time, and each speed target.

qfpde's times are for a fresh DataFrame in and out, on one thread unless stated. Errors are the
largest found, as a fraction of spot.
"""

import hashlib
import os
import sys
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numba
import numpy as np
import pandas as pd

import qfpde
from benchmarks._quantlib import Contract
from benchmarks._timing import best_times, duration, fresh_process, print_table, seconds, threads

_REFERENCE = Path(__file__).resolve().parents[1] / "tests" / "reference"
_BASELINE_ROWS = 100
_TURN = 5
_YIELD_ROWS = 15_000
_YIELD_ROWS_CHECKED = 500

_FIRST_PRICE = """
from qfpde import AmericanOption, CashDividend, Underlying
stock = Underlying(255.46, 0.27, 0.04, dividends=[CashDividend(0.12, 0.26)])
AmericanOption(stock, 250, 0.5, "put").price()
"""
_MILLION_ROWS = """
import pathlib, resource, sys
import numpy as np, pandas as pd, qfpde
chain = pd.read_csv({chain!r})
table = chain.iloc[np.arange(1_000_000) % len(chain)].reset_index(drop=True)
assert (qfpde.price_options(table).status == "ok").all()
status = pathlib.Path("/proc/self/status")
if status.exists():  # Linux's getrusage would count the parent's memory too.
    print(1024 * int(status.read_text().split("VmHWM:")[1].split()[0]))
else:
    print(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss)
"""


class Timed(NamedTuple):
    work: str
    method: str
    error: float
    each: float

    def cells(self) -> tuple[str, ...]:
        return self.work, self.method, f"{self.error:.1e}", duration(self.each)


class Target(NamedTuple):
    """A measured `figure` that should be at least `bound`, or at most."""

    work: str
    figure: float
    bound: float
    at_least: bool
    error: float = 0.0

    def cells(self) -> tuple[str, ...]:
        met = self.figure >= self.bound if self.at_least else self.figure <= self.bound
        figure = f"{self.figure:,.{0 if self.figure >= 100 else 2}f}"
        bound = f"{'at least' if self.at_least else 'at most'} {self.bound:,g}"
        verdict = "INACCURATE" if not self.error <= 1e-5 else "met" if met else "MISSED"
        return self.work, figure, bound, verdict


def main() -> None:
    chain = pd.read_csv(_REFERENCE / "aapl_chain.csv")
    with threads(1):
        default, baseline, ours = _on_chain(chain)
        tight = _ours("AAPL chain", chain, qfpde.FiniteDifferenceEngine(tolerance=1e-6))
        single = _one_at_a_time(chain)
        fixed_point, ours_on_yield = _on_yield_table()
        timed = [default, baseline, ours, tight, single, fixed_point, ours_on_yield]
        targets = [
            _speed_up("AAPL chain: speed over the baseline", baseline, ours, 1500),
            _speed_up("Yield table: speed over QdFp, fast", fixed_point, ours_on_yield, 4),
            *_greeks_and_inversion(chain),
            _speed_up("One option at a time: speed over the baseline", baseline, single, 50),
            _ten_times_the_rows(chain),
        ]
    targets += [*_two_threads(chain), *_million_rows(), _first_price()]
    header = ("Work", "Method", "Largest error", "Time an option")
    print_table("Error and time", header, (row.cells() for row in timed))
    print_table("Targets", ("Work", "Measured", "Target", ""), (row.cells() for row in targets))


def yield_table(size: int) -> pd.DataFrame:
    """Random American options from the ranges of the `yield` group of options.csv."""
    random = np.random.default_rng(0)
    spot = random.choice([8.5, 42.0, 100.0, 255.0, 4100.0], size)
    expiry, volatility = random.uniform(0.02, 2.5, size), random.uniform(0.1, 0.6, size)
    columns = {
        "exercise": "american",
        "kind": random.choice(["call", "put"], size),
        "spot": spot,
        "strike": spot * np.exp(random.uniform(-2.5, 2.5, size) * volatility * np.sqrt(expiry)),
        "expiry": expiry,
        "rate": random.uniform(0.0, 0.08, size),
        "dividend_yield": random.uniform(0.0, 0.05, size),
        "volatility": volatility,
        "dividends": "",
    }
    return pd.DataFrame(columns)


def _even_sample(table: pd.DataFrame, size: int) -> pd.DataFrame:
    return table.iloc[((np.arange(size) + 0.5) * len(table) / size).astype(int)]


def _error(prices: object, table: pd.DataFrame) -> float:
    return float(
        np.max(np.abs(np.asarray(prices) - table.price.to_numpy()) / table.spot.to_numpy())
    )


def _pricing(table: pd.DataFrame, **options: object) -> Callable[[], pd.DataFrame]:
    return lambda: qfpde.price_options(table.copy(), **options)


def _repeated(table: pd.DataFrame, times: int) -> pd.DataFrame:
    """Copies of `table`, each at a slightly different spot so that no two rows are alike."""
    copies = (table.assign(spot=table.spot * (1 + 1e-4 * copy)) for copy in range(times))
    return pd.concat(copies, ignore_index=True)


def _on_chain(chain: pd.DataFrame) -> Iterator[Timed]:
    """QuantLib's two methods and qfpde take turns, so that a slow spell falls on all alike."""
    sample = _even_sample(chain, _BASELINE_ROWS)
    contracts = [Contract(row) for row in sample.itertuples()]
    methods = {"100 × 100": Contract.finite_differences, "the baseline": Contract.baseline}
    pricing = _pricing(chain)
    error = _error(pricing().price, chain)
    theirs, ours = dict.fromkeys(methods, 0.0), []
    for place, contract in enumerate(contracts):
        for name, method in methods.items():
            theirs[name] += min(seconds(partial(method, contract)) for _ in range(2))
        if place % _TURN == 0:
            ours.append(min(seconds(pricing) for _ in range(2)))
    for name, method in methods.items():
        their_error = _error([method(contract) for contract in contracts], sample)
        work = f"AAPL chain, {len(sample)} even rows"
        yield Timed(work, f"QuantLib FD, {name}", their_error, theirs[name] / len(sample))
    yield Timed("AAPL chain", "qfpde, default", error, float(np.mean(ours)) / len(chain))


def _ours(work: str, table: pd.DataFrame, engine: object = None) -> Timed:
    pricing = _pricing(table, engine=engine)
    (spent,) = best_times(pricing, repeats=15)
    method = f"qfpde, {engine or 'default'}"
    return Timed(work, method, _error(pricing().price, table), spent / len(table))


def _one_at_a_time(chain: pd.DataFrame) -> Timed:
    """Each option is built afresh and priced, and both are timed."""
    sample = _even_sample(chain, _BASELINE_ROWS)
    rows = list(sample.fillna({"dividends": ""}).itertuples())

    def price(row: tuple) -> float:
        entries = (entry.split(":") for entry in row.dividends.split(";") if entry)
        paid = [qfpde.CashDividend(float(time), float(amount)) for time, amount in entries]
        stock = qfpde.Underlying(row.spot, row.volatility, row.rate, row.dividend_yield, paid)
        return qfpde.AmericanOption(stock, row.strike, row.expiry, row.kind).price()

    (spent,) = best_times(lambda: [price(row) for row in rows])
    error = _error([price(row) for row in rows], sample)
    return Timed(f"AAPL chain, {len(rows)} even rows", "qfpde, .price()", error, spent / len(rows))


def _on_yield_table() -> tuple[Timed, Timed]:
    """Both are timed on every row, and checked on a sample against QdFp at high precision."""
    table = yield_table(_YIELD_ROWS)
    sample = _even_sample(table, _YIELD_ROWS_CHECKED)
    exact = [Contract(row).with_fixed_point("highPrecision").NPV() for row in sample.itertuples()]
    sample = sample.assign(price=exact)
    contracts = [Contract(row) for row in table.itertuples()]
    pricing = _pricing(table)
    prices = pricing().price[sample.index]

    theirs = ours = float("inf")
    for _ in range(5):
        # A new engine makes QuantLib forget its last result.
        options = [contract.with_fixed_point("fast") for contract in contracts]
        theirs = min(theirs, seconds(lambda options=options: [option.NPV() for option in options]))
        ours = min(ours, seconds(pricing))
    their_error = _error([options[row].NPV() for row in sample.index], sample)
    work = f"Yield table, {len(table):,} rows ({len(sample)} checked)"
    return (
        Timed(work, "QuantLib QdFp, fast, NPV only", their_error, theirs / len(table)),
        Timed(work, "qfpde, default", _error(prices, sample), ours / len(table)),
    )


def _speed_up(work: str, peer: Timed, ours: Timed, bound: float) -> Target:
    return Target(work, peer.each / ours.each, bound, at_least=True, error=ours.error)


def _greeks_and_inversion(chain: pd.DataFrame) -> Iterator[Target]:
    quotes = chain.drop(columns="volatility")
    price, greeks, inversion = best_times(
        _pricing(chain),
        _pricing(chain, greeks=True),
        lambda: qfpde.implied_volatilities(quotes.copy()),
    )
    yield Target("Price with five Greeks: cost in prices", greeks / price, 4, at_least=False)

    implied = qfpde.implied_volatilities(quotes)
    solved = quotes.assign(volatility=implied.implied_volatility)[implied.status == "ok"]
    work = f"Implied volatility ({len(solved):,} of {len(chain):,} have one): cost in prices"
    error = _error(qfpde.price_options(solved).price, solved)
    yield Target(work, inversion / price, 4, at_least=False, error=error)


def _ten_times_the_rows(chain: pd.DataFrame) -> Target:
    tables = (_repeated(chain, 5), _repeated(chain, 50))
    small, large = best_times(*map(_pricing, tables), repeats=3)
    work = f"{len(tables[1]):,} rows: time over that for {len(tables[0]):,}"
    return Target(work, large / small, 11, at_least=False)


def _two_threads(chain: pd.DataFrame) -> Iterator[Target]:
    if min(numba.config.NUMBA_NUM_THREADS, os.cpu_count() or 1) < 2:
        print("Two threads: not measured, because only one is available.", file=sys.stderr)
        return
    table = _repeated(chain, 30)

    def on(count: int) -> None:
        with threads(count):
            _pricing(table)()

    # Hashing shares nothing, so it shows how much of a second core the machine really gives.
    def hash_on(count: int) -> None:
        with ThreadPoolExecutor(count) as pool:
            list(pool.map(hashlib.sha256, [block, block]))

    block = bytes(400_000_000)
    works = (partial(work, count) for work in (on, hash_on) for count in (1, 2))
    one, two, hash_one, hash_two = best_times(*works, repeats=7)
    work = f"Two threads, {len(table):,} rows: speed over one (hashing: {hash_one / hash_two:.2f})"
    yield Target(work, one / two, 1.7, at_least=True)


def _million_rows() -> Iterator[Target]:
    if sys.platform == "win32":
        print("A million rows: memory is not measured on Windows.", file=sys.stderr)
        return
    peak = int(fresh_process(_MILLION_ROWS.format(chain=str(_REFERENCE / "aapl_chain.csv"))))
    yield Target("A million rows: the process's peak memory in GB", peak / 1e9, 1, at_least=False)


def _first_price() -> Target:
    imports, first = best_times(
        lambda: fresh_process("import numba, pandas, scipy.linalg"),
        lambda: fresh_process(_FIRST_PRICE),
        repeats=5,
    )
    work = "A fresh process's first price: time over importing numba, pandas and scipy.linalg"
    return Target(work, first / imports, 2, at_least=False)
