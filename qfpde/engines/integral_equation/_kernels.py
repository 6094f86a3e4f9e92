"""Runs one level of the method over a table of puts, a vector of rows at a time."""

import numpy as np

from qfpde._arrays import Floats
from qfpde.engines.integral_equation._collocation import NODES, Level, level_of
from qfpde.engines.integral_equation._fixed_point import drifts_strongly, first_guess, iterate
from qfpde.engines.integral_equation._premium import derivatives, value
from qfpde.engines.integral_equation._put import COLUMNS, Put, depth_at, load_put
from qfpde.numerics._jit import kernel, lean
from qfpde.numerics._lane_functions import exp, log
from qfpde.numerics._lanes import (
    WIDTH,
    Lanes,
    load,
    maximum,
    minimum,
    splat,
    sqrt,
    store,
    where,
    workspace,
)

# The columns of a solution. DOUBT is the error that comparing two levels' values may not show.
VALUE, DOUBT, EXERCISED = range(3)
_MOST_ITERATIONS = 14.0
_BUMP = 1e-5
# The iterations of the first form of the fixed point that match one of the second.
_SLOWER = 2.5


def solve_level(puts: Floats, number: int, coarser: Floats) -> tuple[Floats, Floats]:
    """Each put's boundary, as squared depths, and its solution. Level 0 ignores `coarser`."""
    squares, solution = np.empty((len(puts), NODES[number])), np.empty((len(puts), 3))
    _solve(puts, level_of(number), coarser, squares, solution)
    return squares, solution


@kernel
def _solve(puts: Floats, level: Level, coarser: Floats, boundaries: Floats, out: Floats) -> None:
    count = len(level.nodes)
    lanes, results = workspace(1, COLUMNS)[0], workspace(1, 3)[0]
    arrays, weights = workspace(3, count), workspace(3, count * count)
    squares, before, given = arrays[0], arrays[1], arrays[2]
    for first in range(0, len(puts), WIDTH):
        _to_lanes(puts, first, lanes)
        put = load_put(lanes)
        if len(level.from_coarser):
            _to_lanes(coarser, first, given)
            for i in range(count):
                depth = depth_at(level.from_coarser, i, given)
                store(before, i, depth * depth)
        else:
            first_guess(put, level.nodes, before)
        _copy(before, squares)
        most = splat(_MOST_ITERATIONS)
        unsettled = iterate(put, level, drifts_strongly(put), most, squares, weights)
        held, change = value(put, level.price, squares, before)

        # Inside the region the value is exact, unless the boundary is really beyond the spot.
        depth = sqrt(load(squares, count - 1))
        inside = put.top - depth - put.log_spot
        overshoot = maximum(0.0, 3.0 * abs(depth - sqrt(load(before, count - 1))) - inside)
        bend = (put.rate + abs(put.income)) / (put.volatility * put.volatility)
        doubt = where(inside >= 0.0, bend * overshoot * overshoot, 0.2 * change)
        store(results, VALUE, where(inside >= 0.0, 1.0 - exp(put.log_spot), held))
        store(results, DOUBT, doubt + unsettled)
        store(results, EXERCISED, where(inside >= 0.0, 1.0, 0.0))
        _from_lanes(squares, first, boundaries)
        _from_lanes(results, first, out)


@kernel
def spot_derivatives(puts: Floats, level: Level, boundaries: Floats, out: Floats) -> None:
    """Fill `out` with x V′ and x² V″."""
    lanes, results = workspace(1, COLUMNS)[0], workspace(1, 2)[0]
    squares = workspace(1, len(level.nodes))[0]
    for first in range(0, len(puts), WIDTH):
        _to_lanes(puts, first, lanes)
        _to_lanes(boundaries, first, squares)
        put = load_put(lanes)
        log_boundary = put.top - sqrt(load(squares, len(squares) - 1))
        slope, convexity = derivatives(put, level.greeks, squares, log_boundary)
        store(results, 0, slope)
        store(results, 1, convexity)
        _from_lanes(results, first, out)


@kernel
def sensitivities(
    puts: Floats, calls: Floats, level: Level, boundaries: Floats, iterations: int, out: Floats
) -> None:
    """Fill `out` with the derivatives by σ, and by r or, where `calls` is 1, by q.

    A bump's effect converges as the boundary does, about fivefold in each of `iterations`.
    """
    count = len(level.nodes)
    lanes, results = workspace(1, COLUMNS)[0], workspace(1, 2)[0]
    arrays, weights = workspace(2, count), workspace(3, count * count)
    for first in range(0, len(puts), WIDTH):
        _to_lanes(puts, first, lanes)
        _to_lanes(calls, first, results)
        _to_lanes(boundaries, first, arrays[0])
        put, call = load_put(lanes), load(results, 0)
        by_volatility = _BUMP * put.volatility
        by_rate = maximum(1e-11 / put.expiry, _BUMP * (put.rate + abs(put.income)))
        by_rate = minimum(10 * by_volatility / sqrt(put.expiry), by_rate)
        base = _bumped(put, splat(0.0), splat(0.0), call, level, iterations, arrays, weights)
        vega = (
            _bumped(put, by_volatility, splat(0.0), call, level, iterations, arrays, weights) - base
        )
        rho = _bumped(put, splat(0.0), by_rate, call, level, iterations, arrays, weights) - base
        store(results, 0, vega / by_volatility)
        store(results, 1, rho / by_rate)
        _from_lanes(results, first, out)


@lean
def _bumped(
    put: Put,
    by_volatility: Lanes,
    by_rate: Lanes,
    call: Lanes,
    level: Level,
    iterations: int,
    arrays: Floats,
    weights: Floats,
) -> Lanes:
    """The value after a bump and a fixed number of iterations from the boundary `arrays[0]`."""
    rate, income = put.rate + by_rate * (1.0 - call), put.income + by_rate * call
    top = where(put.top < 0.0, log(rate / maximum(1e-300, income)), 0.0)
    moved = Put(
        put.log_spot, rate, income, put.volatility + by_volatility, put.expiry, top, splat(0.0)
    )
    strong = drifts_strongly(put)
    _copy(arrays[0], arrays[1])
    most = iterations * where(strong, _SLOWER, 1.0)
    iterate(moved, level, strong, most, arrays[1], weights)
    return value(moved, level.price, arrays[1], arrays[1])[0]


@lean
def _copy(source: Floats, target: Floats) -> None:
    for i in range(len(source)):
        store(target, i, load(source, i))


@lean
def _to_lanes(table: Floats, first: int, lanes: Floats) -> None:
    """Turn WIDTH rows of `table` into lanes, repeating the last if they run out."""
    for lane in range(WIDTH):
        for column in range(table.shape[1]):
            lanes[column, lane] = table[min(first + lane, len(table) - 1), column]


@lean
def _from_lanes(lanes: Floats, first: int, table: Floats) -> None:
    for lane in range(min(WIDTH, len(table) - first)):
        for column in range(table.shape[1]):
            table[first + lane, column] = lanes[column, lane]
