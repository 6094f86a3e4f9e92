"""Transparent boundaries: cost against the steps, the fits, and whole tables with no settings."""

import functools
import math
from pathlib import Path

import numpy as np
import pandas as pd

import qfpde
from benchmarks._timing import best_times, duration, print_table, threads
from qfpde.engines.transparent._fits import economised_fit, rational_fit

_REFERENCE = Path(__file__).resolve().parents[1] / "tests" / "reference"
_PUT = qfpde.EuropeanOption(qfpde.Underlying(100, 0.3, 0.05, 0.03), 100, 1, "put")
_STEPS = (1_000, 3_000, 10_000, 30_000, 100_000)
_TRANSPARENT = {
    "discrete": qfpde.DiscreteTransparent(),
    "exponential sum": qfpde.ExponentialSumTransparent(),
    "rational": qfpde.RationalTransparent(),
}
_OTHERS = {
    "Han and Wu": qfpde.HanWu(),
    "Mayfield": qfpde.Mayfield(),
    "discrete, memory 100": qfpde.DiscreteTransparent(memory=100),
    "Padé, 20 terms": qfpde.ExponentialSumTransparent(terms=20),
    "Dirichlet": qfpde.Dirichlet(),
    "Neumann": qfpde.Neumann(),
}


def main() -> None:
    with threads(1):
        _boundaries()
        _cost_against_steps()
        _fits()
        _tables()


def _narrow(boundary: object, steps: int) -> qfpde.TransparentBoundaryEngine:
    return qfpde.TransparentBoundaryEngine(boundary, (82, 120), 200, steps)


def _boundaries() -> None:
    exact, rows = _PUT.price(qfpde.AnalyticEngine()), []
    for name, boundary in (_TRANSPARENT | _OTHERS).items():
        found = _PUT.value(_narrow(boundary, 800))
        rows.append([name, f"{abs(found.price - exact):.1e}", f"{found.error:.1e}"])
    title = "A European put on 82 to 120, with 200 nodes and 800 steps"
    print_table(title, ["boundary", "error", "estimate"], rows)


def _cost_against_steps() -> None:
    """Dirichlet, on the domain that it needs for the same error, is the peer."""
    wide = 100 * math.exp(-0.72), 100 * math.exp(0.72)
    nodes = round(199 * 1.44 / math.log(120 / 82)) + 1
    times = []
    for steps in _STEPS:
        engines = [_narrow(boundary, steps) for boundary in _TRANSPARENT.values()]
        engines.append(qfpde.TransparentBoundaryEngine(qfpde.Dirichlet(), wide, nodes, steps))
        works = (functools.partial(_PUT.price, engine) for engine in engines)
        times.append(best_times(*works, repeats=3))
    rows = [[f"{steps:,}", *map(duration, row)] for steps, row in zip(_STEPS, times, strict=True)]
    powers = np.log(np.divide(times[-1], times[-3])) / math.log(_STEPS[-1] / _STEPS[-3])
    rows.append(["power of the steps, from 10,000", *(f"{power:.2f}" for power in powers)])
    header = ["steps", *_TRANSPARENT, f"Dirichlet on ±2.4σ, {nodes} nodes"]
    print_table("Time for that put, with its error estimate", header, rows)


def _fits() -> None:
    exact = qfpde.DiscreteTransparent().coefficients(1, 401)
    fits = [
        (f"{name}, degree {degree}", 2 * degree, "no", fit(exact, degree))
        for name, fit in (("rational in n", rational_fit), ("economised", economised_fit))
        for degree in (3, 5, 10)
    ]
    for terms in (5, 10, 20):
        fit = qfpde.ExponentialSumTransparent(terms=terms).coefficients(1, 401)
        fits.append((f"Padé, {terms} terms", 2 * terms, "yes", fit))
    for accuracy in (1e-4, 1e-10):
        boundary = qfpde.ExponentialSumTransparent(accuracy)
        terms = len(boundary._for_heat(1, 401, "count").ratios)
        fits.append((f"accuracy {accuracy:g}", 2 * terms, "yes", boundary.coefficients(1, 401)))
    rows = [
        [name, str(numbers), recursive, f"{abs(fit - exact).max():.1e}"]
        for name, numbers, recursive, fit in fits
    ]
    header = ["fit", "numbers", "recursive", "largest error"]
    print_table("Fits of s(n) up to n = 400, at mesh ratio 1", header, rows)


def _tables() -> None:
    engines = qfpde.TransparentBoundaryEngine(), qfpde.FiniteDifferenceEngine(1e-4)
    tables = (pd.read_csv(_REFERENCE / f"{name}.csv") for name in ("options", "aapl_chain"))
    rows = []
    for group, table in pd.concat(tables, ignore_index=True).groupby("group", sort=False):
        works = [functools.partial(qfpde.price_options, table, engine) for engine in engines]
        error = ((works[0]().price - table.price).abs() / table.spot).max(skipna=False)
        own, peer = (span / len(table) for span in best_times(*works, repeats=3))
        rows.append([group, f"{len(table):,}", f"{error:.1e}", duration(own), f"{own / peer:.0f}"])
    header = ["group", "rows", "error / spot", "an option", "× FiniteDifferenceEngine(1e-4)"]
    print_table("With no settings", header, rows)
