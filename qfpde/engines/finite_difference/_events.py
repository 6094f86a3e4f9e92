"""Takes the grid back through an expiry, a dividend or an exercise date."""

from typing import NamedTuple

from qfpde._arrays import Floats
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
from qfpde.numerics._jit import lean
from qfpde.numerics._lane_functions import exp
from qfpde.numerics._lanes import Lanes, Mask, any_lane, load, maximum, minimum, splat, where
from qfpde.numerics._sweeps import Line

# The arrays over the nodes: x, two time levels, a spare, and the last date's gain from exercise.
X, EVEN, ODD, SPARE, GAIN = range(5)
NODE_ARRAYS = 5


class State(NamedTuple):
    """What the grid needs besides its values."""

    frame: Lanes  # x at the spot's node
    ends: Ends
    ruined: Lanes  # a put's value once the spot is zero


@lean
def pass_event(
    step: Floats,
    at_expiry: bool,
    call: Mask,
    state: State,
    u: Floats,
    last: int,
    nodes: Floats,
) -> State:
    """Go back through the dividend and the chance to exercise at which `step` starts."""
    x, spare, gain = nodes[X], nodes[SPARE], nodes[GAIN]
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
    return State(where(drops, before, state.frame), ends, ruined)
