"""What happens to the values between steps: exercise on a date, and dividends.

The nodes are rows GHOSTS to `last`, with GHOSTS spare rows before and after them. `x` holds each
node's ratio to the spot's node, and a `Line` is a function of that ratio.
"""

from typing import NamedTuple

from qfpde._arrays import Floats
from qfpde.numerics._jit import lean
from qfpde.numerics._lane_functions import log
from qfpde.numerics._lanes import (
    Lanes,
    Mask,
    any_lane,
    gather,
    load,
    maximum,
    minimum,
    nearest,
    splat,
    store,
    where,
)
from qfpde.numerics._sweeps import Line, height

GHOSTS = 2


class Ends(NamedTuple):
    """The zero-volatility values at and beyond the two ends of the grid."""

    low: Line
    high: Line


class Shift(NamedTuple):
    """A dividend: the value at x is scale(x)·u(moved(x) / scale(x)) just after it."""

    moved: Line
    scale: Line


@lean
def choose(mask: Mask, chosen: Line, otherwise: Line) -> Line:
    return Line(
        where(mask, chosen.level, otherwise.level), where(mask, chosen.slope, otherwise.slope)
    )


@lean
def shifted(line: Line, shift: Shift) -> Line:
    """What is `line` just after a dividend, just before it."""
    return Line(
        line.level * shift.scale.level + line.slope * shift.moved.level,
        line.level * shift.scale.slope + line.slope * shift.moved.slope,
    )


@lean
def shifted_ends(ends: Ends, shift: Shift, active: Mask, u: Floats, x: Floats, last: int) -> Ends:
    """The ends just before a dividend, given the values `u` then."""
    low = _shifted_end(ends.low, shift, u, x, GHOSTS, GHOSTS + 1)
    high = _shifted_end(ends.high, shift, u, x, last, last - 1)
    return Ends(choose(active, low, ends.low), choose(active, high, ends.high))


@lean
def _shifted_end(line: Line, shift: Shift, u: Floats, x: Floats, end: int, inside: int) -> Line:
    """As a rule an end lands outside the grid, on its own line. One that does not gets a secant."""
    edge, step = load(x, end), load(x, inside) - load(x, end)
    scale = height(shift.scale, edge)
    outside = (scale > 0.0) & ((height(shift.moved, edge) / scale - edge) / step < 1.0)
    slope = (load(u, inside) - load(u, end)) / step
    return choose(outside, shifted(line, shift), Line(load(u, end) - slope * edge, slope))


@lean
def bounded_ends(ends: Ends, bound: Line, side: float, active: Mask, x: Floats, last: int) -> Ends:
    """The ends once they may not lie below `bound` (side 1) or above it (side -1)."""
    low, high = load(x, GHOSTS), load(x, last)
    return Ends(
        choose(
            active & (side * (height(bound, low) - height(ends.low, low)) > 0.0), bound, ends.low
        ),
        choose(
            active & (side * (height(bound, high) - height(ends.high, high)) > 0.0),
            bound,
            ends.high,
        ),
    )


@lean
def apply_bound(
    u: Floats, bound: Line, side: float, active: Mask, x: Floats, last: int, gaps: Floats
) -> None:
    """Raise `u` to `bound` (side 1) or lower it (side -1), keeping fourth order across the kink.

    Later steps sum the nodes against a smooth kernel. By Euler and Maclaurin, a kink of slope κ and
    curvature γ at a fraction θ of a cell leaves that sum short of the integral by a mass
    κB₂(θ)/2 - γB₃(θ)/6 and a moment -κB₃(θ)/3, which are given to the two nodes around it.
    """
    for i in range(GHOSTS, last + 1):
        value, limit = load(u, i), height(bound, load(x, i))
        gap = where(active, side * (limit - value), -1.0)
        store(gaps, i, gap)
        store(u, i, where(gap > 0.0, limit, value))
    for i in range(GHOSTS + 1, last - 1):
        left, right = load(gaps, i), load(gaps, i + 1)
        crosses = ((left > 0.0) & (right <= 0.0)) | ((left <= 0.0) & (right > 0.0))
        if not any_lane(crosses):
            continue
        rise = right - left
        slope, fraction = abs(rise), -left / rise
        bend = (load(gaps, i - 1) - left - right + load(gaps, i + 2)) / (2.0 * rise)
        bend = minimum(0.5, maximum(-0.5, bend))
        fraction += 0.5 * bend * fraction * (1.0 - fraction)
        curvature, slope = bend * slope, slope * (1.0 + bend * (fraction - 0.5))
        second = fraction * (fraction - 1.0) + 1 / 6
        third = fraction * (fraction - 1.0) * (fraction - 0.5)
        mass = side * (slope * second / 2.0 - curvature * third / 6.0)
        upper = mass * fraction - side * slope * third / 3.0
        store(u, i, load(u, i) + where(crosses, mass - upper, 0.0))
        store(u, i + 1, load(u, i + 1) + where(crosses, upper, 0.0))


@lean
def apply_dividend(
    u: Floats, shift: Shift, active: Mask, ends: Ends, x: Floats, last: int, spare: Floats
) -> None:
    """Replace `u` by the values just before a dividend, by quartic interpolation in x.

    The grid jumps with the spot, so most nodes land within half a cell of themselves.
    """
    for i in range(GHOSTS):
        store(spare, i, height(ends.low, load(x, i)))
        store(spare, last + 1 + i, height(ends.high, load(x, last + 1 + i)))
    for i in range(GHOSTS, last + 1):
        store(spare, i, load(u, i))

    lowest, highest = load(x, GHOSTS), load(x, last)
    ratio = load(x, GHOSTS + 1) / lowest
    n0, n1, n2, n3, n4 = 1.0 / (ratio * ratio), 1.0 / ratio, splat(1.0), ratio, ratio * ratio
    w0, w1 = _weight(n0, n1, n2, n3, n4), _weight(n1, n0, n2, n3, n4)
    w3, w4 = _weight(n3, n0, n1, n2, n4), _weight(n4, n0, n1, n2, n3)
    near_low, near_high = 0.5 * (1.0 + n1), 0.5 * (1.0 + n3)
    per_cell = 1.0 / log(ratio)

    for i in range(GHOSTS, last + 1):
        here = load(x, i)
        scale, moved = height(shift.scale, here), height(shift.moved, here)
        t = moved / (scale * here)
        v0, v1, v2 = load(spare, i - 2), load(spare, i - 1), load(spare, i)
        v3, v4, unchanged = load(spare, i + 1), load(spare, i + 2), v2
        under, over = moved < lowest * scale, moved > highest * scale
        strays = active & ~under & ~over & ((t < near_low) | (t > near_high))
        if any_lane(strays):
            node = i + where(strays, nearest(log(t) * per_cell), 0.0)
            node = minimum(float(last), maximum(float(GHOSTS), node))
            t = moved / (scale * gather(x, node))
            v0, v1, v2 = gather(spare, node - 2.0), gather(spare, node - 1.0), gather(spare, node)
            v3, v4 = gather(spare, node + 1.0), gather(spare, node + 2.0)
        d0, d1, d2, d3, d4 = t - n0, t - n1, t - n2, t - n3, t - n4
        outer = (w0 * (v0 - v2) * d1 + w1 * (v1 - v2) * d0) * (d3 * d4)
        outer += (w3 * (v3 - v2) * d4 + w4 * (v4 - v2) * d3) * (d0 * d1)
        value = scale * (v2 + d2 * outer)
        end = choose(under, ends.low, ends.high)
        value = where(under | over, end.level * scale + end.slope * moved, value)
        store(u, i, where(active, where(scale > 0.0, value, 0.0), unchanged))


@lean
def _weight(node: Lanes, a: Lanes, b: Lanes, c: Lanes, d: Lanes) -> Lanes:
    return 1.0 / ((node - a) * (node - b) * (node - c) * (node - d))
