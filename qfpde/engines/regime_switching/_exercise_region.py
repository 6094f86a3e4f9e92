"""Traces the exercise region of today's regime through time, on one fine grid about the strike."""

import math
from dataclasses import replace

import numpy as np

from qfpde._arrays import Floats
from qfpde.engines._problem import OptionProblem
from qfpde.engines._regions import (
    DEEPEST,
    NOWHERE,
    Region,
    boundary_of,
    region_at_date,
    region_at_expiry,
    region_in_contact,
)
from qfpde.engines._results import Boundary
from qfpde.engines.regime_switching._layout import Layout, lay_out
from qfpde.engines.regime_switching._refinement import MOST_WORK
from qfpde.engines.regime_switching._rollback import Level, roll_back


def exercise_region(problem: OptionProblem, tolerance: float) -> Boundary:
    layout = _wide_layout(replace(problem, spot=problem.strike), tolerance)
    level = 6 if tolerance > 1e-7 else 7
    while level > 0 and layout.work(level) > MOST_WORK / 2:
        level -= 1
    forwards = layout.forwards(level)
    drop_times = {drop.time for drop in problem.drops}

    regions: dict[float, Region] = {}
    for at in roll_back(layout, level, every_step=problem.american):
        spots = at.frame * forwards[1:]
        if at.time == problem.expiry and problem.american and at.time not in drop_times:
            regions[at.time] = region_at_expiry(problem)
        elif at.time in drop_times and problem.american and not problem.call:
            regions[at.time] = NOWHERE
        elif at.gain is not None:
            regions[at.time] = region_at_date(spots, at.gain[1:, 0] / spots - 1e-12)
        elif problem.american:
            regions[at.time] = _in_contact(problem, spots, at)
        elif at.time == 0 and problem.exercise_times[0] == 0:
            gain = (1 if problem.call else -1) * (spots - problem.strike) - at.values[1:, 0]
            regions[0.0] = region_at_date(spots, gain / spots - 1e-12)
    times, lower, upper = boundary_of(regions)
    return Boundary(times, np.maximum(lower, 0.0), upper)


def _wide_layout(problem: OptionProblem, tolerance: float) -> Layout:
    """A grid that also reaches as deep in the money as exercise may begin."""
    layout = lay_out(problem, tolerance)
    depth, height = np.abs(np.log(layout.forwards(0)[[1, -1]])).tolist()
    deeper = DEEPEST if problem.drops else 0.0
    travel = 0.0
    for piece in layout.pieces():
        travel += abs(piece.carry)
        if piece.rate * piece.income > 0:
            deeper = max(deeper, min(abs(math.log(piece.rate / piece.income)), DEEPEST))
    return layout.widened(
        layout.scale,
        depth + travel + deeper * (not problem.call),
        height + travel + deeper * problem.call,
    )


def _in_contact(problem: OptionProblem, spots: Floats, at: Level) -> Region:
    premium = at.values[1:, 0] / at.discount - problem.payoff(spots)
    return region_in_contact(spots, np.where(at.stopped[1:, 0], 0.0, np.maximum(premium, 1e-300)))
