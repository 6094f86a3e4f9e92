"""Bounded least squares from many starts, on a quick model and then an exact one."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Literal

import numpy as np

from qfpde._arrays import Floats
from qfpde.desk._families import Bounds

Parameters = dict[str, float]
Residuals = Callable[[Parameters], Floats]

# These span powers of ten, so they are searched by their logarithms.
_SCALES = ("kappa", "sigma", "rho")
_CANDIDATES_A_START = 8
_POLISHED = 2
# Minima whose costs differ by less than this share are taken to lie in one valley.
_SAME_COST = 0.02
# The quick model's error cannot reverse a ratio of costs as large as this.
_RIVAL_COST = 1.5
# Large beside the noise that an engine's choice of grid puts into a price.
_DIFFERENCE_STEP = 1e-5
_ON_BOUND = 1e-7


@dataclass(frozen=True)
class Box:
    """Parameters within `bounds`, as points with coordinates from 1 to 2.

    SciPy's difference steps are relative, so coordinates must keep away from 0.
    """

    bounds: Bounds

    def parameters(self, point: Floats) -> Parameters:
        values = {}
        for (name, (low, high)), share in zip(self.bounds.items(), point - 1, strict=True):
            if self._is_logarithmic(name):
                value = low * (high / low) ** share
            else:
                value = low + (high - low) * share
            values[name] = low if share < _ON_BOUND else high if share > 1 - _ON_BOUND else value
        return {name: float(value) for name, value in values.items()}

    def point(self, parameters: Parameters) -> Floats:
        shares = []
        for name, (low, high) in self.bounds.items():
            scale = math.log if self._is_logarithmic(name) else float
            shares.append((scale(parameters[name]) - scale(low)) / (scale(high) - scale(low)))
        return 1 + np.clip(shares, 0.0, 1.0)

    def candidates(self, number: int, guesses: Mapping[str, float]) -> Floats:
        """Points spread evenly through the box, but at `guesses` for the rates that it has."""
        from scipy.stats import qmc

        points = qmc.Halton(len(self.bounds), scramble=False).random(number + 1)[1:]
        for column, (name, (low, high)) in enumerate(self.bounds.items()):
            if name in guesses:
                points[:, column] = np.clip((guesses[name] - low) / (high - low), 1e-4, 1 - 1e-4)
        return 1 + points

    def _is_logarithmic(self, name: str) -> bool:
        return name in _SCALES and self.bounds[name][0] > 0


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
    found = [_descend(quick, box, points[i], "trf", 1e-3, 30) for i in np.argsort(costs)[:starts]]
    distinct: list[Minimum] = []
    for minimum in sorted(found, key=lambda one: one.cost):
        if not distinct or minimum.cost > (1 + _SAME_COST) * distinct[-1].cost:
            distinct.append(minimum)
    rivals = [one for one in distinct[:_POLISHED] if one.cost <= _RIVAL_COST * distinct[0].cost]
    polished = [_polish(exact, box, one.point) for one in rivals]
    return [min(polished, key=lambda one: one.cost), *distinct]


def refit(residuals: Residuals, box: Box, start: Parameters, held: str) -> Parameters:
    """The minimum near `start`, with the parameter `held` left as it is there."""
    others = Box({name: ends for name, ends in box.bounds.items() if name != held})
    if not others.bounds:
        return start
    minimum = _descend(
        lambda values: residuals(start | values), others, others.point(start), "trf", 3e-3, 15
    )
    return start | others.parameters(minimum.point)


def _polish(residuals: Residuals, box: Box, point: Floats) -> Minimum:
    """The reflective method descends well but never reaches a bound; the dogleg lands on it."""
    near = _descend(residuals, box, point, "trf", 1e-4, 60)
    landed = _descend(residuals, box, near.point, "dogbox", 1e-5, 8)
    return Minimum(landed.point, landed.cost, near.converged or landed.converged)


def _descend(
    residuals: Residuals,
    box: Box,
    start: Floats,
    method: Literal["trf", "dogbox"],
    tolerance: float,
    steps: int,
) -> Minimum:
    from scipy.optimize import least_squares

    result = least_squares(
        lambda point: residuals(box.parameters(point)),
        start,
        bounds=(1.0, 2.0),
        method=method,
        x_scale=[0.1 if name == "short_rate" else 1.0 for name in box.bounds],
        diff_step=_DIFFERENCE_STEP,
        ftol=tolerance,
        max_nfev=steps,
    )
    return Minimum(result.x, float(result.cost), bool(result.success))
