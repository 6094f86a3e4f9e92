"""Moves functions of the spot on and off the nodes, by cubics through the nearest four."""

import math
from collections.abc import Callable

import numpy as np

from qfpde._arrays import Floats
from qfpde.numerics._jit import kernel, lean

_GAUSS = 0.5 + np.array([-0.5, 0.5]) / math.sqrt(3)


def project(function: Callable[[Floats], Floats], spots: Floats, breaks: Floats) -> Floats:
    """Values on the nodes that stand for `function`, which may bend or jump at `breaks`.

    Later steps sum the nodes against a smooth kernel, so sampling would leave an error that depends
    on where in its cell a break falls, and that cannot be extrapolated. What the cubics through the
    samples miss is therefore integrated, and shared among the nodes with its moments intact.
    """
    edges = np.sort(np.concatenate([spots, breaks[(breaks > spots[0]) & (breaks < spots[-1])]]))
    widths = np.diff(edges)
    points = (edges[:-1, None] + widths[:, None] * _GAUSS).ravel()
    values = function(spots)
    missed = (function(points) - interpolate(spots, values, points)) * np.repeat(widths / 2, 2)
    _deposit(spots, values, points, missed)
    return values


@kernel
def interpolate(spots: Floats, values: Floats, points: Floats) -> Floats:
    """The values at increasing `points`. Beyond an end, they are that end's."""
    found = np.zeros(len(points))
    first = 0
    for k in range(len(points)):
        point = min(max(points[k], spots[0]), spots[-1])
        first = _stencil(spots, first, point)
        for j, weight in enumerate(_weights(spots, first, point)):
            found[k] += weight * values[first + j]
    return found


@kernel
def _deposit(spots: Floats, values: Floats, points: Floats, masses: Floats) -> None:
    """Add `masses` at increasing `points` to the inner nodes: the transpose of `interpolate`."""
    first = 0
    for k in range(len(points)):
        first = _stencil(spots, first, points[k])
        for j, weight in enumerate(_weights(spots, first, points[k])):
            i = first + j
            if 0 < i < len(spots) - 1:
                values[i] += 2 * weight * masses[k] / (spots[i + 1] - spots[i - 1])


@lean
def _stencil(spots: Floats, first: int, point: float) -> int:
    """The first of the four nodes around `point`, looking up from `first`."""
    while first < len(spots) - 4 and spots[first + 2] < point:
        first += 1
    return first


@lean
def _weights(spots: Floats, first: int, x: float) -> tuple[float, float, float, float]:
    a, b, c, d = spots[first], spots[first + 1], spots[first + 2], spots[first + 3]
    return (
        (x - b) * (x - c) * (x - d) / ((a - b) * (a - c) * (a - d)),
        (x - a) * (x - c) * (x - d) / ((b - a) * (b - c) * (b - d)),
        (x - a) * (x - b) * (x - d) / ((c - a) * (c - b) * (c - d)),
        (x - a) * (x - b) * (x - c) / ((d - a) * (d - b) * (d - c)),
    )
