"""Halves the cells and steps until the price, and any Greeks, stand still.

It is not the shared loop of `engines/_refinement.py`: its estimate and its bumps are its own.
"""

import math
from collections import deque
from typing import NamedTuple

import numpy as np

from qfpde._arrays import Floats
from qfpde.engines._refinement import FIRST_CHECK, TRUNCATION_SHARE
from qfpde.engines.regime_switching._layout import Layout
from qfpde.engines.regime_switching._rollback import roll_back

# The finest grid takes a few seconds.
MOST_WORK = 1.5e8
# One value can stand still by chance, so the change is watched this many coarsest cells away too.
_WATCHED = np.array([0, -1, 1, -2, 2])
_WEIGHTS = np.array([1.0, 1.0, 1.0, 0.5, 0.5])
# The error is taken to be at least this share of the last change. At an exercise boundary it
# depends on where that falls in its cell, which extrapolation cannot remove.
_SMOOTH_SHARE, _AMERICAN_SHARE = 0.08, 0.35
# On the exercise boundary itself gamma has no limit, so Greeks get only so many more levels.
_EXTRA_LEVELS = 2


class Reading(NamedTuple):
    """One grid's values at and around the spot, and its delta, gamma and theta."""

    watched: Floats
    slopes: Floats
    exercised: bool
    jitter: float  # the error that comes of an exercise boundary having to fall on a node


class Refined(NamedTuple):
    """A price, an estimate of its error, and the readings of the last two grids."""

    price: float
    error: float
    level: int
    coarse: Reading
    fine: Reading


def refine(layout: Layout, tolerance: float) -> Refined:
    """Extrapolate over the last two grids; the change since the two before bounds the error."""
    problem = layout.problem
    allowed = tolerance * problem.spot
    share = _AMERICAN_SHARE if problem.american else _SMOOTH_SHARE
    coarse, middle, level = _read(layout, 0), _read(layout, 1), FIRST_CHECK
    while True:
        fine = _read(layout, level)
        last, before = fine.watched - middle.watched, middle.watched - coarse.watched
        change = np.maximum(np.abs(4 * last - before) / 3, share * np.abs(last))
        error = max(float((_WEIGHTS * change).max()), fine.jitter) + TRUNCATION_SHARE * allowed
        if not error > allowed or layout.work(level + 1) > MOST_WORK:
            price = fine.watched[0] + (0.0 if fine.exercised else last[0] / 3)
            return Refined(max(float(price), _floor(layout)), error, level, middle, fine)
        coarse, middle, level = middle, fine, level + 1


def refined_greeks(layout: Layout, refined: Refined, tolerance: float) -> Floats:
    """Delta, gamma, theta, vega and rho, from the price's grids or finer ones."""
    problem, level, fine = layout.problem, refined.level, refined.fine
    if refined.price > 0 and refined.price == _floor(layout) and not problem.american:
        return np.array([1.0 if problem.call else -1.0, 0.0, 0.0, 0.0, 0.0])
    before = _greeks(layout, level - 1, refined.coarse)
    scales = np.array([1.0, 1 / (problem.spot * layout.scale), *[problem.spot / 2] * 3])
    while True:
        found = _greeks(layout, level, fine)
        # A derivative converges more slowly than the price, so it is asked for the square root.
        allowed = math.sqrt(tolerance) * (0.15 * scales + np.abs(found) * [0, 1, 1, 1, 1])
        settled = (np.abs(found - before) <= allowed).all()
        spent = level == refined.level + _EXTRA_LEVELS or layout.work(level + 1) > MOST_WORK / 4
        if settled or spent:
            # Grids that disagree on whether to exercise cannot be extrapolated.
            alike = found[1:].any() == before[1:].any()
            return np.asarray(found + alike * (found - before) / 3, dtype=float)
        before, level = found, level + 1
        fine = _read(layout, level)


def _floor(layout: Layout) -> float:
    problem = layout.problem
    today = problem.american or 0.0 in problem.exercise_times
    return float(problem.payoff(problem.spot)) if today else 0.0


def _read(layout: Layout, level: int) -> Reading:
    (today,) = deque(roll_back(layout, level), maxlen=1)
    node, first = layout.spot_node(level), layout.intervals[0]
    spot, values = layout.problem.spot, today.values[:, 0]
    forwards = layout.forwards(level)
    gaps = spot * np.diff(forwards[node - 1 : node + 2])
    slopes = np.diff(values[node - 1 : node + 2]) / gaps
    delta, gamma = slopes @ gaps[::-1] / gaps.sum(), 2 * (slopes[1] - slopes[0]) / gaps.sum()
    theta = (
        first.piece.rate * values[node]
        - (first.piece.rate - first.piece.income) * spot * delta
        - (first.volatilities[0] * spot) ** 2 / 2 * gamma
        - layout.intensities[0] @ (today.values[node] - values[node])
    )
    watched = values[node + (_WATCHED << level)]
    near = slice(node - 3, node + 4)
    stopped = today.stopped[near, 0]
    # Half a cell from the boundary, the value is Γ h² / 8 above the payoff.
    bends = np.diff(np.diff(values[near]) / np.diff(forwards[near])) * np.diff(forwards[near])[1:]
    jitter = float(np.abs(bends).max()) / 8 if stopped.any() and not stopped.all() else 0.0
    return Reading(watched, np.array([delta, gamma, theta]), bool(stopped[3]), jitter)


def _greeks(layout: Layout, level: int, reading: Reading) -> Floats:
    """Vega and rho come from small bumps on the same grid, so that its errors cancel."""
    if reading.exercised:
        return np.array([1.0 if layout.problem.call else -1.0, 0.0, 0.0, 0.0, 0.0])
    expiry = layout.problem.expiry
    by_volatility = 1e-3 * min(layout.scale / math.sqrt(expiry), 1.0)
    by_rate = 1e-3 * min(layout.scale / expiry, 0.1)

    def price(volatility: float, rate: float) -> float:
        return float(_read(layout.shifted(volatility, rate), level).watched[0])

    vega = (price(by_volatility, 0.0) - price(-by_volatility, 0.0)) / (2 * by_volatility)
    if layout.problem.american and any(piece.rate == 0 for piece in layout.pieces()):
        # Early exercise sets in on one side of a zero rate, and bends the price sharply there.
        step = by_rate / 100 if layout.problem.call else -by_rate / 100
        rho = (price(0.0, step) - reading.watched[0]) / step
    else:
        rho = (price(0.0, by_rate) - price(0.0, -by_rate)) / (2 * by_rate)
    return np.append(reading.slopes, [vega, rho])
