"""What the reader of a valued chain should be warned of."""

import numpy as np
import pandas as pd

from qfpde._checks import RATE
from qfpde.desk._contracts import is_within_spread
from qfpde.desk._fit._bands import read_contracts
from qfpde.desk._fit._spreads import listed_spreads

POOR_FIT = 0.9

_THIN = 3
# A borrow is remarked on above this rate, if it also moves the forward by this fraction.
_LARGE_BORROW, _LARGE_CARRY = 0.05, 0.002
# As a fraction of spot: the errors of the prices in a spread may add up to this.
_SPREAD_NOISE = 3e-5


def fit_notes(contracts: pd.DataFrame, spot: float, borrow_given: bool) -> list[str]:
    modelled = contracts[contracts["model_volatility"].notna()]
    if modelled.empty:
        return ["No quote has a volatility, so there is no surface and no model price."]
    if count := modelled["model_price"].isna().sum():
        # The other notes would blame the fit for what the engine left out.
        return [f"The engine gave no price for {count:,} contracts; use the default engine."]
    notes = [_poor_fit(modelled), _thin(modelled), _arbitrage(modelled, spot)]
    if not borrow_given:
        notes += [_unpaired(modelled), _large_borrow(modelled)]
    return [note for note in notes if note]


def _poor_fit(contracts: pd.DataFrame) -> str:
    share = is_within_spread(contracts)[contracts["clean"]].mean()
    if not share < POOR_FIT:
        return ""
    return (
        f"Only {share:.0%} of clean quotes are priced within their spread; check the spot, the "
        "time, the rate and the dividends."
    )


def _thin(contracts: pd.DataFrame) -> str:
    strikes = contracts["strike"].where(contracts["implied_volatility"].notna())
    counts = strikes.groupby(contracts["expiry"]).nunique()
    thin = [f"{expiry:%Y-%m-%d}" for expiry in counts.index[counts < _THIN]]
    if not thin:
        return ""
    named = ", ".join(thin[:4]) + (f" and {len(thin) - 4} more" if len(thin) > 4 else "")
    return (
        f"Fewer than {_THIN} strikes have a volatility for {named}, so the smile there rests on "
        "the other expiries, or is flat."
    )


def _arbitrage(contracts: pd.DataFrame, spot: float) -> str:
    prices = contracts["model_price"].to_numpy(dtype=float, copy=True)
    costs = listed_spreads(read_contracts(contracts)).times(prices)
    below = costs[costs < -_SPREAD_NOISE * spot]
    if not below.size:
        return ""
    return (
        f"At model prices, {below.size:,} spreads of neighbouring contracts cost less than "
        f"nothing, by up to {-below.min():.3f}; check the dividends and the engine's accuracy."
    )


def _unpaired(contracts: pd.DataFrame) -> str:
    priced = contracts[contracts["implied_volatility"].notna()]
    if priced.duplicated(["years", "strike"]).any():
        return ""
    return (
        "No strike has both a call and a put with a volatility, so the quotes say little about "
        "the borrow; give --borrow if it is known."
    )


def _large_borrow(contracts: pd.DataFrame) -> str:
    borrow, years = contracts["borrow"].to_numpy(), contracts["years"].to_numpy()
    size = np.abs(borrow) * (np.abs(borrow) * years > _LARGE_CARRY)
    worst = int(size.argmax())
    if size[worst] < _LARGE_BORROW:
        return ""
    limit = " (the limit)" if size[worst] >= RATE.high else ""
    return (
        f"The implied borrow is {borrow[worst]:.1%} a year{limit} to "
        f"{contracts['expiry'].iloc[worst]:%Y-%m-%d}: the stock is hard to borrow, or a dividend "
        "or the spot is wrong."
    )
