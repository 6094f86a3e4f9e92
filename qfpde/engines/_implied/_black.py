"""A European stand-in for each option, whose Black volatility measures the option's price.

A price is very far from linear in volatility: it vanishes like exp(-1/σ²) out of the money. The
Black volatility of that price is almost linear in it, so a secant converges in a step or two.
"""

import math
from typing import Any

import numpy as np

from qfpde._arrays import Floats
from qfpde.engines._timeline import Records
from qfpde.numerics._jit import inner
from qfpde.numerics._normal import normal_cdf, normal_density

# Beyond this σ√t Black's price is flat, so its tangent takes over and every price has an inverse.
_WIDEST_DEVIATION = 7.0
# An American holder's horizons include expiry/3, expiry/9 and so on, this many of them.
EARLY_HORIZONS = 4


@inner
def time_value(asset: float, cash: float, deviation: float) -> tuple[float, float]:
    """Black's time value for exchanging two present values, and its derivative by σ√t."""
    less, more = min(asset, cash), max(asset, cash)
    d1 = math.log(less / more) / deviation + deviation / 2
    return less * normal_cdf(d1) - more * normal_cdf(d1 - deviation), less * normal_density(d1)


@inner
def black_deviation(asset: float, cash: float, target: float) -> float:
    """The σ√t at which the time value is `target`, by Halley's method on its logarithm."""
    scaled = target / math.sqrt(asset * cash)
    if not scaled > 1e-200:
        return 0.0
    moneyness = abs(math.log(asset / cash))
    # The scaled time value is below both s/√(2π) and exp(-x²/2s²), so this starts under the root.
    in_wing = moneyness / math.sqrt(-2 * math.log(min(scaled, 0.5)))
    deviation = max(math.sqrt(2 * math.pi) * scaled, in_wing)
    widest = _WIDEST_DEVIATION + math.sqrt(2 * moneyness)
    for _ in range(30):
        deviation = min(deviation, widest)
        value, vega = time_value(asset, cash, deviation)
        if deviation == widest and value < target:
            return widest + (target - value) / vega
        if not value > 0:  # lost to cancellation
            deviation *= 2
            continue
        step = math.log(target / value) * value / vega
        bend = moneyness**2 / deviation**3 - deviation / 4 - vega / value
        step /= max(1 + step * bend / 2, 0.5)
        deviation = max(deviation + step, deviation / 2)
        if abs(step) < 1e-5 * deviation:  # the error is now about the cube of this
            break
    return deviation


@inner
def black_vega(asset: float, cash: float, deviation: float) -> float:
    """The slope by σ√t of the time value that `black_deviation` inverts."""
    widest = _WIDEST_DEVIATION + math.sqrt(2 * abs(math.log(asset / cash)))
    return time_value(asset, cash, min(deviation, widest))[1]


@inner
def list_horizons(contract: Any, events: Records, horizons: Floats) -> tuple[int, float]:
    """Fill `horizons` with a row (time, asset, cash) for some times at which exercise is allowed.

    Asset and cash are the present values exchanged. Each cash dividend is split between the two in
    proportion to its time, after Bos and Vandermark, which nearly matches a true drop of the spot.
    Returns the number of rows, and a price that no volatility reaches.
    """
    expiry = contract.expiry
    time = paid = paid_by_time = cap = 0.0
    discount = shares = 1.0
    early = expiry / 3**EARLY_HORIZONS if contract.american else math.inf
    count, index = 0, contract.first_event
    while time < expiry:
        event = events[index]
        end = min(event.time, expiry, early)
        discount *= math.exp(-(contract.rate + event.rate) * (end - time))
        shares *= math.exp(-(contract.dividend_yield + event.dividend_yield) * (end - time))
        time = end
        if time == early:
            early = 3 * early if 4 * early < expiry else math.inf
        before = (shares, paid, paid_by_time)
        if time == event.time:
            shares *= event.kept
            paid += event.cash * discount / shares
            paid_by_time += event.cash * discount / shares * time
            index += 1
        chosen = contract.american or (time == event.time and event.exercisable > 0)
        if chosen or time == expiry:
            held, owed, late = before if chosen and contract.call else (shares, paid, paid_by_time)
            asset = contract.spot - min(owed - late / time, 0.9 * contract.spot)
            cash = contract.strike * discount + held * (owed - contract.spot + asset)
            horizons[count, 0], horizons[count, 1], horizons[count, 2] = time, held * asset, cash
            cap = max(cap, held * contract.spot if contract.call else discount * contract.strike)
            count += 1
    if contract.american:
        cap = max(cap, contract.spot if contract.call else contract.strike)
    return count, cap


@inner
def best_horizon(horizons: Floats, sign: float, price: float, floor: float) -> int:
    """The horizon whose European option needs the least volatility to be worth `price`."""
    best, volatility = len(horizons) - 1, np.inf
    for row in range(len(horizons) - 1, -1, -1):
        time, asset, cash = horizons[row, 0], horizons[row, 1], horizons[row, 2]
        needed = price - min(max(sign * (asset - cash), 0.0), floor)
        if volatility == np.inf or time_value(asset, cash, volatility * time**0.5)[0] > needed:
            best, volatility = row, black_deviation(asset, cash, needed) / time**0.5
    return best
