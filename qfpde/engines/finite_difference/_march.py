"""Marches groups of contracts from expiry to today, one contract in each vector lane.

The scheme is BDF2 in time and compact, fourth-order differences in space. Discounting and the
motion of the grid are applied exactly, so only diffusion is left to the scheme.
"""

from typing import NamedTuple

from qfpde._arrays import Floats, Ints
from qfpde.engines._timeline import Records
from qfpde.engines.finite_difference import _steps as field
from qfpde.engines.finite_difference._conditions import (
    GHOSTS,
    Ends,
    Shift,
    apply_bound,
    apply_dividend,
    bounded_ends,
    choose,
    shifted,
    shifted_ends,
)
from qfpde.engines.finite_difference._readings import read_lane
from qfpde.engines.finite_difference._steps import lay_steps, pad_steps
from qfpde.engines.finite_difference._survey import NEVER, TWO_BOUNDARIES
from qfpde.numerics._jit import kernel, lean
from qfpde.numerics._lane_functions import exp
from qfpde.numerics._lanes import (
    WIDTH,
    Lanes,
    Mask,
    any_lane,
    lane_of,
    load,
    maximum,
    minimum,
    splat,
    store,
    where,
    workspace,
)
from qfpde.numerics._sweeps import History, Line, Span, factorise, solve_above, solve_free

# Rows of the `lanes` workspace.
_CELL, _SPOT_NODE, _CALL = range(3)
# Worthless nodes hold this rather than decay into subnormal numbers, which are slow.
_NOTHING = 1e-200


class Workspace(NamedTuple):
    lanes: Floats
    nodes: Floats  # x, two time levels, a spare, and the gain from exercise at the last date
    steps: Floats


class _State(NamedTuple):
    """What the grid needs besides its values."""

    frame: Lanes  # x at the spot's node
    ends: Ends
    ruined: Lanes  # a put's value once the spot is zero


@kernel
def march(
    contracts: Records,
    events: Records,
    grids: Records,
    rows: Ints,
    level: int,
    readings: Floats,
    surface: Floats,
) -> Floats:
    """Fill `readings[k]` for contract `rows[k]`, on its grid refined `level` times.

    `rows` should be sorted by group. If `surface` has rows, it gets two for each step of the first
    lane: the gain from exercise at the last date passed, and the values after the step.
    The last group's steps are returned.
    """
    cells = steps = 0
    for row in rows:
        cells, steps = max(cells, grids[row].cells << level), max(steps, grids[row].steps << level)
    space = Workspace(
        workspace(1, 3)[0], workspace(5, cells + 1 + 2 * GHOSTS), workspace(steps, field.FIELDS)
    )
    first = 0
    while first < len(rows):
        group = grids[rows[first]].group
        size, total = 0, 0
        while (
            size < WIDTH and first + size < len(rows) and grids[rows[first + size]].group == group
        ):
            total = max(total, grids[rows[first + size]].steps << level)
            size += 1
        for lane in range(WIDTH):
            row = rows[first + min(lane, size - 1)]
            contract, grid = contracts[row], grids[row]
            space.lanes[_CELL, lane] = grid.cell / (1 << level)
            space.lanes[_SPOT_NODE, lane] = GHOSTS + (grid.spot_node << level)
            space.lanes[_CALL, lane] = contract.call
            if lane < size:
                lay_steps(contract, events, grid, level, space.steps, lane)
            pad_steps(space.steps, lane, grid.steps << level if lane < size else 0, total)
        group_rows = rows[first : first + size]
        _march_group(
            contracts,
            events,
            grids,
            group_rows,
            level,
            total,
            space,
            readings[first : first + size],
            surface,
        )
        first += size
    return space.steps


@lean
def _march_group(
    contracts: Records,
    events: Records,
    grids: Records,
    rows: Ints,
    level: int,
    total: int,
    space: Workspace,
    readings: Floats,
    surface: Floats,
) -> None:
    boundaries = grids[rows[0]].boundaries
    last = GHOSTS + (grids[rows[0]].cells << level)
    x, u, earlier, spare = space.nodes[0], space.nodes[1], space.nodes[2], space.nodes[3]
    cell, spot_node = load(space.lanes, _CELL), load(space.lanes, _SPOT_NODE)
    call = load(space.lanes, _CALL) > 0.0
    for i in range(last + GHOSTS + 1):
        store(x, i, exp((i - spot_node) * cell))
        store(u, i, _NOTHING)
        store(earlier, i, _NOTHING)

    nothing = Line(splat(_NOTHING), splat(0.0))
    state = _State(splat(1.0), Ends(nothing, nothing), splat(0.0))
    last_discount = splat(1.0)
    for k in range(total):
        step = space.steps[k]
        if any_lane(load(step, field.GROWTH) == 0.0):
            state = _pass_event(step, k == 0, call, state, u, last, space)
        discount = exp(-load(step, field.INTEREST))
        growth = load(step, field.GROWTH)
        weight = discount * (1.0 + growth) * (1.0 + growth) / (1.0 + 2.0 * growth)
        share = -last_discount * (growth * growth) / ((1.0 + growth) * (1.0 + growth))
        history = History(u, earlier, weight, share)
        state = _take_step(step, history, discount, boundaries, state, x, last, spare)
        u, earlier, last_discount = earlier, u, discount

        if len(surface):
            for i in range(GHOSTS, last + 1):
                surface[2 * k, i - GHOSTS] = space.nodes[4, i, 0]
                surface[2 * k + 1, i - GHOSTS] = u[i, 0]
        if (k + 1) % (1 << level) == 0:
            for lane in range(len(rows)):
                if k + 1 == grids[rows[lane]].steps << level:
                    contract, node = contracts[rows[lane]], int(lane_of(spot_node, lane))
                    frame = 0.0 if boundaries == NEVER else lane_of(state.frame, lane)
                    today = events[contract.first_event]
                    read_lane(
                        contract,
                        today,
                        grids[rows[lane]],
                        u[:, lane],
                        x[:, lane],
                        node,
                        level,
                        frame,
                        readings[lane],
                    )


@lean
def _take_step(
    step: Floats,
    history: History,
    discount: Lanes,
    boundaries: int,
    state: _State,
    x: Floats,
    last: int,
    spare: Floats,
) -> _State:
    """One BDF2 step, whose result replaces `history.earlier`."""
    frame, growth = exp(load(step, field.FRAME)), load(step, field.GROWTH)
    carry = exp(
        load(step, field.FRAME) - load(step, field.FRAME_AT_START) - load(step, field.INCOME)
    )
    low, high = state.ends
    ends = Ends(
        Line(low.level * discount, low.slope * carry),
        Line(high.level * discount, high.slope * carry),
    )
    # A fresh start has no history, and takes the trapezoidal rule. The steps after it damp it.
    mesh_ratio = load(step, field.MESH_RATIO)
    old = where(growth == 0.0, 0.5 * mesh_ratio, 0.0)
    new = mesh_ratio * (1.0 + growth) / (1.0 + 2.0 * growth) - old
    below, above = load(step, field.BELOW), load(step, field.ABOVE)
    factors = factorise(new, old, below, above, boundaries != NEVER)
    if boundaries == NEVER:
        solve_free(factors, history, Span(GHOSTS, last, 1, ends.low, ends.high), x, history.earlier)
        return _State(frame, ends, state.ruined * discount)

    payoff, last_payoff = Line(splat(1.0), -frame), Line(splat(1.0), -state.frame)
    ends = bounded_ends(ends, payoff, 1.0, frame > 0.0, x, last)
    anchored = boundaries != TWO_BOUNDARIES
    if not anchored:
        downward = Span(last, GHOSTS, -1, ends.high, ends.low)
        mirrored = factorise(new, old, above, below, True)
        solve_above(mirrored, history, downward, x, payoff, last_payoff, anchored, spare)
    upward = Span(GHOSTS, last, 1, ends.low, ends.high)
    solve_above(factors, history, upward, x, payoff, last_payoff, anchored, history.earlier)
    if not anchored:
        # Each sweep is exact on its own side of the exercise region, and too low on the other.
        for i in range(GHOSTS, last + 1):
            store(history.earlier, i, maximum(load(spare, i), load(history.earlier, i)))
    return _State(frame, ends, maximum(1.0, state.ruined * discount))


@lean
def _pass_event(
    step: Floats,
    at_expiry: bool,
    call: Mask,
    state: _State,
    u: Floats,
    last: int,
    space: Workspace,
) -> _State:
    """Go back through the dividend and the chance to exercise at which `step` starts."""
    x, spare, gain = space.nodes[0], space.nodes[3], space.nodes[4]
    kept, cash = load(step, field.KEPT), load(step, field.CASH)
    before = exp(load(step, field.FRAME_AT_START))
    after = before if at_expiry else state.frame
    zero, one = splat(0.0), splat(1.0)
    # A put's x falls to kept·x - cash. A call's value is in units of the spot, which falls too.
    shift = Shift(
        choose(call, Line(zero, before / after), Line(-cash / after, kept * before / after)),
        choose(call, Line(kept, -cash * before), Line(one, zero)),
    )
    drops = (cash > 0.0) | (kept < 1.0)
    exercisable = load(step, field.EXERCISABLE) > 0.0
    # The spot stops at zero, where a put's value is known.
    lowest = load(x, GHOSTS)
    wiped_out = drops & ~call & (kept * before * lowest < cash)
    to_ruin = Line(state.ruined, minimum(0.0, load(u, GHOSTS) - state.ruined) / lowest)
    ends = state.ends
    if not at_expiry and any_lane(drops):
        ends = Ends(choose(wiped_out, to_ruin, ends.low), ends.high)
        apply_dividend(u, shift, drops, ends, x, last, spare)
        ends = shifted_ends(ends, shift, drops, u, x, last)

    may_exercise = one > zero if at_expiry else exercisable
    # A call is exercised before the drop if it may be, and a put after it.
    payoff = choose(
        drops & ~(call & exercisable), shifted(Line(one, -after), shift), Line(one, -before)
    )
    ruined = where(may_exercise, maximum(1.0, state.ruined), state.ruined)
    if any_lane(may_exercise):
        apply_bound(u, payoff, 1.0, may_exercise, x, last, gain)
        ends = bounded_ends(ends, payoff, 1.0, may_exercise, x, last)

    if any_lane(wiped_out):
        apply_bound(u, Line(ruined, zero), -1.0, wiped_out, x, last, spare)
        ends = bounded_ends(ends, Line(ruined, zero), -1.0, wiped_out, x, last)
    return _State(where(drops, before, state.frame), ends, ruined)
