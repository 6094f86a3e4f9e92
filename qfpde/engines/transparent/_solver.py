"""Reads prices and Greeks off the solutions of many contracts."""

import functools
import math
import operator

import numpy as np

from qfpde._arrays import Floats, Ints
from qfpde._errors import InputError
from qfpde.engines._refinement import (
    DELTA,
    EXERCISED,
    FIRST_CHECK,
    FIRST_PROBE,
    GAMMA,
    JITTER,
    PREMIUM,
    PRICE,
    PROBES,
    READING,
    THETA,
)
from qfpde.engines.transparent._boundaries import BoundaryCondition
from qfpde.engines.transparent._contract import Contract
from qfpde.engines.transparent._grid import Grid, check_size, grid_at
from qfpde.engines.transparent._layout import Settings, choose_layout
from qfpde.engines.transparent._nodes import CONTACT, interpolate
from qfpde.engines.transparent._solution import Solution
from qfpde.numerics._jit import kernel
from qfpde.numerics._threads import map_threads

_LAST_LEVEL = 10
# The premium leaves the front as a parabola, whose height is uncertain by this share of its bend.
_JITTER = 0.25
_LEAST_STRIDE = 3
# With fewer nodes times steps in a period, threads would only queue for the interpreter.
_WORTH_A_THREAD = 20_000
_IN_MONEY = np.array([PRICE, THETA, JITTER, PREMIUM, *range(FIRST_PROBE, READING)])


class TransparentSolver:
    """Solves contracts on their own nested grids, for `refine`.

    No grid is refined beyond `most_work` nodes times steps. A contract that cannot be solved reads
    as NaN, with its cause in `failures`. `near_front` marks those whose last solution had an
    exercise boundary near the spot.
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
        self.finest_level = np.full(len(contracts), FIRST_CHECK)
        self.work = np.zeros(len(contracts))
        self.near_front = np.zeros(len(contracts), dtype=bool)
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
        self.finest_level[self.order] = np.clip(levels, FIRST_CHECK, _LAST_LEVEL)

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
        large = []
        for row, shift, reading in zip(rows.tolist(), shifts, readings, strict=True):
            grid = self.grid(row, level)
            solve = functools.partial(self._solve, row, grid, level, (shift, rate_shift), reading)
            if grid.work() < _WORTH_A_THREAD * len(grid.steps):
                solve()
            else:
                large.append(solve)
        map_threads(operator.call, large)
        self.near_front[rows] = (readings[:, PREMIUM] > 0) | (readings[:, JITTER] > 0)
        return readings

    def _solve(
        self, row: int, grid: Grid, level: int, shifts: tuple[float, float], reading: Floats
    ) -> None:
        contract = self._contracts[row].shifted(*shifts) if any(shifts) else self._contracts[row]
        try:
            check_size(grid)
            _read(contract, Solution(contract, grid, self._boundary), grid, level, reading)
        except InputError as cause:
            self.failures[row], reading[:] = cause, np.nan


def _read(contract: Contract, solution: Solution, grid: Grid, level: int, reading: Floats) -> None:
    today, strike = contract.periods[-1].pieces[-1], contract.strike
    spot, spacing = contract.spot / strike, grid.cell * 2**level
    values, spots = solution.values, solution.spots
    _read_values(values, spots, spot, spacing, reading)
    # An exercise front sets Crank-Nicolson ringing on scales below √Δτ, so slopes look past them.
    stride = int(math.sqrt(contract.periods[-1].tau / grid.steps[-1]) / grid.cell)
    if grid.exercisable and _LEAST_STRIDE <= stride <= grid.size // 8:
        first = round(abs(math.log(spot / spots[0])) / grid.cell) % stride
        sparse = values[first::stride].copy(), spots[first::stride].copy()
        _, reading[DELTA], reading[GAMMA] = interpolate(*sparse, spot)
    reading[THETA] = (
        today.rate * reading[PRICE]
        - (today.rate - today.income) * spot * reading[DELTA]
        - (today.volatility * spot) ** 2 / 2 * reading[GAMMA]
    )
    if grid.exercisable:
        _read_exercise(values, spots, spot, spacing, contract.sign, reading)
    reading[_IN_MONEY] *= strike
    reading[GAMMA] /= strike


@kernel
def _read_values(values: Floats, spots: Floats, spot: float, spacing: float, out: Floats) -> None:
    out[PRICE], out[DELTA], out[GAMMA] = interpolate(values, spots, spot)
    lowest, highest = min(spots[0], spots[-1]), max(spots[0], spots[-1])
    for k, offset in enumerate(PROBES):
        probe = min(max(spot * math.exp(offset * spacing), lowest), highest)
        out[FIRST_PROBE + k] = interpolate(values, spots, probe)[0]


@kernel
def _read_exercise(
    values: Floats, spots: Floats, spot: float, spacing: float, sign: float, out: Floats
) -> None:
    """Note how near the front is: within its cell, nested grids can agree and be wrong."""
    payoff = sign * (spot - 1)
    premium = out[PRICE] - payoff
    if payoff > 0 and premium <= CONTACT * (1 + spot):
        out[PRICE], out[DELTA], out[GAMMA], out[THETA], out[EXERCISED] = payoff, sign, 0.0, 0.0, 1.0
    cell = abs(math.log(spots[1] / spots[0]))
    was_exercised, last = False, 0.0
    for j in range(len(values)):
        gap = values[j] - sign * (spots[j] - 1)
        exercised = gap <= CONTACT * (1 + spots[j])
        if exercised != was_exercised and 1 < j < len(values) - 1:
            distance = abs(math.log(spots[j] * spots[j - 1] / spot**2)) / 2
            if distance < 2 * spacing:
                out[PREMIUM] = max(premium, 0.0)
            if distance < (cell if out[EXERCISED] else 2 * cell):
                held = j - 2 if exercised else j + 1
                further = values[held] - sign * (spots[held] - 1)
                out[JITTER] = max(out[JITTER], _JITTER * abs(further - 2 * max(gap, last)))
        was_exercised, last = exercised, gap
