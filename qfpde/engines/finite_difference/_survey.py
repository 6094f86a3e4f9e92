"""Sums up a contract's life, in the terms of its put, for the choice of a grid."""

import math
from typing import Any, NamedTuple

from qfpde.engines._timeline import Records
from qfpde.engines.finite_difference._symmetry import (
    changes_sharply,
    coefficients,
    has_drop,
    is_tempting,
)
from qfpde.numerics._jit import lean

# How many boundaries exercise between events can have: each needs a sweep of its own.
NEVER, ONE_BOUNDARY, TWO_BOUNDARIES = 0, 1, 2


class Survey(NamedTuple):
    variance: float
    first_variance: float  # up to the first date with a choice to exercise
    last_variance: float  # from the last dividend to expiry
    interest: float
    drift: float  # the integral of interest less yield, where positive and exercise pays
    layer: float  # the least σ²/2(r - q) there: the depth of the layer beside the boundary
    lowest_turn: float  # the least x at which exercise starts or ceases to pay
    boundaries: int
    early: bool  # exercise before expiry may pay
    jumpy: bool  # there are exercise dates, or sharp changes in a coefficient
    steady: bool  # no dividend, and constant coefficients


@lean
def survey_life(contract: Any, events: Records) -> Survey:
    variance = interest = drift = start = 0.0
    layer = first_variance = math.inf
    at_last_drop = -math.inf
    lowest_turn = 1.0
    pays = borrows = negative = jumpy = False
    index = contract.first_event
    while start < contract.expiry:
        event = events[index]
        span = min(event.time, contract.expiry) - start
        rate, income, variance_rate = coefficients(contract, event)
        variance += variance_rate * span
        interest += rate * span
        if rate * income > 0:
            lowest_turn = min(lowest_turn, rate / income)
        # Exercise earns rate - income·x a year, which must be positive for some x in (0, 1).
        if contract.american and (rate > 0 or rate > income):
            pays = True
            negative |= rate < 0
            borrows |= income < -0.25 * rate
            if rate > income and variance_rate > 0:
                drift += (rate - income) * span
                layer = min(layer, variance_rate / (2 * (rate - income)))
        if 0 < event.time < contract.expiry and (
            event.exercisable or is_tempting(contract, events, index)
        ):
            first_variance = min(first_variance, variance)
        if event.time < contract.expiry:
            jumpy |= event.exercisable > 0 or changes_sharply(event, events[index + 1])
        if has_drop(event) and event.time < contract.expiry:
            at_last_drop = variance
        start = event.time
        index += 1

    steady = index == contract.first_event + 1 and start > contract.expiry
    # With a negative yield the gain from exercise grows with x, so the region can float free of 0.
    floating = negative or (borrows and not steady)
    boundaries = NEVER if not pays else TWO_BOUNDARIES if floating else ONE_BOUNDARY
    return Survey(
        variance,
        first_variance,
        variance - at_last_drop,
        interest,
        drift,
        layer,
        lowest_turn,
        boundaries,
        pays or first_variance < math.inf,
        jumpy,
        steady,
    )


class Payouts(NamedTuple):
    least_cash: float  # the smallest cash dividend, over the strike; infinite with none
    timing: float  # bounds the slope of any kink left by the choice of when to exercise


@lean
def survey_payouts(contract: Any, events: Records) -> Payouts:
    """Deep in the money the holder weighs dividends against interest on the strike.

    That choice does not depend on the spot but through the yield, and looks no further ahead than
    the interest takes to outweigh a dividend.
    """
    least_cash = least_rate = least_gap = math.inf
    most_cash = most_yield = start = 0.0
    last_drop = -math.inf
    index = contract.first_event
    while start < contract.expiry:
        event = events[index]
        least_rate = min(least_rate, contract.rate + event.rate)
        most_yield = max(most_yield, abs(contract.dividend_yield + event.dividend_yield))
        if has_drop(event) and event.time <= contract.expiry:
            if event.kept < 1:
                most_yield, least_rate = math.inf, 0.0
            if event.cash > 0:
                cash = event.cash / contract.strike
                least_cash, most_cash = min(least_cash, cash), max(most_cash, cash)
            least_gap, last_drop = min(least_gap, event.time - last_drop), event.time
        start = event.time
        index += 1

    horizon = contract.expiry
    if least_rate > 0 and 2 * most_cash < least_rate * least_gap:
        horizon = min(horizon, 2 * most_cash / least_rate)
    # The kink lasts only as long as that horizon, so it spreads less than one at expiry would.
    timing = most_yield * horizon * math.sqrt(horizon / contract.expiry)
    return Payouts(least_cash, min(timing, 1.0))
