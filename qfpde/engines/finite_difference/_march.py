"""Marches groups of contracts from expiry to today, one contract in each vector lane.

The scheme is BDF2 in time and compact, fourth-order differences in space. Discounting and the
motion of the grid are applied exactly, so only diffusion is left to the scheme.
"""

from typing import NamedTuple

from qfpde._arrays import Floats, Ints
from qfpde.engines._timeline import Records
from qfpde.engines.finite_difference import _steps as field
from qfpde.engines.finite_difference._conditions import GHOSTS, Ends, bounded_ends
from qfpde.engines.finite_difference._events import (
    EVEN,
    GAIN,
    NODE_ARRAYS,
    ODD,
    SPARE,
    State,
    X,
    pass_event,
)
from qfpde.engines.finite_difference._exterior import (
    ARRAYS,
    close_step,
    lay_modes,
    mode_count,
    open_step,
)
from qfpde.engines.finite_difference._readings import read_lane
from qfpde.engines.finite_difference._steps import lay_steps, pad_steps
from qfpde.engines.finite_difference._survey import NEVER, TWO_BOUNDARIES
from qfpde.numerics._jit import inner, kernel, lean
from qfpde.numerics._lane_functions import exp
from qfpde.numerics._lanes import (
    WIDTH,
    Lanes,
    any_lane,
    lane_of,
    load,
    maximum,
    splat,
    store,
    where,
    workspace,
)
from qfpde.numerics._sweeps import History, Line, Span, factorise, solve_above, solve_free
from qfpde.numerics._underflow import NOTHING

_CELL, _SPOT_NODE, _CALL = range(3)


class _Group(NamedTuple):
    """Up to WIDTH contracts that share a sweep, and their working arrays."""

    rows: Ints
    level: int
    boundaries: int
    last: int  # the row of the last node
    lanes: Floats
    nodes: Floats
    steps: Floats
    exterior: Floats  # with no modes unless the far end is transparent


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
    first = 0
    while True:
        end, most = first + 1, min(first + WIDTH, len(rows))
        while end < most and grids[rows[end]].group == grids[rows[first]].group:
            end += 1
        group = _form_group(contracts, events, grids, rows[first:end], level)
        _march_group(contracts, events, grids, group, readings[first:end], surface)
        if end == len(rows):
            return group.steps
        first = end


@inner
def _form_group(
    contracts: Records, events: Records, grids: Records, rows: Ints, level: int
) -> _Group:
    shared = grids[rows[0]]
    transparent = level >= shared.transparent_from
    last = GHOSTS + ((shared.inner_cells if transparent else shared.cells) << level)
    total = modes = 0
    for row in rows:
        total = max(total, grids[row].steps << level)
        modes = max(modes, mode_count(grids[row], level)) if transparent else 0
    lanes, nodes = workspace(1, 3)[0], workspace(NODE_ARRAYS, last + 1 + GHOSTS)
    steps, exterior = workspace(total, field.FIELDS), workspace(ARRAYS, modes)

    for lane in range(WIDTH):
        row = rows[min(lane, len(rows) - 1)]
        contract, grid = contracts[row], grids[row]
        lanes[_CELL, lane] = grid.cell / (1 << level)
        lanes[_SPOT_NODE, lane] = GHOSTS + (grid.spot_node << level)
        lanes[_CALL, lane] = contract.call
        if lane < len(rows):
            lay_steps(contract, events, grid, level, steps, lane)
        pad_steps(steps, lane, grid.steps << level if lane < len(rows) else 0, total)
        if transparent:
            lay_modes(grid, level, exterior, lane)
    return _Group(rows, level, shared.boundaries, last, lanes, nodes, steps, exterior)


@lean
def _march_group(
    contracts: Records,
    events: Records,
    grids: Records,
    group: _Group,
    readings: Floats,
    surface: Floats,
) -> None:
    x, u, earlier = group.nodes[X], group.nodes[EVEN], group.nodes[ODD]
    cell, spot_node = load(group.lanes, _CELL), load(group.lanes, _SPOT_NODE)
    call = load(group.lanes, _CALL) > 0.0
    for i in range(len(x)):
        store(x, i, exp((i - spot_node) * cell))
        store(u, i, NOTHING)
        store(earlier, i, NOTHING)

    nothing = Line(splat(NOTHING), splat(0.0))
    state = State(splat(1.0), Ends(nothing, nothing), splat(0.0))
    last_discount = splat(1.0)
    for k in range(len(group.steps)):
        step = group.steps[k]
        growth = load(step, field.GROWTH)
        if any_lane(growth == 0.0):
            state = pass_event(step, k == 0, call, state, u, group.last, group.nodes)
        discount = exp(-load(step, field.INTEREST))
        weight = discount * (1.0 + growth) * (1.0 + growth) / (1.0 + 2.0 * growth)
        share = -last_discount * (growth * growth) / ((1.0 + growth) * (1.0 + growth))
        state = _take_step(group, k, History(u, earlier, weight, share), discount, state)
        u, earlier, last_discount = earlier, u, discount

        for i in range(surface.shape[1]):
            surface[2 * k, i] = group.nodes[GAIN, GHOSTS + i, 0]
            surface[2 * k + 1, i] = u[GHOSTS + i, 0]
        if (k + 1) % (1 << group.level):
            continue
        for lane, row in enumerate(group.rows):
            if k + 1 == grids[row].steps << group.level:
                contract, today = contracts[row], events[contracts[row].first_event]
                frame = 0.0 if group.boundaries == NEVER else lane_of(state.frame, lane)
                values, ratios = u[GHOSTS:, lane], x[GHOSTS:, lane]
                read_lane(
                    contract, today, grids[row], values, ratios, group.level, frame, readings[lane]
                )


@lean
def _take_step(group: _Group, k: int, history: History, discount: Lanes, state: State) -> State:
    """The k-th BDF2 step, whose result replaces `history.earlier`."""
    step, x, last, out = group.steps[k], group.nodes[X], group.last, history.earlier
    frame, growth = exp(load(step, field.FRAME)), load(step, field.GROWTH)
    moved = load(step, field.FRAME) - load(step, field.FRAME_AT_START)
    carry = exp(moved - load(step, field.INCOME))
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
    factors = factorise(new, old, below, above, group.boundaries != NEVER)

    payoff, last_payoff = Line(splat(1.0), -frame), Line(splat(1.0), -state.frame)
    ruined = state.ruined * discount
    if group.boundaries != NEVER:
        ends, ruined = bounded_ends(ends, payoff, 1.0, frame > 0.0, x, last), maximum(1.0, ruined)
    far_end = ends.high
    if group.exterior.shape[1]:
        far_end = open_step(group.exterior, k, factors, history, last)
    upward = Span(GHOSTS, last, 1, ends.low, far_end)

    if group.boundaries == NEVER:
        solve_free(factors, history, upward, x, out)
    elif group.boundaries != TWO_BOUNDARIES:
        solve_above(factors, history, upward, x, payoff, last_payoff, True, out)
    else:
        # Each sweep is exact on its own side of the exercise region, and too low on the other.
        downward, spare = Span(last, GHOSTS, -1, ends.high, ends.low), group.nodes[SPARE]
        mirrored = factorise(new, old, above, below, True)
        solve_above(mirrored, history, downward, x, payoff, last_payoff, False, spare)
        solve_above(factors, history, upward, x, payoff, last_payoff, False, out)
        for i in range(GHOSTS, last + 1):
            store(out, i, maximum(load(spare, i), load(out, i)))
    close_step(group.exterior, k, load(out, last))
    return State(frame, ends, ruined)
