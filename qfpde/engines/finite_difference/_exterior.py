"""A transparent far end, for contracts whose value beyond the strike only diffuses.

The nodes beyond the last are replaced by a quadrature over their sine modes. With stencil weights
l below and r above, and time in units of the mesh ratio,

    u[N+1] = l Σ wₖ aₖ,    aₖ′ = -λₖ aₖ + u[N],    λ = l + r - 2√(lr) cos θ,    w = (2/π) sin²θ dθ.

Unlike a convolution this allows uneven steps. The rule is the trapezoidal one in t, where
tan(θ/2) = ε sinh t is fine among the slow modes; at spacing Δ it errs as exp(-π²/2Δ).
"""

import math
from typing import Any

from qfpde._arrays import Floats
from qfpde.numerics._jit import lean
from qfpde.numerics._lanes import Lanes, load, splat, store
from qfpde.numerics._sweeps import Factors, History, Line, right_side

# The arrays of an exterior: λ/l, w, two time levels of l·a, and each mode's response to u[N].
_SPECTRUM, _WEIGHT, _EVEN, _ODD, _RESPONSE = range(5)
ARRAYS = 5
# A mode costs about as much as this many nodes.
_MODE_COST = 2
NEVER_TRANSPARENT = 99


@lean
def plan_exterior(grid: Any, cells_needed: int, deviation: float, allowed: float) -> None:
    """Record from which level it is faster to end the grid after `cells_needed`."""
    grid.inner_cells, grid.transparent_from = grid.cells, NEVER_TRANSPARENT
    grid.mode_spacing = math.pi**2 / 2 / math.log(max(0.08 * deviation / allowed, 200.0))
    grid.mode_scale = grid.cell / deviation / 2
    if cells_needed < grid.cells - 1:
        level = 0
        while (grid.cells - cells_needed) << level < _MODE_COST * mode_count(grid, level):
            level += 1
        grid.inner_cells, grid.transparent_from = cells_needed, level


@lean
def mode_count(grid: Any, level: int) -> int:
    reach = math.log((2 << level) / grid.mode_scale) + 1.6 / grid.mode_spacing
    return int(reach / grid.mode_spacing)


@lean
def lay_modes(grid: Any, level: int, exterior: Floats, lane: int) -> None:
    """Start one lane's modes at rest. Those beyond its own count get no weight."""
    scale, ratio = grid.mode_scale / (1 << level), math.exp(-grid.cell / (1 << level))
    count, factor = mode_count(grid, level), math.exp(grid.mode_spacing)
    growth = 1.0
    for k in range(exterior.shape[1]):
        growth *= factor
        tangent, slope = scale * (growth - 1 / growth) / 2, scale * (growth + 1 / growth) / 2
        secant = 1 + tangent * tangent
        weight = 16 / math.pi * tangent**2 * slope * grid.mode_spacing / secant**3
        exterior[_SPECTRUM, k, lane] = 1 + ratio - 2 * math.sqrt(ratio) * (2 / secant - 1)
        exterior[_WEIGHT, k, lane] = weight if k < count else 0.0
        exterior[_EVEN, k, lane] = exterior[_ODD, k, lane] = 0.0


@lean
def open_step(exterior: Floats, step: int, factors: Factors, history: History, last: int) -> Line:
    """Advance the modes as far as is known, and give the far end that starts the sweep rightly."""
    modes, earlier = exterior[_EVEN + step % 2], exterior[_ODD - step % 2]
    pivot = 1.0 / (factors.behind + factors.here + factors.ahead)
    implicit, mass = factors.decay_behind * pivot, factors.behind * pivot
    edge = right_side(history, last)
    beyond, known = splat(0.0), splat(0.0)
    for k in range(exterior.shape[1]):
        eigenvalue, weight = load(exterior[_SPECTRUM], k), load(exterior[_WEIGHT], k)
        past = load(modes, k) + history.share * load(earlier, k)
        inverse = 1.0 / (1.0 + implicit * eigenvalue)
        free = history.weight * (past + mass * (edge - eigenvalue * past)) * inverse
        beyond, known = beyond + weight * past, known + weight * free
        store(earlier, k, free)
        store(exterior[_RESPONSE], k, implicit * inverse)
    source = factors.behind * right_side(history, last - 1) + factors.here * edge
    start = history.weight * (source + factors.ahead * beyond) + factors.decay_ahead * known
    return Line(start / (1.0 - factors.decay_behind), splat(0.0))


@lean
def close_step(exterior: Floats, step: int, edge: Lanes) -> None:
    """Finish the modes' step, now that the value at the last node is known."""
    modes = exterior[_ODD - step % 2]
    for k in range(exterior.shape[1]):
        store(modes, k, load(modes, k) + load(exterior[_RESPONSE], k) * edge)
