"""Traces the free boundary through time, on one grid that is deep enough to hold it."""

import numpy as np

from qfpde._arrays import Floats
from qfpde._errors import InputError
from qfpde.engines._regions import NOWHERE, Region, boundary_of, region_at_date, region_in_contact
from qfpde.engines._results import Boundary
from qfpde.engines.transparent._boundaries import BoundaryCondition
from qfpde.engines.transparent._contract import Contract
from qfpde.engines.transparent._grid import check_size, grid_at
from qfpde.engines.transparent._layout import Settings, choose_layout
from qfpde.engines.transparent._nodes import CONTACT
from qfpde.engines.transparent._solution import Solution

_TOLERANCE = 1e-7
_FINEST_LEVEL = 5
_MOST_VALUES, _MOST_FIXED_VALUES = 2e7, 2e8


def exercise_region(
    contract: Contract, boundary: BoundaryCondition, settings: Settings
) -> Boundary:
    if contract.barrier is None:
        contract = contract._replace(spot=contract.strike)
    layout = choose_layout(contract, settings._replace(whole_region=True), _TOLERANCE)
    level = 0 if settings.fixed else _FINEST_LEVEL
    while level > 0 and grid_at(contract, layout, settings, level).work() > _MOST_VALUES:
        level -= 1
    grid = grid_at(contract, layout, settings, level)
    check_size(grid)
    if grid.work() > _MOST_FIXED_VALUES:
        raise InputError(
            f"the exercise boundary needs all {grid.work():,} values of the grid at once: "
            "give fewer nodes or steps"
        )
    regions: dict[float, Region] = {}

    def observe(time: float, spots: Floats, premium: Floats, at_dividend: bool) -> None:
        depths = contract.sign * np.log(spots)
        if at_dividend:
            gain = np.where(depths > 0, -premium, -np.abs(premium))
            found = region_at_date(depths, gain) if contract.sign > 0 else NOWHERE
        else:
            premium = np.where(depths > 0, premium - CONTACT * (1 + spots), 1.0)
            found = region_in_contact(depths, premium)
        regions[time] = found

    Solution(contract, grid, boundary, observe)
    times, *ends = boundary_of(regions)
    spots = contract.strike * np.exp(contract.sign * np.array(ends))
    if contract.barrier is not None:
        inside = np.maximum if contract.barrier._is_down else np.minimum
        spots = inside(spots, contract.barrier.level)
    return Boundary(times, spots.min(axis=0), spots.max(axis=0))
