"""Solves one contract on one grid, period by period from expiry."""

import math
from collections.abc import Callable

import numpy as np

from qfpde._arrays import Floats
from qfpde._errors import InputError
from qfpde.engines.transparent._boundaries import BoundaryCondition
from qfpde.engines.transparent._contract import Contract, Period, Piece, earned_and_lost
from qfpde.engines.transparent._convolution import FIXED
from qfpde.engines.transparent._exterior import Exterior, Stepping, far_field
from qfpde.engines.transparent._grid import Grid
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
        grid, values, spots = self._grid, self.values, self.spots
        stepping = self._stepping(period.tau / steps, drift / steps, steps)
        condition = FIXED
        if period.tau > 0:
            condition = self._boundary._condition(stepping.stencil.scheme(), stepping.levels)
        # Where the holder exercises, the march raises a fixed edge to the payoff.
        conditions = [condition, FIXED if grid.exercisable else condition]
        ends = np.empty((2, stepping.levels, 2))
        exteriors = []
        for side, edge, outermost, inward in (
            (0, grid.low, 0, 1),
            (1, grid.high, grid.size - 1, -1),
        ):
            if side == grid.barrier_side:
                conditions[side] = FIXED
                values[edge] = self._knocked_out(spots[edge])
                ends[side] = values[edge] * _compounded(period, steps, stepping.start)[:, None]
                continue
            other = edge + inward if edge == outermost else outermost
            far_field(values, spots, (edge, other, edge + inward), stepping, ends[side])
            if edge != outermost:
                exteriors.append((side, Exterior(values, spots, edge, side, stepping)))
                ends[side, :, 1] += exteriors[-1][1].disturbance()

        exercise = self._exercise(period, steps, drift) if grid.exercisable else NO_EXERCISE
        window = values[grid.low : grid.high + 1]
        march(
            window, stepping.stencil, stepping.start, (conditions[0], conditions[1]), ends, exercise
        )
        for side, exterior in exteriors:
            exterior.recover(ends[side, :, 0])
        if self._observer:
            _show(self._observer, period, steps, exercise)
        values *= math.exp(-period.interest[-1])
        if drift != period.carry[-1]:
            self.spots = spots * math.exp(drift - period.carry[-1])

    def _stepping(self, tau: float, drift: float, steps: int) -> Stepping:
        """Central differences for U_τ = U_xx + μ U_x, with weights that are exact for a line in S."""
        theta, cell = self._grid.theta, self._contract.sign * self._grid.cell
        total = 2 * tau / cell**2
        ahead = (drift - total * math.expm1(-cell)) / (2 * math.sinh(cell))
        if (1 - 2 * theta) * total > 1.05:
            raise InputError(
                f"theta is {theta:g}, which is unstable at the mesh ratio {total / 2:.3g}: "
                "give more steps, fewer nodes, or a theta of at least 0.5"
            )
        start = DAMPED_START if theta == 0.5 else PLAIN_START
        growth = (1 + (1 - theta) * drift) / (1 - theta * drift)
        stencil = Stencil(max(total - ahead, 0.0), max(ahead, 0.0), theta)
        return Stepping(stencil, start, growth, steps + 1 + len(start) // 2)

    def _exercise(self, period: Period, steps: int, drift: float) -> Exercise:
        contract, spots = self._contract, self.spots[self._grid.low : self._grid.high + 1]
        elapsed = np.arange(steps + 1) / steps
        interest = np.interp(elapsed, period.elapsed, period.interest)
        cash = asset = contract.sign * np.exp(interest)
        if len(period.pieces) > 1 or drift != period.carry[-1]:
            asset = cash * np.exp(
                drift * elapsed - np.interp(elapsed, period.elapsed, period.carry)
            )
        earned = min(earned_and_lost(contract.sign, piece)[0] for piece in period.pieces)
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
    for step in range(1, steps + 1):
        time = max(period.pieces[0].end - period.span * step / steps, 0.0)
        if len(exercise.spots):
            slid = exercise.spots * exercise.asset[step] / exercise.cash[step]
            observer(time, slid, exercise.surface[step - 1], False)
        else:
            observer(time, exercise.spots, exercise.spots, False)
