"""Chooses each contract's coarsest grid. Refinement halves its cells and steps from there.

The grid is even in ln x, with the spot on a node. As a rule it moves with the forward, so that the
equation loses its drift and a forward contract is priced exactly. Where a strong drift holds the
exercise boundary in a thin layer, the grid stands still beside that layer instead.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from qfpde._arrays import Floats
from qfpde.engines._timeline import Records
from qfpde.engines.finite_difference._refinement import TRUNCATION_SHARE
from qfpde.engines.finite_difference._steps import count_steps, drift_on_grid
from qfpde.engines.finite_difference._symmetry import coefficients, has_drop, log_drop, moneyness
from qfpde.numerics._jit import kernel, lean

# How many boundaries exercise between events can have: each needs a sweep of its own.
NEVER, ONE_BOUNDARY, TWO_BOUNDARIES = 0, 1, 2

GRID = np.dtype(
    [
        ("cell", np.float64),
        ("thinnest_layer", np.float64),
        ("step_density", np.float64),
        ("volatility", np.float64),
        ("finest_level", np.int64),
        *((name, np.int64) for name in ("cells", "spot_node", "steps", "boundaries", "group")),
    ]
)

_CELLS_PER_DEVIATION = 2.5
_STEP_DENSITY = 5.0
_WIDEST_CELL = 0.3
_MARGIN_CELLS = 3
_MOST_CELLS = 4096
# The finest grid has at most this many steps, and nodes times steps: a few seconds of work.
_MOST_STEPS = 100_000
_MOST_WORK = 2e8


class _Survey(NamedTuple):
    """What a contract's life holds, in the terms of its put."""

    variance: float
    first_variance: float  # up to the first date with a choice to exercise
    interest: float
    drift: float  # the integral of interest less yield, where positive and exercise pays
    layer: float  # the least σ²/2(r - q) there: the depth of the layer beside the boundary
    least_cash: float  # the smallest cash dividend over the strike; infinite with none
    lowest_turn: float  # the least x below which exercise pays
    boundaries: int
    steady: bool  # no dividend, and constant coefficients


@kernel
def choose_grids(contracts: Records, events: Records, tolerance: Floats, grids: Records) -> None:
    """Fill `grids` for an error of `tolerance` times spot."""
    for row in range(len(contracts)):
        contract, grid = contracts[row], grids[row]
        survey = _survey(contract, events)
        allowed = TRUNCATION_SHARE * tolerance[row] * math.exp(min(survey.interest, 0.0))
        allowed *= 1.0 if contract.call else contract.spot / contract.strike
        deviation = math.sqrt(survey.variance)

        # A layer thinner than the error allowed holds no value worth resolving.
        still = survey.drift > 1.5 * deviation and survey.layer > allowed
        grid.thinnest_layer = 0.5 * survey.layer if still else math.inf
        scale = min(deviation, 1.5 * survey.layer) if still else deviation
        # The kink left by a chance to exercise soon must have spread over a few cells by today.
        scale = min(scale, max(4 * math.sqrt(survey.first_variance), scale / 16))
        below, above = _reach(contract, events, grid, survey, min(allowed, 0.01))
        cell = max(min(scale / _CELLS_PER_DEVIATION, _WIDEST_CELL), (below + above) / _MOST_CELLS)
        cells_below = max(math.ceil(below / cell), _MARGIN_CELLS)
        cells_above = max(math.ceil(above / cell), _MARGIN_CELLS)

        grid.cell = cell
        grid.cells = _rounded_up(cells_below + cells_above)
        grid.spot_node = cells_below + (grid.cells - cells_below - cells_above) // 2
        grid.step_density = _STEP_DENSITY
        grid.steps = count_steps(contract, events, grid)
        grid.boundaries = survey.boundaries
        grid.group = grid.cells * 4 + grid.boundaries
        grid.volatility = deviation / math.sqrt(contract.expiry)
        work, length = (
            math.log(_MOST_WORK / (grid.cells * grid.steps)) / math.log(4.0),
            math.log2(_MOST_STEPS / grid.steps),
        )
        grid.finest_level = max(2, int(min(work, length)))


@lean
def _rounded_up(cells: int) -> int:
    """The next of a few sizes an octave, so that like contracts can share a sweep."""
    quantum = 4
    while cells > 8 * quantum:
        quantum *= 2
    return -(-cells // quantum) * quantum


@lean
def _survey(contract: Any, events: Records) -> _Survey:
    variance = interest = drift = start = 0.0
    layer = least_cash = first_variance = math.inf
    lowest_turn = 1.0
    pays = borrows = negative = False
    index = contract.first_event
    while start < contract.expiry:
        event = events[index]
        span = min(event.time, contract.expiry) - start
        rate, income, variance_rate = coefficients(contract, event)
        variance += variance_rate * span
        interest += rate * span
        # Exercise earns rate - income·x a year, which must be positive for some x in (0, 1).
        if contract.american and (rate > 0 or rate > income):
            pays = True
            negative |= rate < 0
            borrows |= income < -0.25 * rate
            if rate * income > 0:
                lowest_turn = min(lowest_turn, rate / income)
            if rate > income and variance_rate > 0:
                drift += (rate - income) * span
                layer = min(layer, variance_rate / (2 * (rate - income)))
        if event.cash > 0 and event.time <= contract.expiry:
            least_cash = min(least_cash, event.cash / contract.strike)
        choice = event.exercisable or (contract.american and contract.call and has_drop(event))
        if choice and event.time > 0:
            first_variance = min(first_variance, variance)
        start = event.time
        index += 1

    steady = index == contract.first_event + 1 and start > contract.expiry
    # With a negative yield the gain from exercise grows with x, so the region can float free of 0.
    floating = negative or (borrows and not steady)
    boundaries = NEVER if not pays else TWO_BOUNDARIES if floating else ONE_BOUNDARY
    return _Survey(
        variance,
        first_variance,
        interest,
        drift,
        layer,
        least_cash,
        lowest_turn,
        boundaries,
        steady,
    )


@lean
def _reach(
    contract: Any, events: Records, grid: Any, survey: _Survey, allowed: float
) -> tuple[float, float]:
    """How far in ln x the grid must go below and above the spot.

    An end holds the zero-volatility value, so it errs only on paths that reach it and then come
    back to where that value bends. Such a path is as unlikely as one that goes straight on, which
    lets an end stand halfway between the last bend and the furthest point that paths reach.
    """
    deviation = math.sqrt(survey.variance)
    spread = math.sqrt(2 * max(math.log(TRUNCATION_SHARE * min(deviation, 1.0) / allowed), 3.0))
    below, above, lowest_bend, highest_bend = _envelope(contract, events, grid, survey, spread)

    if survey.least_cash < math.inf:
        lowest_bend, highest_bend = min(lowest_bend, 0.0), max(highest_bend, 0.0)
        # A put bends again where a dividend takes the whole spot.
        if not contract.call and below > 0.5 * spread * deviation + 1.0:
            lowest_bend = (
                -math.inf
                if survey.least_cash < math.inf
                and below > 1.3 * spread * deviation + survey.variance / 2
                else lowest_bend
            )
    if contract.american:
        lowest_bend += math.log(survey.lowest_turn)
        # Between dividends or changes of rate, the best time to exercise depends on x.
        if not survey.steady:
            lowest_bend = -math.inf
    below = min(below, (below - lowest_bend) / 2)
    above = min(above, (above + highest_bend) / 2)

    # x is a martingale below 1, so neither a far fall nor a far rise can move the value.
    log_x = math.log(moneyness(contract))
    below = min(below, max(log_x, 0.0) + max(survey.drift, 0.0) - math.log(allowed))
    above = min(above, survey.drift - math.log(allowed))

    if survey.steady and grid.thinnest_layer < math.inf:
        # The perpetual put decays as x^-γ, and is exercised below γ/(1 + γ).
        rate, income, variance_rate = coefficients(contract, events[contract.first_event])
        if rate > 0:
            half = (rate - income) / variance_rate - 0.5
            decay = half + math.sqrt(half * half + 2 * rate / variance_rate)
            below = min(below, log_x + math.log1p(1 / decay))
            above = min(above, (math.log(1 / (1 + decay) / allowed) / decay - log_x))
    return below, above


@lean
def _envelope(
    contract: Any, events: Records, grid: Any, survey: _Survey, spread: float
) -> tuple[float, float, float, float]:
    """On the grid: how far paths stray at `spread` deviations, and where the strike passes."""
    centre = low = high = math.log(moneyness(contract))
    below = above = variance = start = 0.0
    lowest_strike, highest_strike = (-centre, -centre)
    early = contract.american
    index = contract.first_event
    while start < contract.expiry:
        event = events[index]
        span = min(event.time, contract.expiry) - start
        rate, income, variance_rate = coefficients(contract, event)
        carry = (rate - income) * span
        stray = spread * (math.sqrt(variance + variance_rate * span) - math.sqrt(variance))
        variance += variance_rate * span
        centre += carry - drift_on_grid(rate, income, variance_rate, grid) * span
        low += carry - stray - variance_rate * span / 2
        high += carry + stray
        below, above = max(below, centre - low), max(above, high - centre)
        lowest_strike, highest_strike = min(lowest_strike, -centre), max(highest_strike, -centre)
        if has_drop(event) and event.time <= contract.expiry:
            centre += log_drop(contract, event, centre, 0.25)
            low += log_drop(contract, event, low, 1e-3)
            high += log_drop(contract, event, high, 1e-3)
            # Far below the smallest dividend and the strike, the value is linear in the spot.
            floor = (
                math.log(min(survey.least_cash, 1.0)) - 1 - spread / 2 * math.sqrt(survey.variance)
            )
            if survey.least_cash < math.inf:
                low, high = (
                    (low, min(high, max(-floor, centre)))
                    if contract.call
                    else (max(low, min(floor, centre)), high)
                )
            below, above = max(below, centre - low), max(above, high - centre)
            lowest_strike, highest_strike = (
                min(lowest_strike, -centre),
                max(highest_strike, -centre),
            )
        start = event.time
        index += 1
    if grid.thinnest_layer < math.inf:
        # Against the drift, paths stray furthest at first.
        below = max(
            below, min(spread * math.sqrt(variance), spread**2 * survey.variance / survey.drift / 4)
        )
        lowest_strike -= survey.drift
    return below, above, lowest_strike, highest_strike
