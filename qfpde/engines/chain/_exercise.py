"""Exercise at any time. No exponential gives it, so the chain is stepped."""

import math
from typing import NamedTuple

import numpy as np

from qfpde._arrays import Bools, Floats
from qfpde.engines.chain._mesh import Level
from qfpde.numerics._jit import inner, kernel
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
    bands, obstacle = np.empty_like(rates), np.empty_like(values)
    later_values, later_asset = values.copy(), asset.copy()
    for step in range(steps):
        momentum = _set_step(rates, span, step, steps, bands)
        _carry(values, later_values, momentum)
        if asset_is_claim:
            _carry(asset, later_asset, momentum)
            _solve(bands, asset)
        strike = right.late + (right.early - right.late) * ((step + 1) / steps) ** 2
        for i in range(len(values)):
            obstacle[i] = max(right.sign * (asset[i] - strike), 0.0)
        solve_above(bands[0], bands[1], bands[2], obstacle, values)


@kernel
def roll_back_knock_in(
    rates: Floats,
    values: Floats,
    payoff: Floats,
    dormant: Floats,
    knocked_in: Bools,
    span: float,
    steps: int,
) -> None:
    """Take back an American option's `values`, and the `dormant` claim that turns into it."""
    bands, later_values, later_dormant = np.empty_like(rates), values.copy(), dormant.copy()
    for step in range(steps):
        momentum = _set_step(rates, span, step, steps, bands)
        _carry(values, later_values, momentum)
        _carry(dormant, later_dormant, momentum)
        solve_above(bands[0], bands[1], bands[2], payoff, values)
        for i in range(len(values)):
            if knocked_in[i]:
                bands[0, i], bands[1, i], bands[2, i], dormant[i] = 0.0, 1.0, 0.0, values[i]
        _solve(bands, dormant)


@inner
def _set_step(rates: Floats, span: float, step: int, steps: int, bands: Floats) -> float:
    """Fill `bands` with BDF2's matrix, for times that grow as squares, and return its momentum."""
    ratio = (2 * step + 1) / (2 * step - 1) if step else 0.0
    weight = span * (2 * step + 1) / steps**2 * (1 + ratio) / (1 + 2 * ratio)
    for i in range(rates.shape[1]):
        bands[0, i], bands[2, i] = -weight * rates[0, i], -weight * rates[1, i]
        bands[1, i] = 1 + weight * (rates[0, i] + rates[1, i] + rates[2, i])
    return ratio**2 / (1 + 2 * ratio)


@inner
def _carry(values: Floats, later: Floats, momentum: float) -> None:
    """Turn `values` into BDF2's right-hand side, and keep them in `later`."""
    for i in range(len(values)):
        values[i], later[i] = values[i] + momentum * (values[i] - later[i]), values[i]


@inner
def _solve(bands: Floats, values: Floats) -> None:
    factors = np.empty_like(bands)
    factor(bands[0], bands[1], bands[2], factors)
    solve(factors, values)
