"""The largest errors against the reference tables, for prices and for Greeks."""

from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks._timing import print_table
from qfpde import FiniteDifferenceEngine, price_options

_REFERENCE = Path(__file__).resolve().parents[1] / "tests" / "reference"
_ENGINES = {
    "default": None,
    "finite differences, 1e-5": FiniteDifferenceEngine(1e-5),
    "finite differences, 1e-6": FiniteDifferenceEngine(1e-6),
}


def main() -> None:
    names = ("options.csv", "aapl_chain.csv")
    table = pd.concat([pd.read_csv(_REFERENCE / name) for name in names], ignore_index=True)
    errors = pd.DataFrame(
        {
            name: (price_options(table, engine).price - table.price).abs() / table.spot
            for name, engine in _ENGINES.items()
        }
    )
    rows = (
        [str(group), f"{len(part):,}", *(f"{error:.1e}" for error in part.max(skipna=False))]
        for group, part in errors.groupby(table.group, sort=False)
    )
    print_table("Largest error in price, over spot", ["Group", "Rows", *_ENGINES], rows)
    header = ["Engine", "delta", "gamma × Sσ√T", "theta / S", "vega / S", "rho / S"]
    print_table("Largest error in Greeks", header, map(_greek_errors, _ENGINES))


def _greek_errors(name: str) -> list[str]:
    table = pd.read_csv(_REFERENCE / "greeks.csv")
    found = price_options(table, _ENGINES[name], greeks=True)
    units = {"delta": 1.0, "gamma": 1 / (table.spot * table.volatility * np.sqrt(table.expiry))}
    units |= dict.fromkeys(("theta", "vega", "rho"), table.spot)
    errors = (((found[greek] - table[greek]) / unit).abs() for greek, unit in units.items())
    return [name, *(f"{error.max(skipna=False):.1e}" for error in errors)]
