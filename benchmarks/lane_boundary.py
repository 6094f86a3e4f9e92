"""FiniteDifferenceEngine with its transparent far end, beside the same engine without it."""

from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks._timing import best_times, duration, print_table
from qfpde.engines._refinement import refine
from qfpde.engines.finite_difference._vector import VectorSolver
from qfpde.instruments._columns import Columns

REFERENCE = Path(__file__).parents[1] / "tests" / "reference" / "options.csv"


def prices(batch, tolerance, transparent):
    tolerances = np.full(len(batch), tolerance)
    return refine(VectorSolver(batch, tolerances, transparent), tolerances, greeks=False).price


def main():
    table = pd.read_csv(REFERENCE).query("group == 'yield'")
    table = pd.concat([table] * 16)  # Enough rows to fill the lanes.
    batch = Columns(table).batch(with_volatility=True)
    rows = []
    for tolerance in (1e-5, 1e-6, 1e-7):
        works = [partial(prices, batch, tolerance, transparent) for transparent in (False, True)]
        errors = [f"{(abs(work() - table.price) / table.spot).max():.1e}" for work in works]
        plain, transparent = best_times(*works, repeats=5)
        times = [duration(span / len(table)) for span in (plain, transparent)]
        rows.append([f"{tolerance:g}", *errors, *times, f"{transparent / plain:.2f}"])
    header = ["tolerance", "error, plain", "transparent", "time, plain", "transparent", "ratio"]
    print_table("American options without dividends, one thread", header, rows)
