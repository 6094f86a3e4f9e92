"""Interpolation through the six nearest nodes, whose error is far below a second-order grid's."""

import numpy as np

from qfpde._arrays import Floats
from qfpde.numerics._jit import kernel

STENCIL = 6


@kernel
def stencil(nodes: Floats, point: float, weights: Floats) -> int:
    """Fill `weights` for the value at `point`, and return the first node that they apply to."""
    low, high = 0, len(nodes)
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if nodes[middle] <= point else (low, middle)
    first = min(max(low + 1 - STENCIL // 2, 0), len(nodes) - STENCIL)
    for j in range(STENCIL):
        weights[j] = 1.0
        for other in range(first, first + STENCIL):
            if other != first + j:
                weights[j] *= (point - nodes[other]) / (nodes[first + j] - nodes[other])
    return first


@kernel
def interpolate(nodes: Floats, values: Floats, points: Floats) -> Floats:
    out, weights = np.zeros(len(points)), np.empty(STENCIL)
    for i in range(len(points)):
        first = stencil(nodes, points[i], weights)
        for j in range(STENCIL):
            out[i] += weights[j] * values[first + j]
    return out
