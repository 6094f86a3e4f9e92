"""Reads a price and its derivatives off one lane of the grid."""

import math
from typing import Any

from qfpde._arrays import Floats
from qfpde.engines._refinement import (
    DELTA,
    EXERCISED,
    FIRST_PROBE,
    GAMMA,
    JITTER,
    PREMIUM,
    PRICE,
    PROBES,
    SMOOTH,
    THETA,
)
from qfpde.engines.finite_difference._symmetry import coefficients
from qfpde.numerics._jit import lean
from qfpde.numerics._underflow import NOTHING

CONTACT = 4e-16
_ROUNDING = 1e-14
# A fast-moving boundary is placed in its cell to about this share of the second difference there.
_JITTER = 0.1
# Twelve times the weights on five nodes for h u′ and h² u″ at the first, second and middle one.
_SLOPE = ((-25, 48, -36, 16, -3), (-3, -10, 18, -6, 1), (1, -8, 0, 8, -1))
_CURVATURE = ((35, -104, 114, -56, 11), (11, -20, 6, 4, -1), (-1, 16, -30, 16, -1))


@lean
def read_lane(
    contract: Any,
    today: Any,
    grid: Any,
    u: Floats,
    x: Floats,
    level: int,
    frame: float,
    out: Floats,
) -> None:
    """Fill a reading from the values `u` at `frame`·`x`.

    `frame` is 0 if the option cannot be exercised today.
    """
    spot, node, stride = contract.spot, grid.spot_node << level, 1 << level
    unit = spot if contract.call else contract.strike
    exercised = _in_contact(u, x, node, frame)
    out[EXERCISED], out[SMOOTH], out[JITTER], out[PREMIUM] = exercised, grid.smooth, 0.0, 0.0
    for k, probe in enumerate(PROBES):
        out[FIRST_PROBE + k] = unit * u[node + probe * stride]
        if _in_contact(u, x, node + probe * stride, frame) != exercised:
            out[SMOOTH], out[PREMIUM] = False, unit * (u[node] - (1 - frame))
    # The spot's own value is touched from one cell inside the region to two outside it.
    cells = 1 if exercised else 2
    below, above = _in_contact(u, x, node - cells, frame), _in_contact(u, x, node + cells, frame)
    if below != exercised or above != exercised:
        for i in range(node - 2, node + 3):
            bend = u[i - 1] - 2 * u[i] + u[i + 1] + frame * (x[i - 1] - 2 * x[i] + x[i + 1])
            out[JITTER] = max(out[JITTER], _JITTER * unit * abs(bend))

    if out[EXERCISED]:
        sign = 1.0 if contract.call else -1.0
        out[PRICE], out[DELTA] = sign * (spot - contract.strike), sign
        out[GAMMA] = out[THETA] = 0.0
        return

    value = u[node]
    if abs(value) < 1e50 * NOTHING:
        out[PRICE] = out[DELTA] = out[GAMMA] = out[THETA] = 0.0
        return
    # A kink that has had no time to spread over a cell shows in the fourth difference.
    ripple = u[node - 2] + u[node + 2] - 4 * (u[node - 1] + u[node + 1]) + 6 * value
    out[JITTER] = max(out[JITTER], _JITTER * unit * abs(ripple))
    slope, convexity = _derivatives(u, x, node, frame)
    rate, income, variance_rate = coefficients(contract, today)
    out[PRICE] = unit * value
    out[DELTA] = value - slope if contract.call else slope * unit / spot
    out[GAMMA] = convexity * unit / spot**2
    out[THETA] = unit * (rate * value - (rate - income) * slope - variance_rate / 2 * convexity)


@lean
def _derivatives(u: Floats, x: Floats, node: int, frame: float) -> tuple[float, float]:
    """x u′ and x² u″. The latter jumps at the exercise boundary, so keep to this side of it."""
    free_below = free_above = 2
    for distance in (2, 1):
        if _in_contact(u, x, node - distance, frame):
            free_below = distance - 1
        if _in_contact(u, x, node + distance, frame):
            free_above = distance - 1
    side = 1 if free_below <= free_above else -1
    back = min(free_below, free_above)

    # The part linear in x is taken out first, since it can dwarf the rest.
    secant = (u[node + side] - u[node]) / (x[node + side] - 1)
    first = second = 0.0
    for k in range(5):
        i = node + side * (k - back)
        rest = u[i] - u[node] - secant * (x[i] - 1)
        first += side * _SLOPE[back][k] * rest / 12
        second += _CURVATURE[back][k] * rest / 12
    if abs(second) < _ROUNDING * abs(u[node]):
        return secant, 0.0
    cell = math.log(x[node + 1])
    return secant + first / cell, second / cell**2 - first / cell


@lean
def _in_contact(u: Floats, x: Floats, i: int, frame: float) -> bool:
    return bool(0 < frame * x[i] < 1 and u[i] <= 1 - frame * x[i] + CONTACT)
