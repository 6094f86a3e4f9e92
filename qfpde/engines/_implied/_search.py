"""The secant search for each row's volatility, between one pricing and the next.

A price is measured by its gauge u = √(y² - y₀²), where y is its Black volatility and y₀ that of
the floor. For a European option u = σ. For an American one the price leaves its floor like
(σ - σ₀)², and the root makes that linear too.
"""

import math
from typing import Any

import numpy as np

from qfpde._arrays import Floats, Ints
from qfpde.engines._implied._black import (
    EARLY_HORIZONS,
    best_horizon,
    black_deviation,
    black_vega,
    list_horizons,
)
from qfpde.engines._implied._verdicts import (
    ABOVE_CAP,
    HIGHEST_VOLATILITY,
    OK,
    OPEN,
    UNDETERMINED,
    WIDEST_DOUBT,
)
from qfpde.engines._timeline import Records
from qfpde.numerics._jit import inner, kernel

_QUOTE = ("target", "floor", "cap", "target_gauge", "price_by_gauge")
_STAND_IN = ("asset", "cash", "root_time", "stand_in_floor", "floor_volatility")
# `slope` is du/dσ, and `doubt` its relative error. The root lies between `low` and `high`.
_PROGRESS = ("volatility", "slope", "doubt", "low", "high", "last", "last_gauge", "miss")
SEARCH = np.dtype([(name, np.float64) for name in (*_QUOTE, *_STAND_IN, *_PROGRESS)])

# The share of the tolerance that the search may leave; the rest is the engine's.
_SHARE = 0.2
_LEAST_DOUBT = 0.02
# A gauge is seldom steeper than this, unless a wild first trial has misled the secant.
STEEPEST = 4.0
_LEAST_VOLATILITY = 1e-9


@kernel
def start(contracts: Records, events: Records, searches: Records) -> None:
    """Choose each row's stand-in and first trial, given its `target` above its `floor`."""
    horizons = np.empty((len(events) + EARLY_HORIZONS + 1, 3))
    for row in range(len(contracts)):
        contract, search = contracts[row], searches[row]
        sign = 1.0 if contract.call else -1.0
        count, search.cap = list_horizons(contract, events, horizons)
        best = best_horizon(horizons[:count], sign, search.target, search.floor)
        asset, cash, root_time = horizons[best, 1], horizons[best, 2], horizons[best, 0] ** 0.5
        search.asset, search.cash, search.root_time = asset, cash, root_time
        search.stand_in_floor = min(max(sign * (asset - cash), 0.0), search.floor)
        premium = search.floor - search.stand_in_floor
        if premium < 1e-12 * contract.spot:
            search.stand_in_floor, premium = search.floor, 0.0
        search.miss = premium
        search.floor_volatility = black_deviation(asset, cash, premium) / root_time

        gauge = max(_gauge(search, search.target), 1e-100)
        black = math.hypot(gauge, search.floor_volatility)
        search.target_gauge = gauge
        vega = black_vega(asset, cash, black * root_time) * root_time
        search.price_by_gauge = vega * gauge / black
        search.volatility = min(black, HIGHEST_VOLATILITY)
        search.slope, search.doubt = min(black / gauge, 2.0), np.inf


@kernel
def advance(
    searches: Records,
    rows: Ints,
    prices: Floats,
    errors: Floats,
    tolerances: Floats,
    verdicts: Ints,
) -> None:
    """Take in the prices of `rows` at their trials. Give each a verdict or its next trial.

    Errors and tolerances are in the units of the prices.
    """
    for place in range(len(rows)):
        search = searches[rows[place]]
        verdicts[place] = _step(search, prices[place], errors[place], tolerances[place])


@inner
def _step(search: Any, price: float, error: float, tolerance: float) -> int:
    trial, miss = search.volatility, price - search.target
    margin = min(search.target - search.floor, search.cap - search.target)
    goal = _SHARE * min(tolerance, margin / 2)
    if miss > 0:
        search.high = trial
    else:
        search.low = trial
    gauge = _gauge(search, price)
    stalled = abs(gauge - search.target_gauge) > abs(search.last_gauge - search.target_gauge) / 2
    stalled &= not math.isnan(search.last)
    search.miss = miss
    _learn_slope(search, gauge)
    proposal = _propose(search, gauge)
    inside = search.low < proposal < search.high
    vega = search.slope * search.price_by_gauge

    # A last step needs no pricing to check it if even a wrong slope would leave it close enough.
    trusted = inside and gauge > 0 and search.doubt < 1 and proposal < HIGHEST_VOLATILITY
    close = abs(miss) * (search.doubt if trusted else 1.0) <= goal
    # A change of grid makes the price jump, and the bracket may close on the jump.
    pinched = (search.high - search.low) * vega <= goal and abs(miss) <= tolerance + 2 * error
    if close or pinched:
        search.volatility = proposal if trusted else trial
        hidden = error >= min(margin / 3, WIDEST_DOUBT * max(trial, 1.0) * vega)
        return UNDETERMINED if hidden else OK
    if search.low >= HIGHEST_VOLATILITY:
        return ABOVE_CAP if -miss > error else UNDETERMINED
    if search.high - search.low < _LEAST_VOLATILITY:
        return UNDETERMINED

    bracketed = search.low > 0 and search.high < np.inf
    if bracketed and (stalled or gauge == 0 or not inside):
        proposal = math.sqrt(search.low * search.high)
    search.volatility = proposal
    return OPEN


@inner
def _propose(search: Any, gauge: float) -> float:
    trial: float = search.volatility
    step: float = (search.target_gauge - gauge) / search.slope
    if search.floor_volatility > trial and gauge > 2 * search.target_gauge:
        # The gauge steepens towards the exercise region, where a price would tell nothing.
        step /= 1 + 0.3 * min(search.doubt / 4, 1.0)
    return min(max(trial + step, trial / 3), trial * 4, HIGHEST_VOLATILITY)


@inner
def _learn_slope(search: Any, gauge: float) -> None:
    trial = search.volatility
    secant = (gauge - search.last_gauge) / (trial - search.last)
    if gauge == 0 or secant <= 0:  # On the flat: take longer and longer steps to leave it.
        search.doubt = max(search.doubt, 1.0)
        if search.low == 0 or search.high == np.inf:
            search.slope = min(search.slope, STEEPEST) / 2
    elif secant < np.inf:
        change = max(secant / search.slope, search.slope / secant) - 1
        reach = min(abs(search.last_gauge / search.target_gauge - 1), 10.0)
        if abs(trial - search.last) < 0.02 * trial and search.slope < STEEPEST:
            secant = max(secant, search.slope / 1.5)  # so short a chord may be all grid noise
        search.slope, search.doubt = secant, _LEAST_DOUBT + change + reach
    elif search.doubt == np.inf:  # With one point, trust the stand-in as far as it fits there.
        misfit = abs(math.hypot(gauge, search.floor_volatility) / trial - 1)
        search.doubt = _LEAST_DOUBT + 5 * misfit + 3 * (search.floor_volatility / trial) ** 2
    if gauge > 0:
        search.last, search.last_gauge = trial, gauge


@inner
def _gauge(search: Any, price: float) -> float:
    if price - search.floor <= 1e-6 * (search.target - search.floor):
        return 0.0
    deviation = black_deviation(search.asset, search.cash, price - search.stand_in_floor)
    return math.sqrt(max((deviation / search.root_time) ** 2 - search.floor_volatility**2, 0.0))
