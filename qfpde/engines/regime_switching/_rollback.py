"""Rolls an option back from expiry to today on one grid. Values are discounted to today."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from qfpde._arrays import Bools, Floats
from qfpde.engines.regime_switching._layout import Interval, Layout
from qfpde.engines.regime_switching._steps import Operator, take_steps
from qfpde.numerics._cubics import interpolate
from qfpde.numerics._tr_bdf2 import with_stages
from qfpde.pde._rates import generator_bands


class Level(NamedTuple):
    """The solution at one `time`, valid until the next is asked for.

    `frame` is G. `gain` is what exercise adds on a date when it is allowed, and else None.
    """

    time: float
    frame: float
    discount: float
    values: Floats
    stopped: Bools
    gain: Floats | None


def roll_back(layout: Layout, level: int, every_step: bool = False) -> Iterator[Level]:
    """The solution at each interval's end, before any drop, and at its start or after each step."""
    problem, forwards = layout.problem, layout.forwards(level)
    sign = 1.0 if problem.call else -1.0
    # The value is linear far out, where the chain may as well stay put.
    down, _, up = generator_bands(forwards, 0 * forwards, forwards**2, 0.0, 0.0, 2)
    values = np.zeros((len(forwards), len(layout.intensities)))
    stopped = np.zeros(values.shape, dtype=bool)

    for interval, frame, discount in reversed(list(_starts(layout))):
        piece, times = interval.piece, _stage_times(interval, level)
        frames = frame * np.exp((piece.rate - piece.income) * times)
        discounts = discount * np.exp(-piece.rate * times)
        gain = _cross_end(layout, interval, forwards, frames[0], discounts[0], values)
        yield Level(piece.end, frames[0], discounts[0], values, stopped, gain)

        operator = Operator(down, up, interval.volatilities**2, layout.intensities)
        lengths = times[:-1:2] - times[2::2]
        payoffs = sign * np.column_stack([discounts * frames, -discounts * problem.strike])[1:]
        stride = 1 if every_step else len(lengths)
        for done in range(0, len(lengths), stride):
            last = 2 * (done + stride)
            paid = payoffs[2 * done : last if problem.american else 0]
            take_steps(operator, forwards, lengths[done : done + stride], paid, values, stopped)
            time = piece.start + times[last]
            yield Level(time, frames[last], discounts[last], values, stopped, None)


def _starts(layout: Layout) -> Iterator[tuple[Interval, float, float]]:
    """Each interval, with G and the discount factor at its start."""
    frame, discount = layout.problem.spot, 1.0
    for one in layout.intervals:
        yield one, frame, discount
        frame *= math.exp(one.piece.carry) * one.frame_ratio
        discount *= math.exp(-one.piece.rate * one.piece.length)


def _stage_times(interval: Interval, level: int) -> Floats:
    """Falling times since the interval's start: its end, then two stages for each step.

    Steps are short after the end, where a kink spreads like √t, and again just before today.
    """
    share = np.linspace(0.0, 1.0, (interval.steps << level) + 1)
    left = (1 + np.cos(np.pi * share)) / 2 if interval.piece.start == 0 else 1 - share**2
    return interval.piece.length * with_stages(left)


def _cross_end(
    layout: Layout,
    interval: Interval,
    forwards: Floats,
    frame: float,
    discount: float,
    values: Floats,
) -> Floats | None:
    """Take `values` to just before the interval's end, and return any gain from exercise then."""
    problem, piece = layout.problem, interval.piece
    before = frame * forwards
    # The floor at zero is a kink like a payoff's.
    after = _averaged_positive_part(piece.kept * before - piece.cash)
    expires = piece.end == problem.expiry
    if piece.drops and not expires:
        values[:] = _interpolated(forwards, values, after / (frame * interval.frame_ratio))
    # Given the choice, a call is exercised before a drop and a put after it.
    early = problem.call and (piece.exercisable or (problem.american and piece.drops))
    if not (expires or early or piece.exercisable):
        return None
    if problem.call:
        payoff = (before if early else after) - problem.strike
    else:
        payoff = problem.strike - after
    gain = discount * payoff[:, None] - values
    values += _averaged_positive_part(gain)
    return gain


def _averaged_positive_part(gain: Floats) -> Floats:
    """max(gain, 0) averaged over each cell, so that a kink's error does not depend on its place."""
    rise = np.zeros_like(gain)
    rise[2:-1] = np.abs(gain[3:] - gain[1:-2]) / 2
    # Where cells grow fast, a wide average would reach a kink that is beyond the neighbours.
    crossed = np.zeros(gain.shape, dtype=bool)
    crossed[2:-1] = (gain[3:] > 0) != (gain[1:-2] > 0)
    kinked = crossed & (np.abs(gain) < rise / 2)
    result: Floats = np.maximum(gain, 0.0)
    result[kinked] = (gain[kinked] + rise[kinked] / 2) ** 2 / (2 * rise[kinked])
    return result


def _interpolated(forwards: Floats, values: Floats, points: Floats) -> Floats:
    """The values at increasing `points`: cubic, but linear in the outermost cells and beyond."""
    cell = np.clip(np.searchsorted(forwards, points) - 1, 0, len(forwards) - 2)
    share = (points - forwards[cell]) / (forwards[cell + 1] - forwards[cell])
    result: Floats = values[cell] + share[:, None] * (values[cell + 1] - values[cell])

    inside = (cell > 1) & (cell < len(forwards) - 2)
    for regime, column in enumerate(values.T.copy()):
        result[inside, regime] = interpolate(forwards, column, points[inside])
    return result
