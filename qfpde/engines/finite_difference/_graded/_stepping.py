"""Steps V_t + σ²S² V_SS / 2 + (r - q) S V_S - rV = 0 back in time on uneven nodes.

The scheme is TR-BDF2, which damps the jump that a payoff has at a barrier. Differences are central
in S, so they are exact for a forward contract.
"""

from typing import NamedTuple

import numpy as np

from qfpde._arrays import Floats
from qfpde.numerics._jit import inner, kernel, lean
from qfpde.numerics._tr_bdf2 import FIRST_STAGE, STAGE_WEIGHT
from qfpde.numerics._tridiagonal import factor, multiply, solve, solve_above
from qfpde.numerics._underflow import NOTHING


class Steps(NamedTuple):
    """Steps of given `lengths`. `variance_rates` has a row of nodes for each, or one for all."""

    lengths: Floats
    variance_rates: Floats
    rate: float
    income: float


@kernel
def advance(
    spots: Floats, values: Floats, steps: Steps, ends: Floats, payoff: Floats, watched: int
) -> Floats:
    """Take `values` back through `steps`, keeping them above `payoff` unless that is empty.

    `ends` holds the first and the last node's values at the start and after each stage. Returns
    the `watched` node's values at those times.
    """
    size, last = len(spots), len(spots) - 1
    generator, matrix, factors = np.zeros((3, size)), np.empty((3, size)), np.empty((3, size))
    staged, trace = np.empty(size), np.empty(len(ends))
    values[0], values[last] = ends[0, 0], ends[0, 1]
    trace[0] = values[watched]
    for k in range(len(steps.lengths)):
        if k < len(steps.variance_rates):
            _discretise(spots, steps.variance_rates[k], steps.rate, steps.income, generator)
        weight = FIRST_STAGE / 2 * steps.lengths[k]
        for band in range(3):
            for i in range(size):
                matrix[band, i] = (band == 1) - weight * generator[band, i]
        if not len(payoff):
            factor(matrix[0], matrix[1], matrix[2], factors)

        multiply(matrix[0], matrix[1], matrix[2], values, staged)
        for i in range(size):
            staged[i] = 2 * values[i] - staged[i] + NOTHING
        _solve_stage(matrix, factors, ends[2 * k + 1], payoff, staged)
        for i in range(size):
            values[i] += STAGE_WEIGHT * (staged[i] - values[i])
        _solve_stage(matrix, factors, ends[2 * k + 2], payoff, values)
        trace[2 * k + 1], trace[2 * k + 2] = staged[watched], values[watched]
    return trace


@inner
def _solve_stage(
    matrix: Floats, factors: Floats, ends: Floats, payoff: Floats, values: Floats
) -> None:
    values[0], values[-1] = ends[0], ends[1]
    if len(payoff):
        solve_above(matrix[0], matrix[1], matrix[2], payoff, values)
    else:
        solve(factors, values)


@lean
def _discretise(
    spots: Floats, variance_rates: Floats, rate: float, income: float, generator: Floats
) -> None:
    """The bands of σ²S² ∂²/2 + (r - q) S ∂ - r. The rows of the two ends are left as they are."""
    last = len(spots) - 1
    for i in range(1, last):
        down, up = 1 - spots[i - 1] / spots[i], spots[i + 1] / spots[i] - 1
        carry, variance_rate = rate - income, variance_rates[i]
        if i == 1 or i == last - 1:
            # An end that the drift leaves behind would otherwise send ripples across the grid.
            variance_rate = max(variance_rate, carry * up, -carry * down)
        below = (variance_rate - carry * up) / (down * (down + up))
        above = (variance_rate + carry * down) / (up * (down + up))
        generator[0, i], generator[1, i], generator[2, i] = below, -below - above - rate, above
