"""How far a grid must reach.

An end of the grid holds the zero-volatility value. That errs only on paths which reach the end and
then come back to where the value bends. Such a path is as unlikely as one that goes straight on,
so an end may stand halfway between the last bend and the furthest point that paths reach.
"""

import math
from typing import Any, NamedTuple

from qfpde.engines._timeline import Records
from qfpde.engines.finite_difference._steps import drift_on_grid
from qfpde.engines.finite_difference._survey import Survey, survey_payouts
from qfpde.engines.finite_difference._symmetry import coefficients, has_drop, log_drop, moneyness
from qfpde.numerics._jit import lean


class _Envelope(NamedTuple):
    """In ln x from the spot's node: how far paths stray, and between where the value bends."""

    below: float
    above: float
    lowest_bend: float
    highest_bend: float
    strike: float  # at expiry


@lean
def reach(
    contract: Any, events: Records, grid: Any, survey: Survey, allowed: float
) -> tuple[float, float, float, float]:
    """How far below and above the spot in ln x the ends must be to cost only `allowed`.

    Then where the strike lies at expiry, and the highest that it ever lies.
    """
    deviation = math.sqrt(survey.variance)
    payouts = survey_payouts(contract, events)
    spread = max(_spread(deviation, allowed), 2.5)
    paths = _envelope(contract, events, grid, survey, payouts.least_cash, spread)

    lowest_bend = paths.lowest_bend + (math.log(survey.lowest_turn) if survey.early else 0.0)
    below = min(paths.below, (paths.below - lowest_bend) / 2)
    above = min(paths.above, (paths.above + paths.highest_bend) / 2)
    if survey.early and not survey.steady:
        # A faint bend may lie anywhere in the money.
        faint = _spread(payouts.timing * deviation, allowed) / spread
        below = max(below, paths.below * faint)

    # The value is at most 1 and x at most a martingale, so a far move either way cannot matter.
    log_x = math.log(moneyness(contract))
    below = min(below, max(log_x, 0.0) + survey.drift - math.log(allowed))
    above = min(above, survey.drift - math.log(allowed))

    rate, income, variance_rate = coefficients(contract, events[contract.first_event])
    if survey.steady and contract.american and rate > 0:
        # The perpetual put is worth more. It decays as x^-γ, and is exercised below γ/(1 + γ).
        half = (rate - income) / variance_rate - 0.5
        decay = max(half + math.sqrt(half * half + 2 * rate / variance_rate), 1e-9)
        still = grid.thinnest_layer < math.inf
        lift = 0.0 if still else max(income - rate, 0.0) * contract.expiry
        fall = 0.0 if still else survey.drift
        below = min(below, log_x + math.log1p(1 / decay) + fall)
        above = min(above, -math.log((1 + decay) * allowed) / decay - log_x + lift)
    return max(below, 0.0), max(above, 0.0), paths.strike, paths.highest_bend


@lean
def _spread(size: float, allowed: float) -> float:
    """The deviations k beyond which a bend of this size, worth 2 size φ(k)/k², is negligible."""
    return math.sqrt(2 * math.log(max(0.05 * min(size, 1.0) / allowed, 1.0)))


@lean
def _envelope(
    contract: Any, events: Records, grid: Any, survey: Survey, least_cash: float, spread: float
) -> _Envelope:
    """Follow the spot's node, and the paths `spread` deviations to either side, to expiry."""
    centre = low = high = math.log(moneyness(contract))
    below = above = variance = start = 0.0
    lowest_bend = highest_bend = -centre
    # Well below both the strike and every dividend, a value with no choice in it is linear.
    smallest = math.log(min(least_cash, 1.0)) - 1 - spread / 2 * math.sqrt(survey.variance)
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
        lowest_bend, highest_bend = min(lowest_bend, -centre), max(highest_bend, -centre)

        if has_drop(event) and event.time <= contract.expiry:
            poorest, richest = (-high, -low) if contract.call else (low, high)
            ruinous = event.cash / (contract.strike * event.kept)
            # A put bends again where the dividend takes the whole spot.
            if not contract.call and math.exp(poorest) < 2 * ruinous:
                lowest_bend = -math.inf
            if math.exp(richest) < ruinous:
                break
            centre += log_drop(contract, event, centre)
            low += log_drop(contract, event, low, 1e-5)
            high += log_drop(contract, event, high, 1e-5)
            if contract.call:
                high = min(high, max(-smallest, centre + stray))
            elif not survey.early:
                low = max(low, min(smallest, centre - stray))
            below, above = max(below, centre - low), max(above, high - centre)
            # Cash still to be paid draws the strike's bend towards the spot.
            lowest_bend = min(lowest_bend, -centre, 0.0)
            highest_bend = max(highest_bend, -centre, 0.0)
        start = event.time
        index += 1

    if grid.thinnest_layer < math.inf:
        # Against the drift, paths stray furthest at first, and the drift brings them back.
        against = spread**2 * variance / (4 * survey.drift)
        below, lowest_bend = max(below, min(spread * math.sqrt(variance), against)), -math.inf
    return _Envelope(below, above, lowest_bend, highest_bend, -centre)
