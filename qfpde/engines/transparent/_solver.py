"""Reads prices and Greeks off the solutions of many contracts."""

import math

import numpy as np

from qfpde._arrays import Floats, Ints
from qfpde._errors import InputError
from qfpde.engines.finite_difference._refinement import (
    EXERCISED,
    FIRST_PROBE,
    PRICE,
    PROBES,
    READING,
    THETA,
)
from qfpde.engines.transparent._boundaries import BoundaryCondition
from qfpde.engines.transparent._contract import Contract
from qfpde.engines.transparent._grid import Grid, check_size, grid_at
from qfpde.engines.transparent._layout import Settings, choose_layout
from qfpde.engines.transparent._nodes import interpolate
from qfpde.engines.transparent._solution import Solution

_FIRST_CHECK, _LAST_LEVEL = 2, 10
_CONTACT = 1e-13


class TransparentSolver:
    """Solves contracts on their own nested grids, for `refine`.

    No grid is refined beyond `most_work` nodes times steps. A contract that cannot be solved reads
    as NaN, with its cause in `failures`.
    """

    def __init__(
        self,
        contracts: list[Contract],
        boundary: BoundaryCondition,
        settings: Settings,
        tolerance: Floats,
        most_work: Floats,
    ) -> None:
        self._contracts, self._boundary, self._settings = contracts, boundary, settings
        self.failures: dict[int, InputError] = {}
        self.spot = np.array([contract.spot for contract in contracts])
        self.expiry = np.array([contract.expiry() for contract in contracts])
        self.volatility = np.array([one.deviation() for one in contracts]) / np.sqrt(self.expiry)
        self.finest_level = np.full(len(contracts), _FIRST_CHECK)
        self.work = np.zeros(len(contracts))
        self._layouts = {}
        for row, contract in enumerate(contracts):
            try:
                self._layouts[row] = choose_layout(contract, settings, float(tolerance[row]))
            except InputError as cause:
                self.failures[row] = cause
                continue
            self.work[row] = self.grid(row, 0).work()
        self.order = np.array(list(self._layouts), dtype=np.int64)
        growth = 4 if settings.theta >= 0.5 else 8
        levels = np.log(most_work[self.order] / self.work[self.order]) / math.log(growth)
        self.finest_level[self.order] = np.clip(levels, _FIRST_CHECK, _LAST_LEVEL)

    def grid(self, row: int, level: int) -> Grid:
        return grid_at(self._contracts[row], self._layouts[row], self._settings, level)

    def solve(
        self,
        rows: Ints,
        level: int,
        volatility_shift: Floats | None = None,
        rate_shift: float = 0.0,
    ) -> Floats:
        """A reading for each of `rows`. Shifts move the coefficients but not the grid."""
        readings = np.zeros((len(rows), READING))
        shifts = [0.0] * len(rows) if volatility_shift is None else volatility_shift.tolist()
        for row, shift, reading in zip(rows.tolist(), shifts, readings, strict=True):
            contract, grid = self._contracts[row], self.grid(row, level)
            if shift or rate_shift:
                contract = contract.shifted(shift, rate_shift)
            try:
                check_size(grid)
                solution = Solution(contract, grid, self._boundary)
            except InputError as cause:
                self.failures[row], reading[:] = cause, np.nan
                continue
            _read(contract, solution, grid.cell * 2**level, grid.exercisable, reading)
        return readings


def _read(
    contract: Contract, solution: Solution, spacing: float, exercisable: bool, reading: Floats
) -> None:
    values, spots, strike = solution.values, solution.spots, contract.strike
    spot = contract.spot / strike
    value, delta, gamma = interpolate(values, spots, spot)
    today = contract.periods[-1].pieces[-1]
    theta = today.rate * value - (today.rate - today.income) * spot * delta
    theta -= (today.volatility * spot) ** 2 / 2 * gamma
    payoff = contract.sign * (spot - 1)
    if exercisable and payoff > 0 and value <= payoff + _CONTACT * (1 + spot):
        value, delta, gamma, theta, reading[EXERCISED] = payoff, contract.sign, 0.0, 0.0, 1.0
    reading[PRICE : THETA + 1] = strike * value, delta, gamma / strike, strike * theta

    lowest, highest = sorted((spots.item(0), spots.item(-1)))
    for column, offset in enumerate(PROBES, FIRST_PROBE):
        probe = min(max(spot * math.exp(offset * spacing), lowest), highest)
        reading[column] = strike * interpolate(values, spots, probe)[0]
