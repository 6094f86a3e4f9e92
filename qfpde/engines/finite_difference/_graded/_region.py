"""Traces the exercise region through time, on one fine graded grid around the strike."""

import math
from dataclasses import replace

import numpy as np

from qfpde._arrays import Floats
from qfpde.engines._problem import OptionProblem
from qfpde.engines._regions import region_at_date, region_in_contact
from qfpde.engines._results import Boundary
from qfpde.engines.finite_difference._exercise_region import _region_at_expiry
from qfpde.engines.finite_difference._graded._domain import domain_of
from qfpde.engines.finite_difference._graded._march import March
from qfpde.engines.finite_difference._graded._mesh import mesh_of
from qfpde.engines.finite_difference._graded._periods import Period, periods_of

# The region is sought no deeper in the money than this ratio of spot and strike.
_DEEPEST = 1e-3
# The grid in the spot is this many levels finer than that in time.
_EXTRA_LEVELS = 2


def graded_exercise_region(problem: OptionProblem, tolerance: float) -> Boundary:
    """The region of an option with a knock-out barrier or a local volatility."""
    barrier, start = problem.barrier, problem.strike
    if barrier and barrier._is_hit(start):
        start = barrier.level * (1.001 if barrier._is_down else 0.999)
    problem = replace(problem, spot=start)
    periods = periods_of(problem, tolerance)
    domain = domain_of(problem, periods, tolerance * 1e-3, _deepest_spot(problem, periods))
    mesh = mesh_of(problem, periods, domain)
    level = max(min(5 if tolerance > 1e-7 else 6, mesh.finest_level() - _EXTRA_LEVELS), 0)
    march = March(problem, mesh, level + _EXTRA_LEVELS)

    regions = {problem.expiry: _at_expiry(problem)}
    for period, count in zip(periods[::-1], mesh.steps[::-1], strict=True):
        if period.exercisable or (period.drops and problem.american):
            regions[period.end] = _at_date(problem, march, period)
        march.pass_event(period)
        for time in march.cross(period, count << level, 1):
            if problem.american:
                regions[time] = _in_contact(problem, march, period)
    if problem.exercise_times[:1] == (0.0,):
        regions[0.0] = region_at_date(march.spots, (march.payoff - march.live) / problem.strike)

    times = sorted(regions)
    lower, upper = np.array([regions[time] for time in times]).T
    lowest, highest = 0.0, math.inf
    if barrier:
        lowest, highest = (barrier.level, highest) if barrier._is_down else (lowest, barrier.level)
    return Boundary(
        np.array(times), np.clip(lower, lowest, highest), np.clip(upper, lowest, highest)
    )


def _deepest_spot(problem: OptionProblem, periods: list[Period]) -> float:
    """How far in the money, as ln(S/S₀), the region can begin or end."""
    side = -1 if problem.call else 1
    turns = [(one.rate / one.income) ** side for one in periods if one.rate * one.income > 0]
    ratio = max(min([*turns, 0.02 if problem.drops else 1.0]), _DEEPEST)
    return math.log(problem.strike * ratio**side / problem.spot)


def _at_expiry(problem: OptionProblem) -> tuple[float, float]:
    """The limit as expiry nears: a plain option's region, as far as the barrier leaves any."""
    low, high = _region_at_expiry(problem)
    lower, upper = (
        problem.strike * math.exp(x) for x in ((-high, -low) if problem.call else (low, high))
    )
    barrier = problem.barrier
    if barrier is None or (upper > barrier.level if barrier._is_down else lower < barrier.level):
        return lower, upper
    level = barrier.level if problem.payoff(barrier.level) > barrier.rebate else math.nan
    return level, level


def _at_date(problem: OptionProblem, march: March, period: Period) -> tuple[float, float]:
    gain = march.gain(period)
    if period.end == problem.expiry and not period.drops:
        gain = march.payoff
    return region_at_date(march.spots, np.minimum(gain, march.payoff) / problem.strike - 1e-12)


def _in_contact(problem: OptionProblem, march: March, period: Period) -> tuple[float, float]:
    spots = march.spots
    earned = period.income * spots - period.rate * problem.strike
    pays = (earned > 0 if problem.call else earned < 0) & (march.payoff > 0)
    if (barrier := problem.barrier) is not None:
        # On the barrier the choice is between the payoff and the rebate, whatever waiting earns.
        pays |= (spots == barrier.level) & (march.payoff > barrier.rebate)
    premium: Floats = march.live - march.payoff
    lower, upper = region_in_contact(spots, np.where(pays | (premium > 0), premium, 1e-300))
    if barrier and np.count_nonzero(pays & (premium <= 0) & (spots != barrier.level)) == 0:
        return (math.nan, math.nan) if math.isnan(lower) else (barrier.level, barrier.level)
    return lower, upper
