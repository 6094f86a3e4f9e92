"""Exercise at any time. No exponential gives it, so the chain is stepped."""

import math
from typing import NamedTuple

import numpy as np

from qfpde._arrays import Floats
from qfpde.engines.chain._mesh import Level
from qfpde.numerics._jit import kernel
from qfpde.numerics._tridiagonal import factor, solve, solve_above

_STEPS_PER_CELL = 0.3
_MOST_COARSE_STEPS = 64


class Right(NamedTuple):
    """Exercise pays sign × (asset - strike). The strike runs evenly from `early` to `late`."""

    sign: float
    early: float
    late: float


def steps_for(level: Level, share: float) -> int:
    """The time steps across a `share` of the option's life, which double with the nodes."""
    whole_life = min(_STEPS_PER_CELL * level.cells, _MOST_COARSE_STEPS * max(level.cells / 500, 1))
    return level.split * max(math.ceil(whole_life * math.sqrt(share)), 2)


@kernel
def roll_back_with_exercise(
    rates: Floats,
    values: Floats,
    asset: Floats,
    asset_is_claim: bool,
    right: Right,
    span: float,
    steps: int,
) -> None:
    """Take `values` back through `span` years by BDF2, solving each obstacle problem exactly.

    Steps start small and grow as the exercise boundary slows. An `asset` that is itself a claim on
    the chain, such as a bond, is taken back too.
    """
    size = len(values)
    bands, factors, obstacle = np.empty((3, size)), np.empty((3, size)), np.empty(size)
    later_values, later_asset = values.copy(), asset.copy()
    for step in range(steps):
        ratio = (2 * step + 1) / (2 * step - 1) if step else 0.0
        momentum = ratio**2 / (1 + 2 * ratio)
        weight = span * (2 * step + 1) / steps**2 * (1 + ratio) / (1 + 2 * ratio)
        for i in range(size):
            bands[0, i], bands[2, i] = -weight * rates[0, i], -weight * rates[1, i]
            bands[1, i] = 1 + weight * (rates[0, i] + rates[1, i] + rates[2, i])
            values[i], later_values[i] = (
                values[i] + momentum * (values[i] - later_values[i]),
                values[i],
            )
            asset[i], later_asset[i] = asset[i] + momentum * (asset[i] - later_asset[i]), asset[i]
        if asset_is_claim:
            factor(bands[0], bands[1], bands[2], factors)
            solve(factors, asset)
        strike = right.late + (right.early - right.late) * ((step + 1) / steps) ** 2
        for i in range(size):
            obstacle[i] = max(right.sign * (asset[i] - strike), 0.0)
        solve_above(bands[0], bands[1], bands[2], obstacle, values)
