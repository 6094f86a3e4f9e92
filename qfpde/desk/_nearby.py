"""Implied volatilities of prices close to the model's own, with no further solve.

The model's price and vega are a first trial and its slope. Black's formula, scaled to that vega,
supplies the curvature. Most bids and asks are so close that this one step is as good as a search.
"""

import numpy as np
import pandas as pd

from qfpde._arrays import Floats
from qfpde.desk._fit._stock import Stock
from qfpde.engines._option_engine import OptionEngine
from qfpde.engines.finite_difference import FiniteDifferenceEngine

# The relative error of a step: that of vega, and more as the option departs from Black's formula.
_VEGA_DOUBT, _CURVATURE_DOUBT = 0.003, 3.0
# Relative to the volatility, and to Black's vega.
_LONGEST_STEP, _LARGEST_DEPARTURE = 0.1, 0.1


def nearby_volatilities(
    stock: Stock,
    options: pd.DataFrame,
    model: pd.DataFrame,
    prices: Floats,
    engine: OptionEngine | None,
) -> Floats:
    """The volatility of each price, or NaN where one step might miss the engine's tolerance.

    `model` is what `price_options` gave for `options`, with Greeks. `prices` has a row for each,
    and any number of columns.
    """
    tolerance = (engine or FiniteDifferenceEngine())._option_tolerance() or 0.0
    names = ["strike", "expiry", "dividend_yield", "volatility"]
    strike, years, borrow, volatility = options[names].to_numpy(dtype=float).T.copy()
    price, error, vega = model[["price", "error", "vega"]].to_numpy(dtype=float).T
    call, legs = (
        (options["kind"] == "call").to_numpy(bool, copy=True),
        stock.legs(strike, years, borrow),
    )
    black, by_level, _ = legs.black(call, volatility * np.sqrt(years))
    # As in the search, a volatility is fixed to a hundred times the tolerance.
    allowed = tolerance * np.minimum(stock.spot, 100 * vega)

    found = np.empty_like(prices)
    with np.errstate(all="ignore"):  # where vega vanishes, the row is left to the search
        share = vega * volatility / (2 * by_level)
        usable = (np.abs(share - 1) < _LARGEST_DEPARTURE) & (error < allowed)
        for side, miss in enumerate(prices.T - price):
            stepped = legs.deviation(call, black + miss / share) / np.sqrt(years)
            step = np.abs(stepped / volatility - 1)
            doubt = _VEGA_DOUBT + _CURVATURE_DOUBT * np.abs(share - 1) * step + step**2
            close = usable & (step < _LONGEST_STEP) & (np.abs(miss) * doubt < allowed / 3)
            found[:, side] = np.where(close, stepped, np.nan)
    return found
