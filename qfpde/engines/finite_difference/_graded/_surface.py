"""Finds the times at which a local volatility jumps or turns, so that no step straddles one."""

import itertools
import math

import numpy as np

from qfpde._arrays import Floats
from qfpde._checks import VOLATILITY
from qfpde.engines._pieces import Piece, cut, pieces_of
from qfpde.engines._problem import OptionProblem
from qfpde.models._curves import LocalVolatility

# Twice a day, so that a burst on one day's news is seen.
_SAMPLES_A_YEAR = 730
_LEAST_SAMPLES, _MOST_SAMPLES = 32, 4096
_EARLY_SAMPLES = 16
_MOST_SEARCHES = 200_000
# A jump is placed to this share of the contract's life. The function is never asked for time 0.
_INSTANT = 1e-10
# The share by which the volatility may leave a straight line within one piece.
_BEND = 0.05


def smooth_pieces(problem: OptionProblem, tolerance: float) -> list[Piece]:
    """The contract's pieces, cut again wherever a local volatility is sharp."""
    pieces = pieces_of(problem)
    if not isinstance(problem.volatility, LocalVolatility):
        return pieces
    times = _sharp_times(problem.volatility, problem, tolerance)
    return cut(pieces, times, _INSTANT * problem.expiry)


def _sharp_times(surface: LocalVolatility, problem: OptionProblem, tolerance: float) -> list[float]:
    """The times between which `surface` is smooth and nearly linear in time, around the spot."""
    expiry = problem.expiry
    count = min(max(math.ceil(_SAMPLES_A_YEAR * expiry), _LEAST_SAMPLES), _MOST_SAMPLES)
    # A surface fitted to short-dated options may grow without bound towards today.
    early = np.geomspace(_INSTANT, 1 / count, _EARLY_SAMPLES, endpoint=False)
    times = expiry * np.concatenate([early, np.linspace(1 / count, 1 - _INSTANT, count)])
    spots = _probes(surface, problem)
    samples = np.array([surface._at(time, spots) for time in times.tolist()])
    typical = np.sqrt((samples[_EARLY_SAMPLES:] ** 2).mean(axis=0)) + 1e-6
    least_jump = np.clip(10 * tolerance, 1e-7, 1e-3) * typical

    jumps: list[float] = []
    ends = [0, len(times)]
    suspects = np.flatnonzero((np.abs(np.diff(samples, axis=0)) > least_jump).any(axis=1))
    for k in suspects.tolist():
        budget = _MOST_SEARCHES // len(suspects)
        found = _jumps(surface, spots, times[k : k + 2], samples[k : k + 2], least_jump, budget)
        jumps += found
        ends += [k + 1] * bool(found)
    ends.sort()
    turns = [
        float(times[first + turn])
        for first, last in itertools.pairwise(ends)
        for turn in _turns(times[first:last], samples[first:last] / typical)
    ]
    return sorted(jumps + turns)


def _probes(surface: LocalVolatility, problem: OptionProblem) -> Floats:
    """Spots within about two deviations of today's, and not past a knock-out barrier."""
    spot = np.array([problem.spot])
    times = problem.expiry * (np.arange(8) + 0.5) / 8
    volatility = float(np.median([surface._at(time, spot)[0] for time in times.tolist()]))
    VOLATILITY.check("the local volatility at the spot", volatility)
    deviation = min(max(volatility * math.sqrt(problem.expiry), 0.01), 0.5)
    spots: Floats = problem.spot * np.exp(np.linspace(-2, 2, 9) * deviation)
    if (barrier := problem.barrier) and barrier._knocks_out:
        spots = spots[(spots > barrier.level) == barrier._is_down]
    return spots


def _jumps(
    surface: LocalVolatility, spots: Floats, times: Floats, ends: Floats, least: Floats, budget: int
) -> list[float]:
    """Bisect between two `times`. A smooth function soon looks straight; a jump never does."""
    found = []
    instant = 1e-7 * (times[1] - times[0])
    pending = [(float(times[0]), float(times[1]), ends[0], ends[1])]
    for _ in range(budget):
        if not pending:
            break
        start, end, first, last = pending.pop()
        middle = (start + end) / 2
        if end - start < instant:
            found.append(middle)
            continue
        between = surface._at(middle, spots)
        if (np.abs(2 * between - first - last) > least).any():
            halves = ((start, middle, first, between), (middle, end, between, last))
            pending += [half for half in halves if (np.abs(half[3] - half[2]) > least).any()]
    return found


def _turns(times: Floats, samples: Floats) -> list[int]:
    """The rows that cut `samples` into nearly straight runs (Douglas and Peucker)."""
    turns = []
    pending = [(0, len(samples) - 1)]
    while pending:
        first, last = pending.pop()
        if last - first < 2:
            continue
        run = samples[first : last + 1]
        shares = (times[first : last + 1] - times[first]) / (times[last] - times[first])
        straight = run[0] + np.outer(shares, run[-1] - run[0])
        bend = (np.abs(run - straight) / np.maximum(run, 1.0)).max(axis=1)
        if bend.max() > _BEND:
            turns.append(first + int(bend.argmax()))
            pending += [(first, turns[-1]), (turns[-1], last)]
    return turns
