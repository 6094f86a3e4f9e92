"""Bounded least squares from many starts, on a quick model and then an exact one."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from qfpde._arrays import Floats
from qfpde.desk._families import Bounds

Parameters = dict[str, float]
Residuals = Callable[[Parameters], Floats]

# A parameter is searched as asinh(value / unit): by its logarithm above its unit. The data fix
# products such as κθ and ρ/σ² best, and logarithms straighten the valleys along which those hold.
_UNITS = {"kappa": 1e-3, "theta": 0.01, "sigma": 1e-3, "rho": 1e-8, "short_rate": 1.0}
_CANDIDATES_A_START, _STARTS_A_VALLEY = 6, 5
# The multiples of these, modulo 1, fill a cube evenly (Richtmyer's sequence).
_STRIDES = np.sqrt([2.0, 3.0, 5.0, 7.0, 11.0])
_POLISHED = 2
# Minima whose costs differ by less than this share are taken to lie in one valley.
_SAME_COST = 0.02
# The quick model's error cannot reverse a ratio of costs as large as this.
_RIVAL_COST = 1.5
# Large beside the noise that an engine's choice of grid puts into a price.
_DIFFERENCE_STEP = 1e-5
_NEAR_BOUND, _ON_BOUND = 5e-3, 1e-7


@dataclass(frozen=True)
class Box:
    """Parameters within `bounds`, as points with coordinates from 1 to 2.

    SciPy's difference steps are relative, so coordinates must keep away from 0.
    """

    bounds: Bounds

    def parameters(self, point: Floats) -> Parameters:
        values = {}
        for (name, (low, high)), share in zip(self.bounds.items(), point - 1, strict=True):
            first, last = _stretched(name, low), _stretched(name, high)
            value = _UNITS[name] * math.sinh(first + (last - first) * share)
            values[name] = low if share < _ON_BOUND else high if share > 1 - _ON_BOUND else value
        return values

    def point(self, parameters: Parameters) -> Floats:
        return np.array([self._coordinate(name, parameters[name]) for name in self.bounds])

    def candidates(self, number: int, guesses: Mapping[str, float]) -> Floats:
        """Points spread evenly through the box, but at `guesses` for the parameters that it has."""
        points = 1 + np.outer(np.arange(1.0, number + 1), _STRIDES[: len(self.bounds)]) % 1
        for column, name in enumerate(self.bounds):
            if name in guesses:
                points[:, column] = self._coordinate(name, guesses[name])
        return points

    def scales(self) -> Floats:
        """Steps of like effect. Today's rate moves every yield one for one, so it steps less."""
        return np.array([0.05 if name == "short_rate" else 1.0 for name in self.bounds])

    def _coordinate(self, name: str, value: float) -> float:
        ends = [_stretched(name, end) for end in self.bounds[name]]
        return float(np.interp(_stretched(name, value), ends, [1.0, 2.0]))


def _stretched(name: str, value: float) -> float:
    return math.asinh(value / _UNITS[name])


@dataclass(frozen=True)
class Minimum:
    point: Floats
    cost: float
    converged: bool


def minimise(
    quick: Residuals, exact: Residuals, box: Box, guesses: Mapping[str, float], starts: int
) -> list[Minimum]:
    """Descend `quick` from the best `starts` of many points, then `exact` from the best minima.

    The least minimum comes first, and the others that were met follow.
    """
    points = box.candidates(_CANDIDATES_A_START * starts, guesses)
    costs = [np.square(quick(box.parameters(point))).sum() for point in points]
    # A few steps show which valley a start leads to; following a valley takes many more.
    tried = [_descend(quick, box, points[i], "trf", 1e-2, 9) for i in np.argsort(costs)[:starts]]
    followed = _distinct(tried)[: math.ceil(starts / _STARTS_A_VALLEY)]
    distinct = _distinct([_descend(quick, box, one.point, "trf", 1e-3, 25) for one in followed])
    rivals = [one for one in distinct[:_POLISHED] if one.cost <= _RIVAL_COST * distinct[0].cost]
    best = min((_correct(quick, exact, box, one) for one in rivals), key=lambda one: one.cost)
    return [_polish(exact, box, best.point), *distinct, *_distinct(tried)]


def refit(residuals: Residuals, box: Box, start: Parameters, held: str) -> Parameters:
    """The minimum near `start`, with the parameter `held` left as it is there."""
    others = Box({name: ends for name, ends in box.bounds.items() if name != held})
    if not others.bounds:
        return start
    minimum = _descend(
        lambda values: residuals(start | values), others, others.point(start), "trf", 3e-3, 15
    )
    return start | others.parameters(minimum.point)


def _distinct(minima: list[Minimum]) -> list[Minimum]:
    """The best of each valley, in order of cost."""
    kept: list[Minimum] = []
    for minimum in sorted(minima, key=lambda one: one.cost):
        if not kept or minimum.cost > (1 + _SAME_COST) * kept[-1].cost:
            kept.append(minimum)
    return kept


def _correct(quick: Residuals, exact: Residuals, box: Box, found: Minimum) -> Minimum:
    """Descend again, with the quick model made exact at the minimum that it found."""
    at_minimum = box.parameters(found.point)
    correction = exact(at_minimum) - quick(at_minimum)
    again = _descend(lambda values: quick(values) + correction, box, found.point, "trf", 1e-4, 30)
    cost = float(np.square(exact(box.parameters(again.point))).sum() / 2)
    return replace(again, cost=cost)


def _polish(residuals: Residuals, box: Box, point: Floats) -> Minimum:
    """The reflective method descends well but never reaches a bound, so the dogleg finishes.

    It starts on each bound that is close, and leaves those that the fit is better without.
    """
    near = _descend(residuals, box, point, "trf", 1e-4, 60)
    corner = np.round(near.point)
    start = np.where(np.abs(near.point - corner) < _NEAR_BOUND * box.scales(), corner, near.point)
    landed = _descend(residuals, box, start, "dogbox", 1e-5, 8)
    if landed.cost > near.cost * (1 + 1e-3):
        return near
    return replace(landed, converged=near.converged or landed.converged)


def _descend(
    residuals: Residuals,
    box: Box,
    start: Floats,
    method: Literal["trf", "dogbox"],
    tolerance: float,
    steps: int,
) -> Minimum:
    from scipy.optimize import least_squares

    def residuals_at(point: Floats) -> Floats:
        return residuals(box.parameters(point))

    result = least_squares(
        residuals_at,
        start,
        bounds=(1.0, 2.0),
        method=method,
        x_scale=box.scales(),
        diff_step=np.full(len(start), _DIFFERENCE_STEP),
        ftol=tolerance,
        max_nfev=steps,
    )
    return Minimum(result.x, float(result.cost), bool(result.success))
