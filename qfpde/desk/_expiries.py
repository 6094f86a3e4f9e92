"""A valued chain in brief: one row an expiry."""

import numpy as np
import pandas as pd

from qfpde.desk._contracts import is_within_spread
from qfpde.desk._surface import VolatilitySurface

# Black's d₁ where the forward delta is -0.25 for a put and 0.25 for a call is ± this.
_QUARTILE = 0.6744897501960817
_BISECTIONS = 24
_SURFACE_COLUMNS = [
    "put_25_volatility",
    "atm_volatility",
    "call_25_volatility",
    "forward",
    "borrow",
]


def by_expiry(contracts: pd.DataFrame, surface: VolatilitySurface | None) -> pd.DataFrame:
    """Counts, the volatilities at the forward and at 25 delta on each side, and the carry."""
    flags = contracts[["expiry", "years", "clean"]].assign(
        contracts=1,
        valued=contracts["status"] == "ok",
        within_spread=is_within_spread(contracts) & contracts["clean"],
    )
    groups = flags.groupby("expiry")
    table = groups.sum().assign(years=groups["years"].max()).reset_index()
    table["within_spread"] /= table["clean"]
    figures = np.full((len(table), len(_SURFACE_COLUMNS)), np.nan)
    live = table["expiry"].isin(contracts["expiry"][contracts["model_price"].notna()]).to_numpy()
    if surface is not None:
        figures[live] = _from_surface(surface, table["years"].to_numpy()[live])
    table[_SURFACE_COLUMNS] = figures
    counts = ["expiry", "years", "contracts", "valued"]
    return table[[*counts, *_SURFACE_COLUMNS, "clean", "within_spread"]]


def _from_surface(surface: VolatilitySurface, years: np.ndarray) -> np.ndarray:
    smiles, count = surface._smiles, len(years)
    at_money = smiles.variance(np.zeros(count), years)
    # Without arbitrage d₁ falls as the strike rises (Fukasawa), so bisection finds each one.
    times, target = np.tile(years, 2), np.repeat([_QUARTILE, -_QUARTILE], count)
    moneyness, step = np.zeros(2 * count), np.tile(3 * np.sqrt(at_money) + at_money, 2)
    for _ in range(_BISECTIONS):
        variance = smiles.variance(moneyness, times)
        moneyness += step * np.sign((variance / 2 - moneyness) / np.sqrt(variance) - target)
        step /= 2
    put, call = np.sqrt(variance / times).reshape(2, count)
    carry = (surface.forward(years), surface.borrow(years))
    return np.column_stack([put, np.sqrt(at_money / years), call, *carry])
