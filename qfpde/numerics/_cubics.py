"""Moves functions on and off uneven nodes, by cubics through the nearest four."""

import math
from collections.abc import Callable

import numpy as np

from qfpde._arrays import Floats
from qfpde.numerics._jit import kernel, lean

_GAUSS = 0.5 + np.array([-0.5, 0.5]) / math.sqrt(3)


def project(function: Callable[[Floats], Floats], nodes: Floats, breaks: Floats) -> Floats:
    """Values on the nodes that stand for `function`, which may bend or jump at `breaks`.

    Later steps sum the nodes against a smooth kernel, so sampling would leave an error that depends
    on where in its cell a break falls, and that cannot be extrapolated. What the cubics through the
    samples miss is therefore integrated, and shared among the nodes with its moments intact.
    """
    edges = np.sort(np.concatenate([nodes, breaks[(breaks > nodes[0]) & (breaks < nodes[-1])]]))
    widths = np.diff(edges)
    points = (edges[:-1, None] + widths[:, None] * _GAUSS).ravel()
    values = function(nodes)
    missed = (function(points) - interpolate(nodes, values, points)) * np.repeat(widths / 2, 2)
    _deposit(nodes, values, points, missed)
    return values


@kernel
def interpolate(nodes: Floats, values: Floats, points: Floats) -> Floats:
    """The values at increasing `points`. Beyond an end, they are that end's."""
    found = np.zeros(len(points))
    first = 0
    for k in range(len(points)):
        point = min(max(points[k], nodes[0]), nodes[-1])
        first = _stencil(nodes, first, point)
        for j, weight in enumerate(_weights(nodes, first, point)):
            found[k] += weight * values[first + j]
    return found


@kernel
def _deposit(nodes: Floats, values: Floats, points: Floats, masses: Floats) -> None:
    """Add `masses` at increasing `points` to the inner nodes: the transpose of `interpolate`."""
    first = 0
    for k in range(len(points)):
        first = _stencil(nodes, first, points[k])
        for j, weight in enumerate(_weights(nodes, first, points[k])):
            i = first + j
            if 0 < i < len(nodes) - 1:
                values[i] += 2 * weight * masses[k] / (nodes[i + 1] - nodes[i - 1])


@lean
def _stencil(nodes: Floats, first: int, point: float) -> int:
    """The first of the four nodes around `point`, looking up from `first`."""
    while first < len(nodes) - 4 and nodes[first + 2] < point:
        first += 1
    return first


@lean
def _weights(nodes: Floats, first: int, x: float) -> tuple[float, float, float, float]:
    a, b, c, d = nodes[first], nodes[first + 1], nodes[first + 2], nodes[first + 3]
    return (
        (x - b) * (x - c) * (x - d) / ((a - b) * (a - c) * (a - d)),
        (x - a) * (x - c) * (x - d) / ((b - a) * (b - c) * (b - d)),
        (x - a) * (x - b) * (x - d) / ((c - a) * (c - b) * (c - d)),
        (x - a) * (x - b) * (x - c) / ((d - a) * (d - b) * (d - c)),
    )
