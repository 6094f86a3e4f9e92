"""Lays out a contract's time steps.

Dividends, exercise dates and sharp changes of a coefficient cut its life into periods. The march
starts afresh at the end of each, where the value has a kink, so the steps there are short.
"""

import math
from typing import Any

from qfpde._arrays import Floats
from qfpde.engines._timeline import Records
from qfpde.engines.finite_difference._symmetry import coefficients, has_drop, log_drop, moneyness
from qfpde.numerics._jit import lean

# The fields of a step, which runs back in time. The last four describe the event that it starts at.
(
    TIME,  # where the step ends
    FRAME,  # ln x of the spot's node there
    MESH_RATIO,  # ∫σ² dt / 2h²
    INTEREST,  # ∫r dt
    INCOME,  # ∫q dt
    GROWTH,  # its length over that of the step before; 0 at a fresh start
    BELOW,  # the stencil's weight on the node below
    ABOVE,
    FRAME_AT_EVENT,  # ln x of the spot's node, just before any drop
    KEPT,
    CASH,  # over the strike
    EXERCISABLE,
) = range(12)
FIELDS = 12

# A smaller change of rate or yield is integrated through, so that a market curve costs no steps.
_SHARP_CHANGE = 0.005
_LEAST_STEPS = 2


@lean
def drift_on_grid(rate: float, income: float, variance_rate: float, grid: Any) -> float:
    """The drift of x as the grid sees it: none, unless the grid stands still."""
    carry = rate - income
    return carry if carry > 0 and variance_rate > 2 * carry * grid.thinnest_layer else 0.0


@lean
def count_steps(contract: Any, events: Records, grid: Any) -> int:
    """The number of steps on the coarsest grid."""
    total, start, index = 0, 0.0, contract.first_event
    while start < contract.expiry:
        index = _period_end(contract, events, grid, index)
        end = min(events[index].time, contract.expiry)
        total += _period_steps(end - start, contract, grid) if end > start else 0
        start, index = end, index + 1
    return total


@lean
def lay_steps(
    contract: Any, events: Records, grid: Any, level: int, steps: Floats, lane: int
) -> None:
    """Write the steps of the grid refined `level` times into one lane, from expiry to today."""
    cell = grid.cell / (1 << level)
    row = grid.steps << level
    frame = math.log(moneyness(contract))
    time, index, last_drop = 0.0, contract.first_event, 0
    while time < contract.expiry:
        last = _period_end(contract, events, grid, index)
        start, end = time, min(events[last].time, contract.expiry)
        if end > start:
            rate, income, variance_rate = coefficients(contract, events[last])
            drift = drift_on_grid(rate, income, variance_rate, grid)
            below, above = _stencil(drift, variance_rate, cell)
            count = _period_steps(end - start, contract, grid) << level
            for k in range(count - 1, -1, -1):
                row -= 1
                later = end - (end - start) * (k / count) ** 2
                interest, income, index = _accrue(contract, events, index, time, later)
                step = steps[row]
                step[TIME, lane], step[FRAME, lane] = time, frame
                step[MESH_RATIO, lane] = variance_rate * (later - time) / (2 * cell * cell)
                step[INTEREST, lane], step[INCOME, lane] = interest, income
                step[GROWTH, lane] = (2 * k + 1) / (2 * k - 1) if k else 0.0
                step[BELOW, lane], step[ABOVE, lane] = below, above
                step[KEPT, lane], step[CASH, lane], step[EXERCISABLE, lane] = 1.0, 0.0, 0.0
                frame += 0.0 if drift > 0 else interest - income
                step[FRAME_AT_EVENT, lane] = frame
                time = later
            event = events[last]
            if event.time == end:
                steps[row, KEPT, lane] = event.kept
                steps[row, CASH, lane] = event.cash / contract.strike
                steps[row, EXERCISABLE, lane] = event.exercisable
                if has_drop(event):
                    frame += log_drop(contract, event, frame)
                    last_drop = row
        index = last + 1
    if contract.american:
        _put_strike_on_node(steps[:last_drop, :, lane], cell, 1 << level)


@lean
def _put_strike_on_node(steps: Floats, cell: float, refinement: int) -> None:
    """Nudge the grid's jump at a dividend shortly before expiry. `steps` are those after it.

    A strike between nodes is allowed for by taking a little from a node in the money. With no time
    to diffuse, early exercise would put that back.
    """
    mesh_ratio = 0.0
    for row in range(len(steps)):
        mesh_ratio += steps[row, MESH_RATIO]
    if 0 < mesh_ratio < 0.5 * refinement**2:
        at_expiry = steps[0, FRAME_AT_EVENT]
        nudge = cell * math.floor(at_expiry / cell + 0.5) - at_expiry
        for row in range(len(steps)):
            steps[row, FRAME] += nudge
            steps[row, FRAME_AT_EVENT] += nudge


@lean
def pad_steps(steps: Floats, lane: int, first: int, total: int) -> None:
    """Let a lane that finishes before its neighbours idle through steps of no length."""
    for row in range(first, total):
        for field in range(FIELDS):
            steps[row, field, lane] = 0.0
        steps[row, BELOW, lane] = steps[row, ABOVE, lane] = steps[row, KEPT, lane] = 1.0


@lean
def _period_end(contract: Any, events: Records, grid: Any, index: int) -> int:
    """The first event from `index` on that ends a period."""
    while events[index].time < contract.expiry:
        event, following = events[index], events[index + 1]
        change = abs(following.rate - event.rate)
        change += abs(following.dividend_yield - event.dividend_yield)
        sharp = grid.thinnest_layer < math.inf or (contract.american and change > _SHARP_CHANGE)
        if (
            has_drop(event)
            or event.exercisable
            or sharp
            or following.volatility != event.volatility
        ):
            break
        index += 1
    return index


@lean
def _period_steps(length: float, contract: Any, grid: Any) -> int:
    return max(_LEAST_STEPS, int(grid.step_density * math.sqrt(length / contract.expiry) + 0.5))


@lean
def _accrue(
    contract: Any, events: Records, index: int, start: float, end: float
) -> tuple[float, float, int]:
    """∫r dt and ∫q dt from `start` to `end`, and the event that holds at `end`."""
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
