"""Chooses each contract's coarsest grid. Refinement halves its cells and steps from there.

The grid is even in ln x, with the spot on a node. As a rule it moves with the forward, so that the
equation loses its drift and a forward contract is priced exactly. Where a strong drift holds the
exercise boundary in a thin layer, the grid stands still beside that layer instead.
"""

import math
from typing import Any

import numpy as np

from qfpde._arrays import Floats
from qfpde.engines._refinement import FIRST_CHECK, TRUNCATION_SHARE
from qfpde.engines._timeline import Records
from qfpde.engines.finite_difference._domain import reach
from qfpde.engines.finite_difference._exterior import plan_exterior
from qfpde.engines.finite_difference._steps import TYPICAL_BOUNDARY, count_steps
from qfpde.engines.finite_difference._survey import NEVER, TWO_BOUNDARIES, Survey, survey_life
from qfpde.engines.finite_difference._symmetry import coefficients
from qfpde.numerics._jit import kernel, lean

GRID = np.dtype(
    [
        ("cell", np.float64),
        ("cells", np.int64),
        ("spot_node", np.int64),
        ("steps", np.int64),
        ("finest_level", np.int64),
        ("boundaries", np.int64),
        ("group", np.int64),  # contracts of one group can share a sweep
        ("smooth", np.int64),  # 0 if the coarsest grid is too coarse for some feature
        ("tempted", np.int64),  # 1 if there is a choice to exercise on some date before expiry
        ("transparent_from", np.int64),  # the first level that ends at `inner_cells`
        ("inner_cells", np.int64),
        ("mode_spacing", np.float64),
        ("mode_scale", np.float64),
        ("step_rate", np.float64),  # the least steps a year
        ("volatility", np.float64),  # the root mean square
        ("thinnest_layer", np.float64),  # that the grid stands still for; infinite if it never does
        ("strike_income", np.float64),  # what exercise earns an American put, a year
    ]
)

# An exercise boundary costs the scheme an order in space, which finer cells make up for.
_CELLS_PER_DEVIATION, _CELLS_WITH_BOUNDARY = 3.0, 4.0
_WIDEST_CELL = 0.3
_MARGIN_CELLS = 3
_MOST_CELLS = 4096
# The finest grid has at most this many steps, and nodes times steps: a few seconds of work.
_MOST_STEPS = 100_000
_MOST_WORK = 2e8


@kernel
def choose_grids(contracts: Records, events: Records, tolerance: Floats, grids: Records) -> None:
    """Fill `grids` for an error of `tolerance` times spot."""
    for row in range(len(contracts)):
        _choose_grid(contracts[row], events, tolerance[row], grids[row])


@lean
def _choose_grid(contract: Any, events: Records, tolerance: float, grid: Any) -> None:
    survey = survey_life(contract, events)
    deviation = math.sqrt(survey.variance)
    allowed = _truncation_allowed(contract, survey, tolerance)
    # A layer thinner than the error allowed holds no value worth resolving.
    still = survey.drift > 1.5 * deviation and survey.layer > max(allowed, 1e-10)
    grid.thinnest_layer = 0.5 * survey.layer if still else math.inf
    grid.boundaries = survey.boundaries
    grid.volatility = deviation / math.sqrt(contract.expiry)

    below, above, strike, highest_strike = reach(contract, events, grid, survey, allowed)
    _lay_cells(grid, _resolving_cell(survey, still), below, above, strike)
    _plan_steps(contract, events, grid, survey, still)

    regular = not still and survey.boundaries != TWO_BOUNDARIES
    resolved = math.sqrt(survey.last_variance) > 0.6 * grid.cell and not survey.jumpy
    grid.smooth = regular and resolved
    needed = grid.cells
    if regular and survey.steady:
        needed = grid.spot_node + math.ceil(max(highest_strike / grid.cell + 1, _MARGIN_CELLS))
    plan_exterior(grid, needed + needed % 2, deviation, allowed)
    grid.group = (
        ((grid.cells * 4 + grid.boundaries) << 24) + (grid.inner_cells << 8) + grid.transparent_from
    )


@lean
def _truncation_allowed(contract: Any, survey: Survey, tolerance: float) -> float:
    """The error that the grid's ends may cause, in the units of the contract's put."""
    allowed = TRUNCATION_SHARE * tolerance * math.exp(min(survey.interest, 0.0))
    allowed = min(allowed * (1.0 if contract.call else contract.spot / contract.strike), 1e-3)
    # An option worth little still needs room around it, for the sake of its Greeks.
    return allowed * min(10 * math.sqrt(survey.variance), 1.0)


@lean
def _resolving_cell(survey: Survey, still: bool) -> float:
    """The cell that resolves the narrowest feature of today's value."""
    deviation = math.sqrt(survey.variance)
    scale = min(deviation, 1.5 * survey.layer) if still else deviation
    # The kink left by a chance to exercise soon must have spread over a few cells by today.
    scale = min(scale, max(4 * math.sqrt(survey.first_variance), scale / 16))
    density = _CELLS_PER_DEVIATION if survey.boundaries == NEVER else _CELLS_WITH_BOUNDARY
    return min(scale / density, _WIDEST_CELL)


@lean
def _lay_cells(grid: Any, cell: float, below: float, above: float, strike: float) -> None:
    """Cover from `below` the spot to `above` it, with cells of about `cell`."""
    grid.cell = max(cell, (below + above) / _MOST_CELLS)
    # With the strike on a node too, its kink adds the same error on every grid.
    if 0.7 * grid.cell < abs(strike) < max(below, above):
        grid.cell = abs(strike) / math.ceil(abs(strike) / grid.cell - 0.25)
    cells_below = math.ceil(max(below / grid.cell, _MARGIN_CELLS))
    cells_above = math.ceil(max(above / grid.cell, _MARGIN_CELLS))
    grid.cells = _rounded_up(cells_below + cells_above)
    grid.spot_node = cells_below + (grid.cells - cells_below - cells_above) // 2


@lean
def _plan_steps(contract: Any, events: Records, grid: Any, survey: Survey, still: bool) -> None:
    """Count the coarsest steps, and from them the finest level that can be afforded."""
    rate, income, _ = coefficients(contract, events[contract.first_event])
    earned = rate - TYPICAL_BOUNDARY * min(income, 0.0)
    grid.strike_income = earned if contract.american and not contract.call else 0.0
    # Beside a still boundary, discounting balances diffusion only over a step that is short for it.
    grid.step_rate = 2 * abs(survey.interest) / contract.expiry if still else 0.0
    grid.tempted = survey.first_variance < math.inf
    grid.steps = count_steps(contract, events, grid)
    by_work = math.log2(_MOST_WORK / (grid.cells * grid.steps)) / 2
    grid.finest_level = max(FIRST_CHECK, int(min(by_work, math.log2(_MOST_STEPS / grid.steps))))


@lean
def _rounded_up(cells: int) -> int:
    """The next of a few sizes an octave, so that like contracts fall in one group."""
    quantum = 2
    while cells > 10 * quantum:
        quantum *= 2
    return -(-cells // quantum) * quantum
