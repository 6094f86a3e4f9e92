"""Lays out a contract's time steps.

Dividends, exercise dates and sharp changes of a coefficient cut its life into periods. The march
starts afresh at the end of each. Where the value has a kink there, time runs back as a square.
"""

import math
from typing import Any

from qfpde._arrays import Floats
from qfpde.engines._timeline import Records
from qfpde.engines.finite_difference._symmetry import (
    changes_sharply,
    coefficients,
    has_drop,
    is_tempting,
    log_drop,
    moneyness,
)
from qfpde.numerics._jit import lean

# The fields of a step, which runs back in time. The last four describe where it starts.
(
    TIME,  # where the step ends
    FRAME,  # ln x of the spot's node there
    MESH_RATIO,  # ∫σ² dt / 2h²
    INTEREST,  # ∫r dt
    INCOME,  # ∫q dt
    GROWTH,  # its length over that of the step before; 0 at a fresh start
    BELOW,  # the stencil's weight on the node below
    ABOVE,
    FRAME_AT_START,  # ln x of the spot's node, just before any drop
    KEPT,
    CASH,  # over the strike
    EXERCISABLE,
) = range(12)
FIELDS = 12

# Roughly where a put's exercise boundary lies, as a share of the strike. It only places steps.
TYPICAL_BOUNDARY = 0.7

# A shorter pause in exercise, as a share of its period, already falls among the short steps.
_LONG_PAUSE = 0.15
# The steps of the coarsest grid over a life of one period; a shorter period gets fewer.
_STEPS = 5


@lean
def drift_on_grid(rate: float, income: float, variance_rate: float, grid: Any) -> float:
    """The drift of x as the grid sees it: none, unless the grid stands still."""
    carry = rate - income
    return carry if carry > 0 and variance_rate > 2 * carry * grid.thinnest_layer else 0.0


@lean
def count_steps(contract: Any, events: Records, grid: Any) -> int:
    """The number of steps on the coarsest grid."""
    total, time, index = 0, 0.0, contract.first_event
    while time < contract.expiry:
        time, index, count = _next_period(contract, events, grid, time, index)
        total += count
    return total


@lean
def lay_steps(
    contract: Any, events: Records, grid: Any, level: int, steps: Floats, lane: int
) -> None:
    """Write the steps of the grid refined `level` times into one lane, from expiry to today."""
    cell = grid.cell / (1 << level)
    row, last_drop = grid.steps << level, 0
    frame = math.log(moneyness(contract))
    time, index = 0.0, contract.first_event
    while time < contract.expiry:
        end, last, count = _next_period(contract, events, grid, time, index)
        event = events[last]
        rate, income, variance_rate = coefficients(contract, event)
        drift = drift_on_grid(rate, income, variance_rate, grid)
        below, above = _stencil(drift, variance_rate, cell)
        count <<= level
        per_time = variance_rate / (2 * cell * cell)
        # The k-th step back ends k (k + even) units from the period's end.
        even = 0 if _starts_at_kink(contract, events, grid, end, last) else count
        unit = (end - time) / (count * (count + even))
        for k in range(count - 1, -1, -1):
            row -= 1
            later = end - unit * k * (k + even)
            interest, income, index = _accrue(contract, events, index, time, later)
            step = steps[row]
            step[TIME, lane], step[FRAME, lane] = time, frame
            step[MESH_RATIO, lane] = per_time * unit * (2 * k + 1 + even)
            step[INTEREST, lane], step[INCOME, lane] = interest, income
            step[GROWTH, lane] = (2 * k + 1 + even) / (2 * k - 1 + even) if k else 0.0
            step[BELOW, lane], step[ABOVE, lane] = below, above
            frame += 0.0 if drift > 0 else interest - income
            step[FRAME_AT_START, lane] = frame
            step[KEPT, lane], step[CASH, lane], step[EXERCISABLE, lane] = 1.0, 0.0, 0.0
            time = later
        if event.time == end:
            step = steps[row]
            step[KEPT, lane], step[CASH, lane] = event.kept, event.cash / contract.strike
            step[EXERCISABLE, lane] = event.exercisable or is_tempting(contract, events, last)
            if has_drop(event):
                frame += log_drop(contract, event, frame)
                last_drop = row
    if contract.american:
        _put_strike_on_node(steps[:last_drop, :, lane], cell)


@lean
def pad_steps(steps: Floats, lane: int, first: int, total: int) -> None:
    """Let a lane that finishes before its neighbours idle through steps of no length."""
    for row in range(first, total):
        for field in range(FIELDS):
            steps[row, field, lane] = 0.0
        steps[row, BELOW, lane] = steps[row, ABOVE, lane] = steps[row, KEPT, lane] = 1.0
        steps[row, GROWTH, lane] = 1.0


@lean
def _next_period(
    contract: Any, events: Records, grid: Any, start: float, index: int
) -> tuple[float, int, int]:
    """The end of the period from `start`, the event in force there, and the period's steps."""
    while events[index].time <= start:
        index += 1
    first = index
    while events[index].time < contract.expiry and not _ends_period(contract, events, grid, index):
        index += 1
    event = events[index]
    end, least = min(event.time, contract.expiry), 2

    # A put is held through a dividend until interest on the strike outweighs it. The exercise
    # boundary then comes back as abruptly as it starts at expiry, and needs steps as short.
    if grid.strike_income > 0 and event.time == end and has_drop(event):
        resumes = (
            end
            - (event.cash / contract.strike + TYPICAL_BOUNDARY * (1 - event.kept))
            / grid.strike_income
        )
        if start == resumes:
            least = 1
        elif start < resumes < end - _LONG_PAUSE * (end - start):
            end, index = resumes, first
            while events[index].time < end:
                index += 1
    count = int(_STEPS * math.sqrt((end - start) / contract.expiry) + 0.5)
    return end, index, max(least, count, int(grid.step_rate * (end - start)))


@lean
def _starts_at_kink(contract: Any, events: Records, grid: Any, end: float, index: int) -> bool:
    """Whether exercise may leave a kink at the end of a period, or a boundary start there."""
    event = events[index]
    if end == contract.expiry or event.time != end or event.exercisable:
        return True
    return bool(contract.american and (grid.tempted or not has_drop(event)))


@lean
def _ends_period(contract: Any, events: Records, grid: Any, index: int) -> bool:
    event, following = events[index], events[index + 1]
    if has_drop(event) or event.exercisable or following.volatility != event.volatility:
        return True
    still = grid.thinnest_layer < math.inf
    return bool(still or (contract.american and changes_sharply(event, following)))


@lean
def _accrue(
    contract: Any, events: Records, index: int, start: float, end: float
) -> tuple[float, float, int]:
    """∫r dt and ∫q dt from `start` to `end`, and the event in force at `end`."""
    interest = income = 0.0
    while True:
        rate, dividend_yield, _ = coefficients(contract, events[index])
        until = min(events[index].time, end)
        interest += rate * (until - start)
        income += dividend_yield * (until - start)
        if until >= end:
            return interest, income, index
        start, index = until, index + 1


@lean
def _stencil(drift: float, variance_rate: float, cell: float) -> tuple[float, float]:
    """h²(u″ + p u′) with p = 2 drift/σ² - 1, fitted to be exact on 1 and exp(-p ln x)."""
    peclet = cell * (2 * drift / variance_rate - 1 if drift > 0 else -1.0)
    below = peclet / math.expm1(peclet) if peclet != 0 else 1.0
    return below, below + peclet


@lean
def _put_strike_on_node(steps: Floats, cell: float) -> None:
    """Nudge the grid's jump at the last dividend. `steps` are those after it.

    A strike between nodes is allowed for by taking a little from a node in the money. Early
    exercise puts some of that back, by an amount that would differ from one grid to the next.
    """
    if len(steps):
        at_expiry = steps[0, FRAME_AT_START]
        nudge = cell * math.floor(at_expiry / cell + 0.5) - at_expiry
        for row in range(len(steps)):
            steps[row, FRAME] += nudge
            steps[row, FRAME_AT_START] += nudge
