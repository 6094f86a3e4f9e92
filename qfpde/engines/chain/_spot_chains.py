"""Rolls an equity option back along a chain of spots, measured in units of today's.

The grid is smooth in the log of the spot. The rates match the moments of the spot itself, so that
a forward is priced exactly.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from qfpde._arrays import Floats
from qfpde.engines._pieces import Piece, pieces_of
from qfpde.engines._problem import OptionProblem
from qfpde.engines.chain._chain import Chain
from qfpde.engines.chain._exercise import Right, roll_back_with_exercise, steps_for
from qfpde.engines.chain._mesh import Cluster, Mesh
from qfpde.engines.chain._refinement import Resolution
from qfpde.numerics._kinks import averaged_positive_part, positive_part
from qfpde.numerics._lagrange import STENCIL, interpolate, stencil
from qfpde.pde._grids import cell_widths
from qfpde.pde._rates import generator_bands

_DEVIATIONS = 6.5
# A spot this low after a cash dividend is as good as zero.
_RUIN = 1e-9
_LARGEST_LOG = 150.0


@dataclass(frozen=True)
class SpotChains:
    """An option that may knock out, and that pays `deduction` less at expiry if it has not."""

    problem: OptionProblem
    deduction: float
    mesh: Mesh
    deviation: float
    barrier_node: int | None

    @classmethod
    def of(cls, problem: OptionProblem, deduction: float = 0.0) -> "SpotChains":
        pieces = pieces_of(problem)
        deviation = math.sqrt(sum(piece.volatility**2 * piece.length for piece in pieces))
        lower, upper = _log_range(problem, pieces, deviation)
        scale = min(deviation, 1.0)
        clusters = [Cluster(0.0, scale), Cluster(math.log(problem.strike / problem.spot), scale)]
        node = None
        if problem.barrier:
            level = math.log(problem.barrier.level / problem.spot)
            if lower < level < upper:
                lower, upper, node = (level, upper, 0) if level < 0 else (lower, level, -1)
                clusters.append(Cluster(level, scale / 4))
        steepness = max(
            abs(piece.rate - piece.income) / max(piece.volatility**2, 1e-100) for piece in pieces
        )
        mesh = Mesh.covering(np.array([lower, upper]), np.full(2, max(steepness, 1.0)), clusters)
        return cls(problem, deduction, mesh, deviation, node)

    @property
    def is_rough(self) -> bool:
        """Whether a dividend can drop the spot onto a barrier or to zero, which leaves a kink."""
        ruin = self.mesh.lower <= math.log(_RUIN)
        return bool(self.problem.drops) and (self.barrier_node is not None or ruin)

    def readings(self, resolution: Resolution) -> Floats:
        """Today's value, delta and gamma."""
        problem, logs = self.problem, self.mesh.nodes(resolution.level)
        spots = np.exp(logs)
        values = self._at_expiry(spots)
        for piece in reversed(self._pieces):
            if piece.end < problem.expiry:
                if piece.drops:
                    values = self._before_drop(values, logs, piece)
                elif piece.exercisable:
                    values = self._exercised(values, spots)
            chain = self._chain(logs, piece, resolution)
            if problem.american:
                right = Right(self._sign, self._strike, self._strike)
                steps = steps_for(resolution.level, piece.length / problem.expiry)
                rates = chain.exponential.rates
                roll_back_with_exercise(rates, values, spots, False, right, piece.length, steps)
            else:
                values = chain.roll_back(values, piece.length)
        return taylor_readings(logs, values)

    @cached_property
    def _pieces(self) -> list[Piece]:
        return pieces_of(self.problem)

    @property
    def _sign(self) -> float:
        return 1.0 if self.problem.call else -1.0

    @property
    def _strike(self) -> float:
        return self.problem.strike / self.problem.spot

    def _gain(self, spots: Floats) -> Floats:
        return self._sign * (spots - self._strike)

    def _chain(self, logs: Floats, piece: Piece, resolution: Resolution) -> Chain:
        """The chain for one piece of the life. Both ends absorb."""
        rate, income, volatility = piece.rate, piece.income, piece.volatility
        spots, killing = np.exp(logs), np.full_like(logs, rate)
        bands = generator_bands(
            spots, (rate - income) * spots, (volatility * spots) ** 2, 0.0, 0.0, 2
        )
        if self.problem.call:  # Far enough up, a call is the share itself.
            killing[-1] = income
        if self.barrier_node is not None:
            killing[self.barrier_node] = 0.0
        return Chain.of(logs, bands, killing, 0.0, resolution)

    def _positive_part(self, values: Floats) -> Floats:
        return averaged_positive_part(values) if self.problem.american else positive_part(values)

    def _exercised(self, values: Floats, spots: Floats) -> Floats:
        return values + self._positive_part(self._gain(spots) - values)

    def _dropped(self, spots: Floats, piece: Piece) -> Floats:
        return np.maximum(piece.kept * spots - piece.cash / self.problem.spot, 0)

    def _at_expiry(self, spots: Floats) -> Floats:
        last = self._pieces[-1]
        after = self._dropped(spots, last)
        early = self.problem.american or bool(self.problem.exercise_times)
        # A call is best exercised before a dividend, and a put after it.
        before = early and self.problem.call
        values = self._positive_part(self._gain(spots if before else after))
        values -= self.deduction / self.problem.spot
        if last.drops and self.barrier_node == 0:
            alive = np.clip((after - spots[0]) / (last.kept * cell_widths(spots)) + 0.5, 0, 1)
            values = alive * values + (1 - alive) * self._knocked_out(spots if before else after)
        return self._with_barrier(values, spots)

    def _before_drop(self, values: Floats, logs: Floats, piece: Piece) -> Floats:
        spots = np.exp(logs)
        after = self._dropped(spots, piece)
        values = interpolate(logs, values, np.log(np.maximum(after, spots[0])))
        if self.barrier_node == 0:
            values = np.where(after <= spots[0], self._knocked_out(after), values)
        if self.problem.call and (self.problem.american or piece.exercisable):
            values = self._exercised(values, spots)
        elif piece.exercisable and not self.problem.american:
            values = self._exercised(values, after)
        return self._with_barrier(values, spots)

    def _knocked_out(self, spots: Floats) -> Floats:
        barrier = self.problem.barrier
        rebate = np.full_like(spots, barrier.rebate / self.problem.spot if barrier else 0.0)
        return np.maximum(rebate, self._gain(spots)) if self.problem.american else rebate

    def _with_barrier(self, values: Floats, spots: Floats) -> Floats:
        if self.barrier_node is not None:
            values[self.barrier_node] = self._knocked_out(spots)[self.barrier_node]
        return values


def taylor_readings(logs: Floats, values: Floats) -> Floats:
    """The value, delta and gamma where the log of the spot is zero."""
    first = stencil(logs, 0.0, np.empty(STENCIL))
    near = slice(first, first + STENCIL)
    unit = np.ptp(logs[near])
    taylor = np.linalg.solve(np.vander(logs[near] / unit, increasing=True), values[near])
    slope = taylor[1] / unit
    return np.array([taylor[0], slope, 2 * taylor[2] / unit**2 - slope])


def _log_range(
    problem: OptionProblem, pieces: list[Piece], deviation: float
) -> tuple[float, float]:
    """Logs of spots that are out of reach, whether cash or the share is the unit of account."""
    growth = np.cumsum([0.0, *(piece.carry for piece in pieces)])
    spread = min(_DEVIATIONS * deviation + deviation**2 / 2, _LARGEST_LOG)
    lower = float(growth.min()) - spread
    if problem.drops:
        cash = sum(drop.cash for drop in problem.drops) / problem.spot
        # What is paid out early misses the growth, and the swings, that follow.
        left = math.exp(lower) * math.prod(drop.kept for drop in problem.drops) - 2 * cash
        lower = math.log(max(left, _RUIN))
    return lower, float(growth.max()) + spread
