"""A contract's life as intervals of constant coefficients, and its coarsest grid.

The state is F = S / G(t), where G is the path of the spot without volatility. F has no drift and
stays near 1, so the chain's rates are positive at any volatility, and a forward contract is exact.
"""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from qfpde._arrays import Floats
from qfpde.engines._pieces import Piece, cut, pieces_of
from qfpde.engines._problem import OptionProblem
from qfpde.models._curves import (
    Curve,
    LocalVolatility,
    RegimeSwitching,
    integral,
    knots,
    values_before,
)

# Cells and steps of level 0: the grid is even in asinh(ln F / scale).
_CELL = 0.2
_STEPS = 6
_LEAST_DEVIATION = 1e-6
# G falls by no more than this factor for the cash in a dividend, so that it stays positive.
_LEAST_FRAME_RATIO = 0.1


class Interval(NamedTuple):
    """A piece of the contract's life, with each regime's volatility."""

    piece: Piece
    volatilities: Floats
    frame_ratio: float  # what the drop does to G
    steps: int


@dataclass(frozen=True)
class Layout:
    """Today's regime is the first. Level 0 has `below` cells under F = 1, and `above` over it."""

    problem: OptionProblem
    intensities: Floats
    intervals: tuple[Interval, ...]
    scale: float
    below: int
    above: int

    def pieces(self) -> list[Piece]:
        return [one.piece for one in self.intervals]

    def forwards(self, level: int) -> Floats:
        """The nodes. Zero is one, because a cash dividend can take the spot there."""
        places = np.arange(-self.below << level, (self.above << level) + 1) * (_CELL / 2**level)
        return np.append(0.0, np.exp(self.scale * np.sinh(places)))

    def spot_node(self, level: int) -> int:
        return (self.below << level) + 1

    def work(self, level: int) -> float:
        """Nodes times steps, weighted by the cost of a block."""
        regimes, steps = len(self.intensities), sum(one.steps for one in self.intervals)
        return float((self.below + self.above) * steps * 4**level * (regimes**2 + regimes**3 / 4))

    def shifted(self, volatility: float, rate: float) -> "Layout":
        """The same grid, with every volatility and the rate moved."""
        moved = (
            one._replace(
                piece=one.piece.shifted(0.0, rate), volatilities=one.volatilities + volatility
            )
            for one in self.intervals
        )
        return replace(self, intervals=tuple(moved))

    def widened(self, scale: float, depth: float, height: float) -> "Layout":
        """A grid from ln F = -depth to height, with its finest cells within `scale` of F = 1."""
        below, above = (max(math.ceil(math.asinh(x / scale) / _CELL), 4) for x in (depth, height))
        return replace(self, scale=scale, below=below, above=above)


def lay_out(problem: OptionProblem, tolerance: float) -> Layout:
    """A grid so wide that cutting it off costs a small share of `tolerance` times spot."""
    curves, intensities = _regimes(problem)
    intervals = _intervals(problem, curves)
    spans = np.array([one.piece.length for one in intervals])
    variances = np.array([one.volatilities**2 for one in intervals]) * spans[:, None]
    deviation = max(math.sqrt(variances.max(axis=1).sum()), _LEAST_DEVIATION)

    growth = max(
        -float(integral(curve, problem.expiry)) for curve in (problem.rate, problem.dividend_yield)
    )
    rarity = math.log(max(problem.strike / problem.spot, 1.0) / tolerance) + max(growth, 0.0) + 3
    # However wild the volatility, a martingale rises to F with a chance of at most 1/F.
    reach = min(math.sqrt(2 * rarity) * deviation + deviation**2 / 2, rarity)
    depth, height = (
        min(_after_drops(problem, intervals, side * reach), rarity) for side in (-1, 1)
    )

    scale = min(
        1.5 * math.sqrt(variances.min(axis=1).sum()), _finest_feature(problem, intervals), 2
    )
    layout = Layout(problem, intensities, intervals, 0.0, 0, 0)
    return layout.widened(max(scale, deviation / 300), max(depth, reach), max(height, reach))


def _regimes(problem: OptionProblem) -> tuple[list[Curve], Floats]:
    if isinstance(problem.volatility, RegimeSwitching):
        return problem.volatility._reachable()
    assert not isinstance(problem.volatility, LocalVolatility)
    return [problem.volatility], np.zeros((1, 1))


def _intervals(problem: OptionProblem, volatilities: list[Curve]) -> tuple[Interval, ...]:
    changes = np.unique(np.concatenate([knots(curve) for curve in volatilities]))
    pieces = cut(pieces_of(problem), changes.tolist())
    ends = [piece.end for piece in pieces]
    rows = np.column_stack([values_before(curve, ends) for curve in volatilities])

    intervals, frame = [], problem.spot
    for piece, row in zip(pieces, rows, strict=True):
        frame *= math.exp(piece.carry)
        ratio = max(piece.kept - piece.cash / frame, _LEAST_FRAME_RATIO * piece.kept)
        steps = math.ceil(_STEPS * math.sqrt(piece.length / problem.expiry))
        intervals.append(Interval(piece, row, ratio, max(steps, 3) if piece.start == 0 else steps))
        frame *= ratio
    return tuple(intervals)


def _after_drops(
    problem: OptionProblem, intervals: tuple[Interval, ...], log_start: float
) -> float:
    """The furthest |ln F| to which cash dividends take a path from ln F = `log_start`."""
    forward, frame, furthest = math.exp(log_start), problem.spot, abs(log_start)
    for one in intervals:
        frame *= math.exp(one.piece.carry)
        forward = (one.piece.kept * forward - one.piece.cash / frame) / one.frame_ratio
        frame *= one.frame_ratio
        if forward <= 0:
            return math.inf
        furthest = max(furthest, abs(math.log(forward)))
    return furthest


def _finest_feature(problem: OptionProblem, intervals: tuple[Interval, ...]) -> float:
    """The width in ln F of the sharpest bend that early exercise can leave in today's value."""
    first, variance = intervals[0], 0.0
    carry = abs(first.piece.rate - first.piece.income)
    # A strong drift confines the time value to a layer beside the exercise boundary.
    layer = 3 * first.volatilities[0] ** 2 / carry if problem.american and carry else math.inf
    for one in intervals:
        variance += one.volatilities[0] ** 2 * one.piece.length
        if one.piece.exercisable or (one.piece.drops and problem.american):
            break
    return float(min(layer, 4 * math.sqrt(variance)))
