"""Solves one contract on one grid, period by period from expiry."""

import math
from collections.abc import Callable

import numpy as np

from qfpde._arrays import Floats
from qfpde._errors import InputError
from qfpde.engines._pieces import Piece
from qfpde.engines.transparent._boundaries import BoundaryCondition
from qfpde.engines.transparent._contract import Contract, Period
from qfpde.engines.transparent._convolution import FIXED, Condition
from qfpde.engines.transparent._exterior import Exterior, Stepping, far_field
from qfpde.engines.transparent._grid import MOST_WORK, Grid
from qfpde.engines.transparent._march import (
    DAMPED_START,
    NO_EXERCISE,
    PLAIN_START,
    Exercise,
    Stencil,
    march,
)
from qfpde.engines.transparent._nodes import before_drop, take_larger

# Is shown a time, the spots, their values less the payoff, and whether a dividend is about to go.
Observer = Callable[[float, Floats, Floats, bool], None]


class Solution:
    """Today's `values` at `spots`, both in units of the strike."""

    def __init__(
        self,
        contract: Contract,
        grid: Grid,
        boundary: BoundaryCondition,
        observer: Observer | None = None,
    ) -> None:
        self._contract, self._grid, self._boundary = contract, grid, boundary
        self._observer = observer
        self.spots = np.exp(contract.sign * (grid.origin + grid.cell * np.arange(grid.size)))
        self.values = np.zeros(grid.size)
        take_larger(self.values, self.spots, contract.sign)
        for period, steps, share in zip(contract.periods, grid.steps, grid.shares, strict=True):
            if period.pieces[0].drops:
                self._pay_dividend(period.pieces[0])
            self._step_through(period, steps, share * period.carry[-1])

    def _pay_dividend(self, piece: Piece) -> None:
        contract, spots, cash = self._contract, self.spots, piece.cash / self._contract.strike
        self.values = before_drop(self.values, spots, piece.kept, cash)
        if contract.barrier and contract.barrier._is_down and self._grid.barrier_side is not None:
            dropped = np.maximum(piece.kept * spots - cash, 0.0)
            hit = dropped <= spots.min()
            self.values[hit] = self._knocked_out(dropped[hit])
        if self._observer:
            self._observer(piece.end, spots, self.values - contract.sign * (spots - 1), True)
        if contract.american and contract.sign > 0:
            take_larger(self.values, spots, contract.sign)

    def _step_through(self, period: Period, steps: int, drift: float) -> None:
        grid, values = self._grid, self.values
        stepping = self._stepping(period.tau / steps, drift / steps, steps)
        ends, exteriors = np.empty((2, stepping.levels, 2)), {}
        for side in (0, 1):
            if side == grid.barrier_side:
                self._hold_barrier(side, _compounded(period, steps, stepping.start), ends[side])
            elif exterior := self._open_side(side, stepping, ends[side]):
                exteriors[side] = exterior

        exercise = self._exercise(period, steps, drift) if grid.exercisable else NO_EXERCISE
        window, conditions = values[grid.low : grid.high + 1], self._conditions(stepping)
        march(window, stepping.stencil, stepping.start, conditions, ends, exercise)
        for side, exterior in exteriors.items():
            exterior.recover(ends[side, :, 0])
        if self._observer:
            _show(self._observer, period, steps, exercise)
        values *= math.exp(-period.interest[-1])
        if drift != period.carry[-1]:
            self.spots = self.spots * math.exp(drift - period.carry[-1])

    def _stepping(self, tau: float, drift: float, steps: int) -> Stepping:
        """Central differences for U_τ = U_xx + μ U_x, weighted to be exact for a line in S."""
        theta, cell = self._grid.theta, self._contract.sign * self._grid.cell
        total = 2 * tau / cell**2
        ahead = (drift - total * math.expm1(-cell)) / (2 * math.sinh(cell))
        if ((1 - 2 * theta) * total - 1) * steps > 1:
            raise InputError(
                f"theta is {theta:g}, which is unstable at the mesh ratio {total / 2:.3g}: "
                "give more steps, fewer nodes, or a theta of at least 0.5"
            )
        start = DAMPED_START if theta == 0.5 else PLAIN_START
        growth = (1 + (1 - theta) * drift) / (1 - theta * drift)
        stencil = Stencil(max(total - ahead, 0.0), max(ahead, 0.0), theta)
        return Stepping(stencil, start, growth, steps + 1 + len(start) // 2)

    def _conditions(self, stepping: Stepping) -> tuple[Condition, Condition]:
        """Where the holder exercises, the edge is fixed and the march raises it to the payoff."""
        grid, scheme = self._grid, stepping.stencil.scheme()
        chosen = self._boundary._condition(scheme, stepping.levels) if scheme.mesh_ratio else FIXED
        if len(chosen.edge) * stepping.levels > MOST_WORK:
            raise InputError(
                f"steps is {sum(grid.steps):,}, too many for a boundary that remembers them all: "
                "give fewer, or use ExponentialSumTransparent()"
            )
        low = FIXED if grid.barrier_side == 0 else chosen
        return low, FIXED if grid.barrier_side == 1 or grid.exercisable else chosen

    def _open_side(self, side: int, stepping: Stepping, far: Floats) -> Exterior | None:
        """Fill in the far field, and return the exterior if the grid has one on this side."""
        grid, values, spots = self._grid, self.values, self.spots
        edge, outermost = (grid.high, grid.size - 1) if side else (grid.low, 0)
        inside = edge - 1 if side else edge + 1
        if edge == outermost:
            far_field(values, spots, (edge, inside, inside), stepping, far)
            return None
        far_field(values, spots, (edge, outermost, inside), stepping, far)
        exterior = Exterior(values, spots, edge, side, stepping)
        far[:, 1] += exterior.disturbance()
        return exterior

    def _hold_barrier(self, side: int, compounded: Floats, far: Floats) -> None:
        self.values[-side] = self._knocked_out(self.spots[-side])
        far[:] = self.values[-side] * compounded[:, None]

    def _exercise(self, period: Period, steps: int, drift: float) -> Exercise:
        contract, spots = self._contract, self.spots[self._grid.low : self._grid.high + 1]
        elapsed = np.arange(steps + 1) / steps
        cash = asset = contract.sign * np.exp(np.interp(elapsed, period.elapsed, period.interest))
        if len(period.pieces) > 1 or drift != period.carry[-1]:
            slide = drift * elapsed - np.interp(elapsed, period.elapsed, period.carry)
            asset = cash * np.exp(slide)
        earned = min(piece.earned_and_lost(contract.sign)[0] for piece in period.pieces)
        one_front = earned >= 0 and self._grid.barrier_side is None
        surface = np.empty((steps, len(spots))) if self._observer else NO_EXERCISE.surface
        return Exercise(spots, asset, cash, one_front, surface)

    def _knocked_out(self, spots: Floats) -> Floats:
        contract = self._contract
        rebate = contract.barrier.rebate / contract.strike if contract.barrier else 0.0
        return np.maximum(contract.american * contract.sign * (spots - 1), rebate)


def _compounded(period: Period, steps: int, start: Floats) -> Floats:
    """What one unit, paid at the time of each level, counts for in the march."""
    growth = np.exp(period.interest[-1] * np.arange(steps + 1) / steps)
    if len(start) == 1:
        return growth
    return np.concatenate([[start[0], start[0] * growth[1] + start[1]], growth[1:]])


def _show(observer: Observer, period: Period, steps: int, exercise: Exercise) -> None:
    times = np.linspace(period.pieces[0].end, period.pieces[-1].start, steps + 1).tolist()
    for step, time in enumerate(times[1:], 1):
        if len(exercise.spots):
            slid = exercise.spots * exercise.asset[step] / exercise.cash[step]
            observer(time, slid, exercise.surface[step - 1], False)
        else:
            observer(time, exercise.spots, exercise.spots, False)
