"""A valued chain in brief: one row an expiry."""

import numpy as np
import pandas as pd

_COLUMNS = [
    *("expiry", "years", "contracts", "valued"),
    *("put_25_volatility", "atm_volatility", "call_25_volatility"),
]


def by_expiry(contracts: pd.DataFrame) -> pd.DataFrame:
    """Counts, and the volatilities at 25 delta on each side and at 50 delta between them."""
    rows = []
    for expiry, group in contracts.groupby("expiry"):
        valued = group[group["status"] == "ok"]
        calls, puts = (valued[valued["kind"] == kind] for kind in ("call", "put"))
        middle = pd.Series([_at_delta(calls, 0.5), _at_delta(puts, 0.5)]).mean()
        volatilities = (_at_delta(puts, 0.25), middle, _at_delta(calls, 0.25))
        rows.append((expiry, group["years"].max(), len(group), len(valued), *volatilities))
    return pd.DataFrame(rows, columns=_COLUMNS)


def _at_delta(side: pd.DataFrame, delta: float) -> float:
    if side.empty:
        return np.nan
    side = side.sort_values("strike", ascending=side["kind"].iloc[0] == "put")
    # A wild quote deep in the money can have any delta, so only the first crossing counts.
    deltas = side["delta"].abs().cummax()
    return float(np.interp(delta, deltas, side["implied_volatility"], np.nan, np.nan))
