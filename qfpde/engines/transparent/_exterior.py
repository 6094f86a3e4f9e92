"""The solution outside the domain: what a boundary must be told of it, and how to get it back.

A boundary takes the exterior to start on its far field, a line in the spot. A dividend, or a strike
out there, leaves a remainder, whose own evolution is then added to the far field.
"""

from typing import NamedTuple

import numpy as np

from qfpde._arrays import Floats
from qfpde.engines.transparent._convolution import FIXED
from qfpde.engines.transparent._march import NO_EXERCISE, Stencil, march
from qfpde.numerics._jit import kernel

_ROUNDING = 1e-14


class Stepping(NamedTuple):
    """How one period is stepped. Each step multiplies the slope of a line by `growth`."""

    stencil: Stencil
    start: Floats
    growth: float
    levels: int


@kernel
def far_field(
    values: Floats, spots: Floats, nodes: tuple[int, int, int], stepping: Stepping, out: Floats
) -> None:
    """Fill `out` with the line through the first two `nodes`, taken at the first and the third."""
    edge, other, inside = nodes
    slope = (values[other] - values[edge]) / (spots[other] - spots[edge])
    intercept = values[edge] - slope * spots[edge]
    fed = gain = 0.0
    for level in range(stepping.levels):
        share = stepping.start[level] if level < len(stepping.start) else 0.0
        fed, gain = fed + share, gain * stepping.growth + share
        out[level, 0] = fed * intercept + gain * slope * spots[edge]
        out[level, 1] = fed * intercept + gain * slope * spots[inside]


class Exterior:
    """The nodes from the `edge` of the domain outwards, through one period."""

    def __init__(self, values: Floats, spots: Floats, edge: int, side: int, stepping: Stepping):
        outward = slice(edge, None, 1 if side else -1)
        back, ahead, theta = stepping.stencil
        self._stencil = stepping.stencil if side else Stencil(ahead, back, theta)
        self._stepping = stepping
        self._target = values[outward]
        self._values, self._spots = values[outward].copy(), spots[outward].copy()

    def disturbance(self) -> Floats | float:
        """What to add to the far field at the inner node, level by level.

        The remainder is evolved with zero at the edge, and continued to the inner node by the
        edge's own equation. That solves the scheme outside, as a far field must.
        """
        values, spots = self._values, self._spots
        line = values[0] + (values[-1] - values[0]) * (spots - spots[0]) / (spots[-1] - spots[0])
        remainder = values - line
        if self._stencil.back == 0 or (np.abs(remainder) <= _ROUNDING * (1 + spots)).all():
            return 0.0
        ends = np.zeros((2, self._stepping.levels, 2))
        self._march(remainder, ends)
        return -self._stencil.ahead / self._stencil.back * ends[0, :, 1]

    def recover(self, history: Floats) -> None:
        """Write back the values that follow from the edge's `history`.

        This is the discrete form of Meena's (4.38), and so agrees with the infinite grid.
        """
        ends, last = np.zeros((2, self._stepping.levels, 2)), len(self._values) - 1
        ends[0, :, 0] = history
        far_field(self._values, self._spots, (last, last - 1, last - 1), self._stepping, ends[1])
        self._march(self._values, ends)
        self._target[1:] = self._values[1:]

    def _march(self, values: Floats, ends: Floats) -> None:
        march(values, self._stencil, self._stepping.start, (FIXED, FIXED), ends, NO_EXERCISE)
