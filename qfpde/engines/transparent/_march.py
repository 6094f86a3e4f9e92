"""The theta scheme between two boundaries with memory.

Nodes are numbered towards the money, so that early exercise lies at the high end for calls and
puts alike. Values are not discounted.
"""

import math
from typing import NamedTuple

import numpy as np

from qfpde._arrays import Floats
from qfpde.engines.transparent._convolution import NONE, Condition, Scheme
from qfpde.numerics._jit import inner, kernel, lean
from qfpde.numerics._tridiagonal import factor, solve, solve_above


class Stencil(NamedTuple):
    """One step is Δu = back · (u₋ - u) + ahead · (u₊ - u), with the weight θ on the new values."""

    back: float
    ahead: float
    theta: float

    def scheme(self) -> Scheme:
        back, ahead = math.sqrt(self.back), math.sqrt(self.ahead)
        return Scheme(back * ahead, self.theta, (back - ahead) ** 2)


class Exercise(NamedTuple):
    """Exercise after step n pays asset[n] · spots - cash[n]; none is allowed if `spots` is empty.

    `one_front` promises that the region reaches the high end. `surface`, unless empty, receives
    the values less that payoff after each step.
    """

    spots: Floats = NONE
    asset: Floats = NONE
    cash: Floats = NONE
    one_front: bool = True
    surface: Floats = np.empty((0, 0))


NO_EXERCISE = Exercise()

# Crank-Nicolson does not damp a kink, and a boundary with memory forbids a change of scheme. But
# two implicit half steps equal (1 + G)²/4, where G is one Crank-Nicolson step. By Horner's rule
# that is two ordinary steps, with the initial values fed in by these shares.
DAMPED_START = np.array([0.25, 0.5, 0.25])
PLAIN_START = np.ones(1)


@kernel
def march(
    values: Floats,
    stencil: Stencil,
    start: Floats,
    conditions: tuple[Condition, Condition],
    ends: Floats,
    exercise: Exercise,
) -> None:
    """Step `values` through the levels of `ends`, of shape (2 sides, levels, edge and inner node).

    `ends` comes holding the far field, and leaves holding the values that were found there.
    """
    size, levels = len(values), ends.shape[1]
    tilts = _tilts(stencil, conditions)
    below, diagonal, above = _bands(size, stencil, conditions, tilts)
    factors = np.empty((3, size))
    factor(below, diagonal, above, factors)
    initial, change, gain = values.copy(), np.empty(size), np.empty(size)
    far_initial = ends[:, 0].copy()
    owed = np.zeros((2, levels + 2))
    modes = (np.zeros(len(conditions[0].ratios)), np.zeros(len(conditions[1].ratios)))
    nodes = ((0, 1), (size - 1, size - 2))

    for level in range(levels):
        fed = start[level] if level < len(start) else 0.0
        step = level - len(start) // 2
        exercisable = len(exercise.spots) > 0 and step > 0
        if exercisable:
            for j in range(size):
                gain[j] = exercise.asset[step] * exercise.spots[j] - exercise.cash[step] - values[j]
        # Solving for the change, not the value, keeps rounding in the matrix from building up.
        _explicit_change(values, stencil, change)
        for side in range(2):
            condition, share, (edge, inside) = conditions[side], fed / start[0], nodes[side]
            at_edge = ends[side, level, 0] - share * far_initial[side, 0] - values[edge]
            at_inner = ends[side, level, 1] - share * far_initial[side, 1] - values[inside]
            row = condition.edge[0] * at_edge - tilts[side] * condition.inner[0] * at_inner
            change[edge] = row - owed[side, level]

        if not exercisable or fed > 0:
            solve(factors, change)
        elif exercise.one_front:
            _track_front(factors, gain, change)
        else:
            solve_above(below, diagonal, above, gain, change)
        if fed > 0:
            for j in range(size):
                total = fed * initial[j] + (change[j] if level > 0 else -values[j])
                change[j] = max(total, gain[j]) if exercisable else total
        for j in range(size):
            values[j] += change[j]

        for side in range(2):
            edge, inside = nodes[side]
            at_edge = values[edge] - ends[side, level, 0]
            at_inner = tilts[side] * (values[inside] - ends[side, level, 1])
            _remember(conditions[side], at_edge, at_inner, modes[side], owed[side, level:])
            ends[side, level, 0], ends[side, level, 1] = values[edge], values[inside]
        if exercisable and len(exercise.surface) > 0:
            for j in range(size):
                exercise.surface[step - 1, j] = change[j] - gain[j]


@lean
def _tilts(stencil: Stencil, conditions: tuple[Condition, Condition]) -> tuple[float, float]:
    """What scaling away the drift does to each inner node, relative to its edge."""
    tilt = math.sqrt(stencil.ahead / stencil.back) if stencil.back > 0 else 1.0
    return tilt if conditions[0].scaled else 1.0, 1 / tilt if conditions[1].scaled else 1.0


@inner
def _bands(
    size: int, stencil: Stencil, conditions: tuple[Condition, Condition], tilts: tuple[float, float]
) -> tuple[Floats, Floats, Floats]:
    below, diagonal, above = np.empty(size), np.empty(size), np.empty(size)
    for j in range(size):
        below[j], above[j] = -stencil.theta * stencil.back, -stencil.theta * stencil.ahead
        diagonal[j] = 1 - below[j] - above[j]
    diagonal[0], above[0] = conditions[0].edge[0], -tilts[0] * conditions[0].inner[0]
    diagonal[-1], below[-1] = conditions[1].edge[0], -tilts[1] * conditions[1].inner[0]
    return below, diagonal, above


@lean
def _explicit_change(values: Floats, stencil: Stencil, out: Floats) -> None:
    for j in range(len(values) - 2):
        middle = values[j + 1]
        out[j + 1] = stencil.back * (values[j] - middle) + stencil.ahead * (values[j + 2] - middle)


@lean
def _track_front(factors: Floats, gain: Floats, values: Floats) -> None:
    """Solve with exercise beyond one front (Brennan and Schwartz; Han and Wu in Meena 5.4).

    Elimination runs towards the front. Substitution comes back along the `gain` of exercising, and
    leaves it at the first node where holding on is worth more.
    """
    carried = 0.0
    for j in range(len(values)):
        carried = values[j] * factors[1, j] - factors[0, j] * carried
        values[j] = carried
    for j in range(len(values) - 1, -1, -1):
        carried = max(values[j] - factors[2, j] * carried, gain[j])
        values[j] = carried


@lean
def _remember(
    condition: Condition, edge: float, inside: float, modes: Floats, owed: Floats
) -> None:
    """Add this level's part to the convolution of every later one; owed[k] is k levels ahead."""
    for lag in range(min(len(condition.edge), len(owed))):
        owed[lag] += condition.edge[lag] * edge
    for lag in range(min(len(condition.inner), len(owed))):
        owed[lag] -= condition.inner[lag] * inside
    total = 0.0
    for term in range(len(modes)):
        modes[term] = condition.ratios[term] * modes[term] + condition.amplitudes[term] * edge
        total += modes[term]
    owed[2] += total
