"""Finds the ends of an exercise region between the nodes of a grid.

Each function returns the lowest and the highest coordinate of the region: infinite where it runs
off the grid, and NaN if there is no region.
"""

import math
from collections.abc import Callable

import numpy as np

from qfpde._arrays import Bools, Floats


def region_at_date(nodes: Floats, gain: Floats) -> tuple[float, float]:
    """Where `gain`, the payoff less the value of holding on, is positive. It crosses zero."""

    def edge(inside: int, outward: int) -> float:
        outside = inside + outward
        share = gain[inside] / (gain[inside] - gain[outside])
        return float(nodes[inside] + share * (nodes[outside] - nodes[inside]))

    return _region(gain > 1e-14, edge)


def region_in_contact(nodes: Floats, premium: Floats) -> tuple[float, float]:
    """Where `premium`, the value less the payoff, is not positive. It leaves zero as a parabola."""

    def edge(inside: int, outward: int) -> float:
        first, second = inside + outward, inside + 2 * outward
        if not 0 <= second < len(nodes) or premium[second] <= premium[first]:
            return float(nodes[inside])
        near, far = math.sqrt(premium[first]), math.sqrt(premium[second])
        return float(nodes[first] - min(near / (far - near), 1.5) * (nodes[second] - nodes[first]))

    return _region(premium <= 0, edge)


def _region(exercised: Bools, edge: Callable[[int, int], float]) -> tuple[float, float]:
    inside = np.flatnonzero(exercised).tolist()
    if not inside:
        return math.nan, math.nan
    low = edge(inside[0], -1) if inside[0] > 0 else -math.inf
    high = edge(inside[-1], 1) if inside[-1] < len(exercised) - 1 else math.inf
    return low, high
