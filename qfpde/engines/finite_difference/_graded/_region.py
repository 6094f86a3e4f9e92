"""Traces the exercise region through time, on one fine graded grid around the strike."""

import math
from dataclasses import replace

import numpy as np

from qfpde._arrays import Floats
from qfpde.engines._pieces import Piece
from qfpde.engines._problem import OptionProblem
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
from qfpde.engines.finite_difference._graded._domain import domain_of
from qfpde.engines.finite_difference._graded._march import March
from qfpde.engines.finite_difference._graded._mesh import mesh_of
from qfpde.engines.finite_difference._graded._surface import smooth_pieces

# The grid in the spot is this many levels finer than that in time.
_EXTRA_LEVELS = 2


def graded_exercise_region(problem: OptionProblem, tolerance: float) -> Boundary:
    """The region of an option with a knock-out barrier or a local volatility."""
    barrier, start = problem.barrier, problem.strike
    if barrier and barrier._is_hit(start):
        start = barrier.level * (1.001 if barrier._is_down else 0.999)
    problem = replace(problem, spot=start)
    pieces = smooth_pieces(problem, tolerance)
    sign = 1.0 if problem.call else -1.0
    deepest = math.log(problem.strike / start) + sign * deepest_turn(pieces, sign)
    domain = domain_of(problem, pieces, tolerance * 1e-3, deepest)
    mesh = mesh_of(problem, pieces, domain)
    level = max(min(5 if tolerance > 1e-7 else 6, mesh.finest_level() - _EXTRA_LEVELS), 0)
    march = March(problem, mesh, level + _EXTRA_LEVELS)

    regions = {problem.expiry: _at_expiry(problem)}
    for piece, count in zip(pieces[::-1], mesh.steps[::-1], strict=True):
        if piece.exercisable or (piece.drops and problem.american):
            regions[piece.end] = _at_date(problem, march, piece)
        march.pass_event(piece)
        for time in march.cross(piece, count << level, 1):
            if problem.american:
                regions[time] = _in_contact(problem, march, piece)
    if 0.0 in problem.exercise_times:
        regions[0.0] = region_at_date(march.spots, (march.payoff - march.live) / problem.strike)

    times, lower, upper = boundary_of(regions)
    lowest, highest = 0.0, math.inf
    if barrier:
        lowest, highest = (barrier.level, highest) if barrier._is_down else (lowest, barrier.level)
    return Boundary(times, np.clip(lower, lowest, highest), np.clip(upper, lowest, highest))


def _at_expiry(problem: OptionProblem) -> Region:
    """The limit as expiry nears: a plain option's region, as far as the barrier leaves any."""
    lower, upper = region_at_expiry(problem)
    barrier = problem.barrier
    if barrier is None or (upper > barrier.level if barrier._is_down else lower < barrier.level):
        return lower, upper
    level = barrier.level if problem.payoff(barrier.level) > barrier.rebate else math.nan
    return level, level


def _at_date(problem: OptionProblem, march: March, piece: Piece) -> Region:
    gain = march.gain(piece)
    if piece.end == problem.expiry and not piece.drops:
        gain = march.payoff
    return region_at_date(march.spots, np.minimum(gain, march.payoff) / problem.strike - 1e-12)


def _in_contact(problem: OptionProblem, march: March, piece: Piece) -> Region:
    spots = march.spots
    earned = piece.income * spots - piece.rate * problem.strike
    pays = (earned > 0 if problem.call else earned < 0) & (march.payoff > 0)
    if (barrier := problem.barrier) is not None:
        # On the barrier the choice is between the payoff and the rebate, whatever waiting earns.
        pays |= (spots == barrier.level) & (march.payoff > barrier.rebate)
    premium: Floats = march.live - march.payoff
    lower, upper = region_in_contact(spots, np.where(pays | (premium > 0), premium, 1e-300))
    if barrier and np.count_nonzero(pays & (premium <= 0) & (spots != barrier.level)) == 0:
        return NOWHERE if math.isnan(lower) else (barrier.level, barrier.level)
    return lower, upper
