"""A put's Greeks: delta and gamma by differentiating its integral, vega and rho by bumps."""

import numpy as np

from qfpde._arrays import Bools, Floats
from qfpde.engines.integral_equation import _put as column
from qfpde.engines.integral_equation._collocation import NODES, level_of
from qfpde.engines.integral_equation._kernels import (
    EXERCISED,
    VALUE,
    sensitivities,
    solve_level,
    spot_derivatives,
)

# Towards the boundary, vega and rho become small differences between large terms. By the distance
# to it in deviations: the level for bumps, counted from the one that priced, and its iterations.
_BUMPS = ((0.5, np.inf, -1, 4), (0.05, 0.5, 1, 7), (-np.inf, 0.05, 2, 9))


def put_greeks(
    puts: Floats, call: Bools, number: int, squares: Floats, coarser: Floats, solution: Floats
) -> Floats:
    """S Δ, S² Γ, theta, vega and rho in the put's units; all zero where it is exercised."""
    by_spot, bumped = np.zeros((2, len(puts), 2))
    spot_derivatives(puts, level_of(number), squares, by_spot)
    rate, income, volatility, expiry = puts[:, column.RATE : column.EXPIRY + 1].T
    free = solution[:, EXERCISED] == 0
    gap = puts[:, column.LOG_SPOT] - puts[:, column.TOP] + np.sqrt(squares[:, -1])
    gap /= volatility * np.sqrt(expiry)
    for nearest, farthest, offset, iterations in _BUMPS:
        if (rows := free & (gap >= nearest) & (gap < farthest)).any():
            its_level = min(number + offset, len(NODES) - 1)
            start = (coarser if offset < 0 else squares)[rows]
            for finer in range(number + 1, its_level + 1):
                start, _ = solve_level(puts[rows], finer, start)
            found, calls = np.empty((len(start), 2)), call[rows, None].astype(float)
            sensitivities(puts[rows], calls, level_of(its_level), start, iterations, found)
            bumped[rows] = found

    value, (slope, convexity) = solution[:, VALUE], by_spot.T
    theta = rate * value - (rate - income) * slope - volatility**2 / 2 * convexity
    greeks = np.column_stack([np.where(call, value - slope, slope), convexity, theta, bumped])
    greeks[~free] = 0.0
    return greeks
