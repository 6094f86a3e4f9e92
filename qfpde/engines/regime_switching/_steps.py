"""Time steps for all regimes at once. Arrays have a row for each node and a column for each regime.

The operator is (A w)ⱼ = σⱼ² F² wⱼ'' / 2 + Σₖ Qⱼₖ wₖ. Switching is implicit with the diffusion:
splitting the two would be first order at an exercise boundary and under fast switching.
"""

from typing import NamedTuple

import numpy as np

from qfpde._arrays import Bools, Floats
from qfpde.numerics._jit import kernel, lean
from qfpde.numerics._tr_bdf2 import FIRST_STAGE, STAGE_WEIGHT

_ROUNDING = 1e-14


class Operator(NamedTuple):
    """`down` and `up` are each node's rates at unit variance."""

    down: Floats
    up: Floats
    variances: Floats
    intensities: Floats


@kernel
def take_steps(
    operator: Operator,
    forwards: Floats,
    lengths: Floats,
    payoffs: Floats,
    values: Floats,
    stopped: Bools,
) -> None:
    """Move `values` back over steps of these `lengths` by TR-BDF2.

    After each stage, exercise pays `payoffs[stage, 0]` F + `payoffs[stage, 1]`, and `stopped` marks
    where it is taken. With no rows in `payoffs` there is no exercise.
    """
    nodes, regimes = values.shape
    right, start = np.empty_like(values), np.empty_like(values)
    inverses = np.empty((nodes, regimes, regimes))
    obstacle = np.empty(nodes)
    for stage in range(2 * len(lengths)):
        weight = FIRST_STAGE / 2 * lengths[stage // 2]
        for i in range(nodes):
            for j in range(regimes):
                if stage % 2 == 0:
                    # An exercised value does not follow the equation, but the solve lifts it again.
                    start[i, j] = values[i, j]
                    right[i, j] = values[i, j] + weight * _applied(operator, values, i, j)
                else:
                    right[i, j] = start[i, j] + STAGE_WEIGHT * (values[i, j] - start[i, j])
            if len(payoffs):
                obstacle[i] = payoffs[stage, 0] * forwards[i] + payoffs[stage, 1]
        # Policy iteration, from the last stage's policy. Each round settles one node at least.
        stale = 0 if stage % 2 == 0 else nodes
        for _ in range(nodes * regimes):
            _factor(operator, weight, stopped, stale, inverses)
            _solve(operator, weight, stopped, inverses, right, obstacle, values)
            if not len(payoffs):
                break
            stale = _improve(operator, weight, right, obstacle, values, stopped)
            if stale == nodes:
                break


@lean
def _applied(operator: Operator, values: Floats, i: int, j: int) -> float:
    here, total = values[i, j], 0.0
    if 0 < i < len(values) - 1:
        total = operator.down[i] * (values[i - 1, j] - here)
        total = operator.variances[j] * (total + operator.up[i] * (values[i + 1, j] - here))
    for k in range(values.shape[1]):
        total += operator.intensities[j, k] * (values[i, k] - here)
    return float(total)


@lean
def _factor(
    operator: Operator, weight: float, stopped: Bools, first: int, inverses: Floats
) -> None:
    """From node `first` up, invert the block pivots of I - weight A, with I in stopped rows."""
    down, up, variances, intensities = operator
    regimes = len(variances)
    for i in range(first, len(down)):
        for j in range(regimes):
            scale = 0.0 if stopped[i, j] else weight
            pull = scale * variances[j] * down[i]
            for k in range(regimes):
                entry = -scale * intensities[j, k]
                if i > 0 and not stopped[i - 1, k]:
                    entry -= pull * inverses[i - 1, j, k] * weight * variances[k] * up[i - 1]
                inverses[i, j, k] = entry
            inverses[i, j, j] += 1 + pull + scale * variances[j] * up[i]
        # Gauss-Jordan in place; an M-matrix needs no exchange of rows.
        for p in range(regimes):
            reciprocal = 1 / inverses[i, p, p]
            inverses[i, p, p] = 1.0
            for k in range(regimes):
                inverses[i, p, k] *= reciprocal
            for j in range(regimes):
                if j != p:
                    share, inverses[i, j, p] = inverses[i, j, p], 0.0
                    for k in range(regimes):
                        inverses[i, j, k] -= share * inverses[i, p, k]


@lean
def _solve(
    operator: Operator,
    weight: float,
    stopped: Bools,
    inverses: Floats,
    right: Floats,
    obstacle: Floats,
    values: Floats,
) -> None:
    down, up, variances, _ = operator
    nodes, regimes = values.shape
    for i in range(nodes):
        for j in range(regimes):
            total = 0.0
            for k in range(regimes):
                below = weight * variances[k] * down[i] * values[i - 1, k] if i > 0 else 0.0
                total += inverses[i, j, k] * (obstacle[i] if stopped[i, k] else right[i, k] + below)
            values[i, j] = total
    for i in range(nodes - 2, -1, -1):
        for k in range(regimes):
            if not stopped[i, k]:
                above = weight * variances[k] * up[i] * values[i + 1, k]
                for j in range(regimes):
                    values[i, j] += inverses[i, j, k] * above


@lean
def _improve(
    operator: Operator,
    weight: float,
    right: Floats,
    obstacle: Floats,
    values: Floats,
    stopped: Bools,
) -> int:
    """Change each decision that loses by more than rounding, and return the first node changed."""
    nodes, regimes = values.shape
    first = nodes
    for i in range(nodes):
        slack = _ROUNDING * (abs(obstacle[i]) + abs(obstacle[0]))
        for j in range(regimes):
            if stopped[i, j]:
                wrong = (
                    right[i, j] + weight * _applied(operator, values, i, j) > obstacle[i] + slack
                )
            else:
                wrong = values[i, j] < obstacle[i] - slack and obstacle[i] > 0
            if wrong:
                stopped[i, j], first = not stopped[i, j], min(first, i)
    return int(first)
