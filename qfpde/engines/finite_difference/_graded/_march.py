"""One contract's values on one grid, marched from expiry to today."""

from collections.abc import Iterator

import numpy as np

from qfpde._arrays import Bools, Floats
from qfpde.engines._pieces import Piece
from qfpde.engines._problem import OptionProblem
from qfpde.engines.finite_difference._graded._averaging import Averaging
from qfpde.engines.finite_difference._graded._mesh import Mesh, step_times
from qfpde.engines.finite_difference._graded._stepping import Steps, advance
from qfpde.engines.finite_difference._graded._variances import variance_rates
from qfpde.models._curves import LocalVolatility
from qfpde.numerics._cubics import interpolate, project
from qfpde.numerics._tr_bdf2 import with_stages

_NO_PAYOFF = np.empty(0)


class March:
    """`live` is the value of an option that has knocked in, or has not knocked out.

    A knock-in also has `waiting`, its value before the hit on the nodes `inside` the barrier. That
    cannot be exercised, and equals `live` on the barrier.
    """

    def __init__(self, problem: OptionProblem, mesh: Mesh, level: int) -> None:
        self._problem, self._barrier = problem, problem.barrier
        self.spots: Floats = problem.spot * np.exp(mesh.positions(level))
        self.inside = slice(None)
        self._node = mesh.anchor_node(level)
        # Which end of `inside` lies on the barrier, if either does.
        self._barrier_end: int | None = None
        if self._barrier and mesh.on_barrier:
            down = self._barrier._is_down
            self.spots[self._node] = self._barrier.level
            self.inside = slice(self._node, None) if down else slice(self._node + 1)
            self._barrier_end = 0 if down else 1
        self.payoff = self._exercise_value(self.spots)
        self.live = np.zeros(len(self.spots))
        self.waiting: Floats | None = None
        if self._barrier and not self._barrier._knocks_out:
            self.waiting = np.full(len(self.spots[self.inside]), self._barrier.rebate)

    def gain(self, piece: Piece) -> Floats:
        """What exercise at the end of `piece`, before any drop, gains over holding on."""
        return self.payoff - self._after_event(piece, _dropped(piece, self.spots))

    def pass_event(self, piece: Piece) -> None:
        """Go back through the drop and the chance to exercise that end `piece`."""
        problem = self._problem
        if not (piece.drops or piece.exercisable or piece.end == problem.expiry):
            return
        early = problem.american or piece.exercisable
        levels = [0.0, problem.strike, *([self._barrier.level] if self._barrier else [])]
        after = np.concatenate([levels, self.spots if piece.drops else []])
        breaks = np.append((after + piece.cash) / piece.kept, problem.strike)
        if early:
            breaks = np.append(breaks, _crossings(self.spots, self.gain(piece)))

        def live(spots: Floats) -> Floats:
            held = self._after_event(piece, _dropped(piece, spots))
            return np.maximum(held, self._exercise_value(spots)) if early else held

        if (waiting := self.waiting) is not None:
            inside = self.spots[self.inside]

            def still_waiting(spots: Floats) -> Floats:
                spots = _dropped(piece, spots)
                unhit = interpolate(inside, waiting, spots)
                return np.where(self._crossed(spots), self._after_event(piece, spots), unhit)

            self.waiting = project(still_waiting, inside, breaks)
        self.live = project(live, self.spots, breaks)

    def cross(
        self, piece: Piece, count: int, stride: int, volatility_shift: float = 0.0
    ) -> Iterator[float]:
        """Go back through `piece` in `count` steps, yielding the time after each `stride`."""
        problem, every = self._problem, step_times(piece, count)
        averaging = None
        if isinstance(problem.volatility, LocalVolatility):
            averaging = Averaging(problem.volatility, (piece.start + piece.end) / 2, self.spots)
        for first in range(0, count, stride):
            times = every[first : first + stride + 1]
            lengths = times[:-1] - times[1:]
            middles = times[1:] + lengths / 2
            rates = variance_rates(problem, piece, middles, self.spots, volatility_shift)
            if averaging:
                averaging.apply(rates)
            elapsed = with_stages(times[0] - times)
            self._advance(Steps(lengths, rates, piece.rate, piece.income), elapsed)
            yield float(times[-1])

    def _advance(self, steps: Steps, elapsed: Floats) -> None:
        problem, barrier = self._problem, self._barrier
        # Paths all but never reach a far end, so it is enough that the value there keeps its size.
        decay = np.exp(
            np.outer(-elapsed, [steps.rate, steps.income if problem.call else steps.rate])
        )
        ends = decay * self.live[[0, -1]]
        if barrier and barrier._knocks_out and self._barrier_end is not None:
            ends[:, self._barrier_end] = barrier.rebate
        payoff = _NO_PAYOFF
        if problem.american:
            payoff = self.payoff
            np.maximum(ends, payoff[[0, -1]], out=ends)
        on_barrier = advance(self.spots, self.live, steps, ends, payoff, self._node)

        if self.waiting is not None:
            ends = np.exp(-steps.rate * elapsed)[:, None] * self.waiting[[0, -1]]
            if self._barrier_end is not None:
                ends[:, self._barrier_end] = on_barrier
            steps = steps._replace(variance_rates=steps.variance_rates[:, self.inside].copy())
            advance(self.spots[self.inside], self.waiting, steps, ends, _NO_PAYOFF, 0)

    def _after_event(self, piece: Piece, spots: Floats) -> Floats:
        """The live value at the end of `piece`, at `spots` that have already dropped."""
        problem, barrier = self._problem, self._barrier
        value = interpolate(self.spots, self.live, spots)
        if piece.end == problem.expiry or (piece.exercisable and piece.drops):
            value = np.maximum(value, self._exercise_value(spots))
        if barrier and barrier._knocks_out:
            value[self._crossed(spots)] = barrier.rebate
        if problem.american and piece.drops:
            value = np.maximum(value, self._exercise_value(spots))
        return value

    def _crossed(self, spots: Floats) -> Bools:
        """Past the barrier. Its own node is not, so that it holds the limit from inside."""
        barrier = self._barrier
        if barrier is None or self._barrier_end is None:
            return np.zeros(len(spots), dtype=bool)
        return spots < barrier.level if barrier._is_down else spots > barrier.level

    def _exercise_value(self, spots: Floats) -> Floats:
        """Negative out of the money, so that it has no kink of its own."""
        strike = self._problem.strike
        return spots - strike if self._problem.call else strike - spots


def _dropped(piece: Piece, spots: Floats) -> Floats:
    return np.maximum(piece.kept * spots - piece.cash, 0.0)


def _crossings(spots: Floats, gain: Floats) -> Floats:
    """Where `gain` changes sign."""
    left = np.flatnonzero(gain[:-1] * gain[1:] < 0)
    share = gain[left] / (gain[left] - gain[left + 1])
    found: Floats = spots[left] + share * (spots[left + 1] - spots[left])
    return found
