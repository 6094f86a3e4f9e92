"""How far the spot can go before expiry. Every position here is ln(S/S₀)."""

import math
from typing import NamedTuple, cast

import numpy as np

from qfpde._arrays import Floats
from qfpde.engines._pieces import Piece
from qfpde.engines._problem import OptionProblem
from qfpde.engines._refinement import TRUNCATION_SHARE
from qfpde.engines.finite_difference._graded._variances import variance_over
from qfpde.models._curves import Curve, LocalVolatility, integral

# Below this the finest cells could not be told apart in double precision.
_LEAST_DEVIATION = 1e-7
# The forward is followed down only so far, since a dividend may take the whole spot.
_LEAST_KEPT = 0.1
_LONGEST_STRIDE = 1.0
_MOST_STRIDES = 200


class Domain(NamedTuple):
    """The range from `low` to `high` that paths keep to, and the part that the forward covers."""

    low: float
    high: float
    lowest_forward: float
    highest_forward: float
    variances: Floats  # each piece's, along the forward

    @property
    def deviation(self) -> float:
        return max(math.sqrt(self.variances.sum()), _LEAST_DEVIATION)

    def reaches(self, position: float) -> bool:
        """Whether `position` lies in the range, or on an end but for rounding."""
        return self.low - 1e-12 <= position <= self.high + 1e-12


def domain_of(
    problem: OptionProblem, pieces: list[Piece], tolerance: float, also: float = 0.0
) -> Domain:
    """A domain whose ends move the price, here and at `also`, by their share of `tolerance`."""
    barrier, spot = problem.barrier, problem.spot
    stake = max(spot, problem.strike, barrier.rebate if barrier else 0.0)
    growth = sum(max(-piece.rate, -piece.income, 0.0) * piece.length for piece in pieces)
    log_chance = math.log(TRUNCATION_SHARE * min(tolerance, 1e-4) * spot / stake) - growth

    floor, ceiling = _limits(problem, log_chance)
    path = np.clip(_forward_path(problem, pieces), floor, ceiling)
    ends = spot * np.exp(path[:-1].reshape(-1, 2))
    variances = np.array(
        [variance_over(problem, one, pair).mean() for one, pair in zip(pieces, ends, strict=True)]
    )
    spread = math.sqrt(-2 * log_chance)
    lowest = max(float(path.min()) + min(also, 0.0), floor)
    highest = min(float(path.max()) + max(also, 0.0), ceiling)
    # Paths may stray after they drift, or before, where the volatility can be greater.
    travel = float(np.ptp(path))
    orders = (0.0, travel) if isinstance(problem.volatility, LocalVolatility) else (0.0,)
    low = min(_reach(problem, pieces, lowest + t, floor + t, spread) - t for t in orders)
    high = max(_reach(problem, pieces, highest - t, ceiling - t, spread) + t for t in orders)
    # Cash takes a larger share of a spot that has already fallen.
    left = math.exp(low) - sum(piece.cash for piece in pieces) / spot
    low = max(math.log(left), floor) if left > 0 else floor
    return Domain(low, high, lowest, highest, variances)


def _limits(problem: OptionProblem, log_chance: float) -> tuple[float, float]:
    """At any volatility: a spot this low is as good as zero, and one this high out of reach."""
    floor, ceiling = log_chance - 2, 2 - log_chance
    if barrier := problem.barrier:
        level = math.log(barrier.level / problem.spot)
        if barrier._knocks_out:
            return (level, ceiling) if barrier._is_down else (floor, level)
        return min(floor, level - 1), max(ceiling, level + 1)
    return floor, ceiling


def _forward_path(problem: OptionProblem, pieces: list[Piece]) -> list[float]:
    """The forward today, and before and after each piece's drop."""
    path = [0.0]
    for piece in pieces:
        before = path[-1] + piece.carry
        kept = piece.kept - piece.cash / problem.spot * math.exp(-before)
        path += [before, before + math.log(max(kept, _LEAST_KEPT * piece.kept))]
    return path


def _reach(
    problem: OptionProblem, pieces: list[Piece], start: float, limit: float, spread: float
) -> float:
    """Walk from `start` towards `limit` for `spread` deviations, each as wide as it is locally.

    Short strides keep a local volatility from being asked about spots that do not matter.
    """
    if not isinstance(problem.volatility, LocalVolatility):
        variance = integral(cast(Curve, problem.volatility), problem.expiry, 2)
        deviation = max(math.sqrt(float(variance)), _LEAST_DEVIATION)
        distance = deviation * (spread + deviation / 2)
        return min(max(limit, start - distance), start + distance)
    position, stride, left = start, _LEAST_DEVIATION, spread
    for _ in range(_MOST_STRIDES):
        points = position + math.copysign(stride, limit - start) * np.linspace(0.0, 1.0, 5)
        points = np.clip(points, min(start, limit), max(start, limit))
        spots = problem.spot * np.exp(points)
        variance = np.sum([variance_over(problem, piece, spots) for piece in pieces], axis=0)
        deviations = np.sqrt(np.maximum(variance, _LEAST_DEVIATION**2))
        widest = np.maximum(deviations[:-1], deviations[1:])
        # The log of the spot drifts by half its variance, which is worth half a deviation.
        walked = np.cumsum(stride / 4 / (widest * (1 + widest / spread / 2)))
        if walked[-1] >= left:
            return float(points[1 + np.searchsorted(walked, left)])
        if points[-1] == limit:
            break
        position, left = float(points[-1]), left - float(walked[-1])
        stride = min(float(deviations[-1]), _LONGEST_STRIDE)
    return limit
