"""Every contract as a put.

With x = S/K and values in units of K, a put pays (1 - x)⁺. So does a call, with x = K/S, values in
units of S, and the rate and yield exchanged. Calls and puts therefore share one kernel, exercise
always lies towards low x, and no value grows with the grid.
"""

import math
from typing import Any

from qfpde.engines._timeline import Records
from qfpde.numerics._jit import lean

# The frame follows a dividend only so far, since one may take the whole spot.
_LEAST_KEPT = 0.25
# A smaller change of rate or yield is integrated through, so that a market curve costs no steps.
_SHARP_CHANGE = 0.005


@lean
def moneyness(contract: Any) -> float:
    ratio: float = contract.spot / contract.strike
    return 1 / ratio if contract.call else ratio


@lean
def coefficients(contract: Any, event: Any) -> tuple[float, float, float]:
    """The put's interest rate, yield and variance rate, up to `event`."""
    rate = contract.rate + event.rate
    income = contract.dividend_yield + event.dividend_yield
    variance = (contract.volatility + event.volatility) ** 2
    return (income, rate, variance) if contract.call else (rate, income, variance)


@lean
def has_drop(event: Any) -> bool:
    return bool(event.cash > 0 or event.kept < 1)


@lean
def changes_sharply(event: Any, following: Any) -> bool:
    change = abs(following.rate - event.rate) + abs(following.dividend_yield - event.dividend_yield)
    return bool(change > _SHARP_CHANGE or following.volatility != event.volatility)


@lean
def log_drop(contract: Any, event: Any, log_x: float, least_kept: float = _LEAST_KEPT) -> float:
    """The change in ln x when the spot goes ex-dividend from `log_x`."""
    side = -1.0 if contract.call else 1.0
    kept = event.kept - event.cash / contract.strike * math.exp(-side * log_x)
    return side * math.log(max(kept, least_kept * event.kept))


@lean
def is_tempting(contract: Any, events: Records, index: int) -> bool:
    """Whether an American call may be worth exercising just before this event's dividend.

    It is not if interest on the strike makes up for the dividend by the next event.
    """
    event = events[index]
    if not (contract.american and contract.call and has_drop(event)):
        return False
    income, rate, _ = coefficients(contract, events[index + 1])
    wait = min(events[index + 1].time, contract.expiry) - event.time
    return bool(
        event.kept < 1 or income > 0 or event.cash > -contract.strike * math.expm1(-rate * wait)
    )
