"""A put with a strike of 1, in vector lanes."""

from typing import NamedTuple

from qfpde._arrays import Floats
from qfpde.numerics._jit import lean
from qfpde.numerics._lanes import Lanes, load, maximum, splat, sqrt

# The columns of a table of puts. TOP is ln B(0) = ln min(1, r/q); ALLOWED is the error allowed.
LOG_SPOT, RATE, YIELD, VOLATILITY, EXPIRY, TOP, ALLOWED = range(7)
COLUMNS = 7


class Put(NamedTuple):
    log_spot: Lanes
    rate: Lanes
    income: Lanes
    volatility: Lanes
    expiry: Lanes
    top: Lanes
    allowed: Lanes


@lean
def load_put(lanes: Floats) -> Put:
    return Put(
        load(lanes, LOG_SPOT),
        load(lanes, RATE),
        load(lanes, YIELD),
        load(lanes, VOLATILITY),
        load(lanes, EXPIRY),
        load(lanes, TOP),
        load(lanes, ALLOWED),
    )


@lean
def depth_at(reads: Floats, point: int, squares: Floats) -> Lanes:
    """The boundary's depth at one point of a rule, from its squares at the nodes."""
    total = splat(0.0)
    for node in range(reads.shape[1]):
        total += reads[point, node] * load(squares, node)
    return sqrt(maximum(0.0, total))


@lean
def d_minus(put: Put, log_ratio: Lanes, time: Lanes, deviation: Lanes) -> Lanes:
    """Black and Scholes's d₋; d₊ is `deviation` more."""
    return (log_ratio + (put.rate - put.income) * time) / deviation - 0.5 * deviation
