"""One implicit step with constant coefficients and an obstacle, in vector lanes.

The step solves (I - cA) u = (I + μA) b subject to u ≥ g, where A is the stencil
(behind, -behind - ahead, ahead). With constant coefficients the LU pivots settle on a fixed point.
Using that one pivot removes every division, and solves as if the grid had no far end:

    y[i] = (I + μA) b [i] / pivot + ρ₊ y[i+1],     u[i] = max(g[i], y[i] + ρ₋ u[i-1]).

This is the sweep of Brennan and Schwartz, exact beyond any one interval of contact with g.
"""

from typing import NamedTuple

from qfpde._arrays import Floats
from qfpde.numerics._jit import lean
from qfpde.numerics._lanes import (
    Lanes,
    Mask,
    gather,
    load,
    maximum,
    minimum,
    scatter,
    splat,
    sqrt,
    store,
    where,
)


class Line(NamedTuple):
    """The function `level + slope·x` of a grid's coordinate x."""

    level: Lanes
    slope: Lanes


class Factors(NamedTuple):
    """A factorised step: the weights of b, and the two decay rates ρ₋ and ρ₊."""

    behind: Lanes
    here: Lanes
    ahead: Lanes
    decay_behind: Lanes
    decay_ahead: Lanes


class History(NamedTuple):
    """The right-hand side b = weight·(last + share·earlier)."""

    last: Floats
    earlier: Floats
    weight: Lanes
    share: Lanes


class Span(NamedTuple):
    """A sweep's nodes, from `near` to `far` by `stride` (±1), and the solution at its ends."""

    near: int
    far: int
    stride: int
    near_end: Line
    far_end: Line


@lean
def height(line: Line, x: Lanes) -> Lanes:
    return line.level + line.slope * x


@lean
def factorise(new: Lanes, old: Lanes, behind: Lanes, ahead: Lanes, monotone: bool) -> Factors:
    """The step (I + μA)(u - b) = A (new·u + old·b), which μ = 1/12 makes fourth order in space.

    An obstacle needs a `monotone` step, so a very short one then takes less mass.
    """
    total = behind + ahead
    mass = 1.0 / (6.0 * total)
    if monotone:
        mass = minimum(new, mass)
    implicit, mass = new - mass, mass + old
    skew = implicit * (ahead - behind)
    inverse = 2.0 / (1.0 + implicit * total + sqrt(1.0 + 2.0 * implicit * total + skew * skew))
    mass, implicit = mass * inverse, implicit * inverse
    return Factors(
        mass * behind, inverse - mass * total, mass * ahead, implicit * behind, implicit * ahead
    )


@lean
def solve_free(factors: Factors, history: History, span: Span, x: Floats, out: Floats) -> None:
    """Take the step with no obstacle. `out` may be `history.earlier`."""
    y, ahead, here = _start(factors, history, span, x, out)
    for i in range(span.far - span.stride, span.near, -span.stride):
        behind = right_side(history, i - span.stride)
        y = _eliminate(factors, history.weight, behind, here, ahead, y)
        store(out, i, y)
        ahead, here = here, behind

    u = height(span.near_end, load(x, span.near))
    store(out, span.near, u)
    for i in range(span.near + span.stride, span.far + span.stride, span.stride):
        u = load(out, i) + factors.decay_behind * u
        store(out, i, u)


@lean
def solve_above(
    factors: Factors,
    history: History,
    span: Span,
    x: Floats,
    obstacle: Line,
    last_obstacle: Line,
    anchored: bool,
    out: Floats,
) -> None:
    """Take the step above `obstacle`. `out` may be `history.earlier`.

    `anchored` says that any contact reaches the near end. If not, contact is believed only where
    the last solution touched `last_obstacle`.
    """
    ratio = load(x, span.near) / load(x, span.near + span.stride)
    # The y of the obstacle itself: where y falls below it, the solution is in contact.
    threshold = Line(
        obstacle.level * (1.0 - factors.decay_behind),
        obstacle.slope * (1.0 - factors.decay_behind * ratio),
    )
    y, ahead, here = _start(factors, history, span, x, out)
    contact = splat(0.0)  # the distance from the near end to the furthest node in contact
    found = contact > 0.0
    for i in range(span.far - span.stride, span.near, -span.stride):
        behind = right_side(history, i - span.stride)
        y = _eliminate(factors, history.weight, behind, here, ahead, y)
        store(out, i, y)
        ahead, here = here, behind
        found = found | (y <= height(threshold, load(x, i)))
        contact = where(found, contact + 1.0, contact)

    found = contact > 1.0
    node = span.near + span.stride * maximum(2.0, contact)
    if not anchored:
        found = found & (
            gather(history.last, node) <= height(last_obstacle, gather(x, node)) + 1e-14
        )
    _place_free_boundary(factors, threshold, gather(x, node), ratio, node, span.stride, found, out)

    u = height(span.near_end, load(x, span.near))
    store(out, span.near, u)
    for i in range(span.near + span.stride, span.far + span.stride, span.stride):
        u = maximum(height(obstacle, load(x, i)), load(out, i) + factors.decay_behind * u)
        store(out, i, u)


@lean
def right_side(history: History, i: int) -> Lanes:
    return load(history.last, i) + history.share * load(history.earlier, i)


@lean
def _eliminate(
    factors: Factors, weight: Lanes, behind: Lanes, here: Lanes, ahead: Lanes, y: Lanes
) -> Lanes:
    source = (weight * factors.behind) * behind + (weight * factors.here) * here
    source += (weight * factors.ahead) * ahead
    return source + factors.decay_ahead * y


@lean
def _start(
    factors: Factors, history: History, span: Span, x: Floats, out: Floats
) -> tuple[Lanes, Lanes, Lanes]:
    """y at the far end, beyond which the solution is `far_end`, and b at the last two nodes."""
    inside = span.far - span.stride
    ahead, here = right_side(history, span.far), right_side(history, inside)
    y = height(span.far_end, load(x, span.far))
    y -= factors.decay_behind * height(span.far_end, load(x, inside))
    store(out, span.far, y)
    return y, ahead, here


@lean
def _place_free_boundary(
    factors: Factors,
    threshold: Line,
    x: Lanes,
    ratio: Lanes,
    node: Lanes,
    stride: int,
    found: Mask,
    y: Floats,
) -> None:
    """Let the solution leave the obstacle between nodes, rather than at the nearest one.

    At d cells from the free boundary the gap u - g is s d²/2. The first free node's equation reads
    its neighbour as 0 where the parabola continues as s (1 - d)²/2, so that it finds

        y - threshold = (s d² - G (1 - d)²) / 2,

    with G the share of s that a step passes on, which is also what a step takes from y in contact.
    Solving for d removes an O(h²) error that would jitter as the boundary crosses the cells.
    """
    floor, next_floor = height(threshold, x), height(threshold, x / ratio)
    last_gap = gather(y, node - stride) - height(threshold, x * ratio)
    gap, next_gap = gather(y, node) - floor, gather(y, node + stride) - next_floor
    # G is measured just behind the first free node, so that it does not jump with `node`.
    pull = factors.decay_ahead * gap - last_gap
    free_here = 2.0 * gap + pull > 0.0
    pull = where(free_here, pull, factors.decay_ahead * next_gap - gap)
    gap, floor = where(free_here, gap, next_gap), where(free_here, floor, next_floor)

    curvature = pull / (factors.decay_behind + factors.behind * (1.0 - factors.decay_behind))
    excess = 2.0 * gap + pull
    cells = excess / (pull + sqrt(pull * pull + (curvature - pull) * excess))
    raised = where(
        found & (pull > 0.0) & (cells > 0.0) & (cells < 1.0), 0.5 * curvature * cells * cells, gap
    )
    scatter(y, where(free_here, node, node + stride), floor + raised)
