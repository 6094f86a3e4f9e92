"""Refines each contract's grid until its error is within tolerance.

Each level halves the cells and the steps of the one before. Two levels give a Richardson
extrapolation, and the change between successive extrapolations measures the error. One value can
stand still by chance, so the change is also watched at probes around the spot.
"""

import math
from typing import Protocol

import numpy as np

from qfpde._arrays import Bools, Floats, Ints
from qfpde.engines._results import Prices
from qfpde.numerics._jit import kernel, lean

# A reading of one grid: values in money, and 1 for EXERCISED if the holder exercises at once.
# The probes lie two and one coarsest cells to one side of the spot, then one and two to the other.
PRICE, DELTA, GAMMA, THETA, EXERCISED, FIRST_PROBE = range(6)
PROBES = (-2, -1, 1, 2)
READING = FIRST_PROBE + len(PROBES)

# The share of the tolerance that cutting off the domain may use.
TRUNCATION_SHARE = 0.05

_PROBE_WEIGHTS = (0.3, 0.6, 0.6, 0.3)
_SAFETY = 0.6
_FIRST_CHECK = 2
# On the exercise boundary itself gamma has no limit, so Greeks get only so many more levels.
_EXTRA_LEVELS = 2
_RATE_BUMP = 1e-5
_VOLATILITY_BUMP = 2e-4


class Solver(Protocol):
    """Solves a batch's contracts on nested, second-order grids."""

    spot: Floats
    volatility: Floats  # a typical level, which scales the Greeks
    expiry: Floats
    order: Ints  # the order in which `solve` likes its rows
    finest_level: Ints  # at least 2

    def solve(
        self,
        rows: Ints,
        level: int,
        volatility_shift: Floats | None = None,
        rate_shift: float = 0.0,
    ) -> Floats:
        """A reading for each of `rows`. Shifts move the coefficients but not the grid."""


def refine(solver: Solver, tolerance: Floats, greeks: bool) -> Prices:
    """Prices within `tolerance` times spot, or as near as the finest grids allow."""
    prices = Prices.blank(len(tolerance), greeks)
    allowed = tolerance * solver.spot
    rows = solver.order
    coarse, middle = solver.solve(rows, 0), solver.solve(rows, 1)
    last_level = solver.finest_level.copy()
    for level in range(_FIRST_CHECK, int(last_level.max(initial=_FIRST_CHECK)) + 1):
        fine = solver.solve(rows, level)
        final = last_level[rows] == level
        done = _settle_prices(
            coarse, middle, fine, rows, final, allowed, prices.price, prices.error
        )
        if greeks:
            priced = rows[done]
            last_level[priced] = np.minimum(last_level[priced], level + _EXTRA_LEVELS)
            done &= final | _greeks_settled(coarse, middle, fine, solver, rows, tolerance[rows])
            if done.any():
                found = _greeks(solver, rows[done], level, middle[done], fine[done])
                prices.greeks[rows[done]] = found
        if done.all():
            break
        rows, coarse, middle = rows[~done], middle[~done], fine[~done]
    return prices


@kernel
def _settle_prices(
    coarse: Floats,
    middle: Floats,
    fine: Floats,
    rows: Ints,
    final: Bools,
    allowed: Floats,
    price: Floats,
    error: Floats,
) -> Bools:
    """Record each price that is now good enough or can get no better, and say which have one."""
    done = np.ones(len(rows), np.bool_)
    for k, row in enumerate(rows):
        if not math.isnan(price[row]):
            continue
        change = _change(coarse[k], middle[k], fine[k], PRICE)
        for probe, weight in enumerate(_PROBE_WEIGHTS):
            change = max(
                change, weight * _change(coarse[k], middle[k], fine[k], FIRST_PROBE + probe)
            )
        estimate = _SAFETY * change + TRUNCATION_SHARE * allowed[row]
        done[k] = estimate <= allowed[row] or final[k]
        if done[k]:
            correction = 0.0 if fine[k, EXERCISED] else (fine[k, PRICE] - middle[k, PRICE]) / 3
            price[row], error[row] = fine[k, PRICE] + correction, estimate
    return done


@lean
def _change(coarse: Floats, middle: Floats, fine: Floats, column: int) -> float:
    """How far the extrapolation (4 fine - middle)/3 has moved from the one before."""
    return float(abs(4 * fine[column] - 5 * middle[column] + coarse[column]) / 3)


def _greeks_settled(
    coarse: Floats, middle: Floats, fine: Floats, solver: Solver, rows: Ints, tolerance: Floats
) -> Bools:
    delta, gamma, theta = (np.abs(4 * fine - 5 * middle + coarse)[:, DELTA : THETA + 1] / 3).T
    spot = solver.spot[rows]
    deviation = solver.volatility[rows] * np.sqrt(solver.expiry[rows])
    # A derivative converges more slowly than the price, so it is asked for the square root.
    scale = np.sqrt(tolerance / 1e-5)
    settled: Bools = (
        (delta <= 4e-4 * scale)
        & (gamma * spot * deviation <= 3e-3 * scale)
        & (theta <= (2e-4 * spot + 4e-3 * np.abs(fine[:, THETA])) * scale)
    )
    return settled


def _greeks(solver: Solver, rows: Ints, level: int, middle: Floats, fine: Floats) -> Floats:
    """Vega and rho come from small bumps on the same two grids, so that grid errors cancel."""
    bump = _VOLATILITY_BUMP * solver.volatility[rows]

    def on_grid(reading: Floats, its_level: int) -> Floats:
        vega = solver.solve(rows, its_level, volatility_shift=bump)[:, PRICE] - reading[:, PRICE]
        rho = solver.solve(rows, its_level, rate_shift=_RATE_BUMP)[:, PRICE] - reading[:, PRICE]
        return np.column_stack([reading[:, DELTA : THETA + 1], vega / bump, rho / _RATE_BUMP])

    rough, found = on_grid(middle, level - 1), on_grid(fine, level)
    # Grids that disagree on which side of the boundary the spot lies cannot be extrapolated.
    alike = (middle[:, EXERCISED] == fine[:, EXERCISED])[:, None]
    extrapolated: Floats = found + alike * (found - rough) / 3
    extrapolated[fine[:, EXERCISED] > 0, 1:] = 0.0
    return extrapolated
