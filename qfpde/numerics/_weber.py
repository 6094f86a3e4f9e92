"""Parabolic cylinder functions of any order: the solutions of ψ'' = (y²/4 - ν - 1/2) ψ.

`scipy.special.pbdv` overflows from an order of about 300, and has no digits left near a whole order
far to the left of the origin. Here a solution is continued by its Taylor series, with its size kept
apart as a logarithm. That is accurate to rounding wherever the solution grows or oscillates along
the way.
"""

import math
from typing import NamedTuple

import numpy as np

from qfpde._arrays import Floats
from qfpde.numerics._jit import kernel, lean

# A step turns the phase by less than π, so it passes at most one zero.
_RADIANS_A_STEP = 2.0
_MOST_TERMS = 60
_LARGE = 1e20


class WeberSolution(NamedTuple):
    """ψ = value exp(log_scale) and ψ' = slope exp(log_scale) at each point, and the zeros met."""

    value: Floats
    slope: Floats
    log_scale: Floats
    zeros: int


def weber_solution(order: float, points: Floats, value: float, slope: float) -> WeberSolution:
    """The solution with this value and slope at `points[0]`, continued through the other points."""
    rows = np.empty((3, len(points)))
    zeros = _continue(order, np.ascontiguousarray(points), value, slope, rows)
    return WeberSolution(rows[0], rows[1], rows[2], zeros)


@kernel
def wavenumber(order: float, start: float, end: float) -> float:
    """A bound on how fast a solution turns or grows between two points."""
    widest = max(start * start, end * end) / 4
    narrowest = 0.0 if start * end < 0 else min(start * start, end * end) / 4
    return math.sqrt(max(widest - order, order - narrowest) + 4.0)


@kernel
def _continue(order: float, points: Floats, value: float, slope: float, rows: Floats) -> int:
    zeros, log_scale, start = 0, 0.0, points[0]
    for i in range(len(points)):
        end = points[i]
        steps = math.ceil(abs(end - start) * wavenumber(order, start, end) / _RADIANS_A_STEP)
        for j in range(steps):
            step, before = (end - start) / steps, value
            value, slope = _taylor_step(order, start + j * step, step, value, slope)
            if before != 0 and (value == 0 or (value > 0) != (before > 0)):
                zeros += 1
            size = abs(value) + abs(slope)
            if not 1 / _LARGE < size < _LARGE:
                value, slope, log_scale = value / size, slope / size, log_scale + math.log(size)
        rows[0, i], rows[1, i], rows[2, i] = value, slope, log_scale
        start = end
    return zeros


@lean
def _taylor_step(
    order: float, y: float, step: float, value: float, slope: float
) -> tuple[float, float]:
    """The terms obey k (k - 1) t[k] = q t[k-2] + q' t[k-3] + q'' t[k-4] / 2, in units of `step`."""
    square = step * step
    level = (y * y / 4 - order - 0.5) * square
    tilt, bend = y / 2 * square * step, square * square / 4
    fourth, third, second, first = 0.0, 0.0, value, slope * step
    negligible = 1e-18 * (abs(value) + abs(first))
    rise, bending = first, 0.0
    for k in range(2, _MOST_TERMS):
        term = (level * second + tilt * third + bend * fourth) * (1.0 / (k * (k - 1)))
        rise += term
        bending += k * term
        fourth, third, second, first = third, second, first, term
        if k > 4 and abs(first) + abs(second) + abs(third) < negligible:
            break
    return value + rise, slope + bending / step
