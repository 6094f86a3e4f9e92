"""How far a short rate can travel, which bounds its chain."""

import math

import numpy as np

from qfpde._arrays import Floats
from qfpde.models._short_rates import ShortRateModel
from qfpde.numerics._jit import kernel

_DISTANCES = np.concatenate([[0.0], np.geomspace(1e-9, 1e3, 220)])
_LEAST_DISTANCE = 1e-7


def reach(model: ShortRateModel, horizon: float, chance: float = 2e-9) -> tuple[float, float]:
    """Rates that are passed before `horizon` with about that `chance`. The lower may be the floor.

    Discounting favours paths on which the rate falls, as would a drift of -σ² times a bond's
    duration, so the lower one allows for that.
    """
    start, action = model.short_rate, -math.log(chance)
    room = start - model.floor
    downwards = np.minimum(_DISTANCES[: np.searchsorted(_DISTANCES, room) + 1], room)
    rates = np.concatenate([start + _DISTANCES, np.maximum(start - downwards, model.floor)])
    drift, variance = model._coefficients(rates, checked=False)
    above = len(_DISTANCES)
    rise = _farthest(_DISTANCES, drift[:above], variance[:above], horizon, action)
    place = int(np.searchsorted(_DISTANCES, rise / 2))
    reversion = float(drift[0] - drift[place]) / _DISTANCES[place]
    duration = 1 / reversion if reversion * horizon > 1 else horizon
    pull = duration * variance[above:] - drift[above:]
    fall = _farthest(downwards, pull, variance[above:], horizon, action)
    return (model.floor if fall >= room else start - fall), start + rise


@kernel
def _farthest(
    distances: Floats, drift: Floats, variance: Floats, horizon: float, action: float
) -> float:
    """The distance that is reached in time with a chance below exp(-action).

    By Chernoff's bound and the WKB form of the hitting time's transform, that chance is about
    exp(E horizon - ∫ (√(μ² + 2Eσ²) - μ)/σ² dx) or less, for every E > 0.
    """
    nearest = distances[-1]
    for power in range(9):
        energy = 4.0**power / horizon
        remaining, before = action + energy * horizon, 0.0
        for i in range(len(distances)):
            speed = math.sqrt(drift[i] ** 2 + 2 * energy * variance[i])
            if drift[i] >= 0:
                cost = 2 * energy / (speed + drift[i])
            else:
                cost = (speed - drift[i]) / variance[i]
            gap = distances[i] - distances[max(i - 1, 0)]
            # The lesser cost, so that a sharp rise between two samples is not overrated.
            spent = gap * min(cost, before) if gap > 0 else 0.0
            if spent >= remaining or math.isnan(cost):
                unused = 1 - remaining / spent if spent >= remaining else 0.0
                nearest = min(nearest, distances[i] - gap * unused)
                break
            remaining, before = remaining - spent, cost
    return max(nearest, _LEAST_DISTANCE)
