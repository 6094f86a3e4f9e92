"""Traces the exercise region through time, on one fine grid that is wide enough to hold it."""

import math
from dataclasses import replace

import numpy as np

from qfpde.engines._pieces import pieces_of
from qfpde.engines._problem import OptionProblem
from qfpde.engines._refinement import READING
from qfpde.engines._regions import (
    NOWHERE,
    Region,
    boundary_of,
    deepest_turn,
    region_at_date,
    region_at_expiry,
    region_in_contact,
)
from qfpde.engines._results import Boundary
from qfpde.engines._timeline import Records, timeline
from qfpde.engines.finite_difference import _steps as field
from qfpde.engines.finite_difference._exterior import NEVER_TRANSPARENT
from qfpde.engines.finite_difference._grid import GRID, choose_grids
from qfpde.engines.finite_difference._march import march
from qfpde.engines.finite_difference._readings import CONTACT
from qfpde.engines.finite_difference._survey import NEVER
from qfpde.models._curves import integral, knots

_CELL_SPLIT = 4
_MOST_VALUES = 2e7


def exercise_region(problem: OptionProblem, tolerance: float) -> Boundary:
    contracts, events = timeline(replace(problem, spot=problem.strike).as_batch())
    grids = np.empty(1, GRID)
    choose_grids(contracts, events, np.array([tolerance * 1e-3]), grids)
    level = _widen(grids, problem, 5 if tolerance > 1e-7 else 6)
    grid = grids[0]
    cells, count = int(grid["cells"]) << level, int(grid["steps"]) << level

    reading, surface = np.empty((1, READING)), np.empty((2 * count, cells + 1))
    steps = march(contracts, events, grids, np.arange(1), level, reading, surface)[:, :, 0]
    nodes = (np.arange(cells + 1) - (int(grid["spot_node"]) << level)) * grid["cell"] / 2**level

    regions: dict[float, Region] = {}
    later = problem.expiry
    for step, gain, values in zip(steps, surface[::2], surface[1::2], strict=True):
        drops = step[field.CASH] > 0 or step[field.KEPT] < 1
        if step[field.EXERCISABLE]:
            regions[later] = region_at_date(nodes + step[field.FRAME_AT_START], gain)
        elif drops and problem.american:
            regions[later] = NOWHERE
        later = float(step[field.TIME])
        if problem.american and grid["boundaries"] == NEVER:
            regions[later] = NOWHERE
        elif problem.american:
            log_x = nodes + step[field.FRAME]
            premium = np.where(log_x < 0, values - (1 - np.exp(log_x)) - CONTACT, 1.0)
            regions[later] = region_in_contact(log_x, premium)
    if 0.0 in problem.exercise_times:
        log_x = nodes + steps[-1, field.FRAME]
        regions[0.0] = region_at_date(log_x, 1 - np.exp(log_x) - surface[-1])

    in_spots = {time: _in_spots(problem, region) for time, region in regions.items()}
    return boundary_of({problem.expiry: region_at_expiry(problem)} | in_spots)


def _in_spots(problem: OptionProblem, region: Region) -> Region:
    """A region in ln x, where x is S/K for a put and K/S for a call."""
    low, high = (-region[1], -region[0]) if problem.call else region
    return problem.strike * math.exp(low), problem.strike * math.exp(high)


def _widen(grids: Records, problem: OptionProblem, level: int) -> int:
    """Stretch the grid over wherever exercise can pay, and return the finest level that fits."""
    grid = grids[0]
    times = np.concatenate([knots(problem.rate), knots(problem.dividend_yield), [problem.expiry]])
    depth = deepest_turn(pieces_of(problem), 1.0 if problem.call else -1.0)
    carry = integral(problem.rate, times) - integral(problem.dividend_yield, times)
    kept = math.prod(max(drop.kept - drop.cash / problem.strike, 0.25) for drop in problem.drops)
    travel = float(np.abs(carry).max()) - math.log(kept)
    spread = 5 * grid["volatility"] * math.sqrt(problem.expiry)
    if math.isfinite(grid["thinnest_layer"]) and not problem.drops:
        depth = travel = spread = 0.0  # The grid stands still, and already holds the boundary.

    below = max(grid["spot_node"] * grid["cell"], spread) + depth + travel
    above = (grid["cells"] - grid["spot_node"]) * grid["cell"] + travel
    cell = max(grid["cell"] / _CELL_SPLIT, (below + above) / 1024)
    grid["cell"], grid["spot_node"] = cell, math.ceil(below / cell)
    grid["cells"] = grid["spot_node"] + math.ceil(above / cell)
    grid["transparent_from"] = NEVER_TRANSPARENT
    while level > 0 and int(grid["cells"]) * int(grid["steps"]) * 4**level > _MOST_VALUES:
        level -= 1
    return level
