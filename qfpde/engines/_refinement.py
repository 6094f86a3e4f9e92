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

# A reading of one grid. Amounts are in money.
(
    PRICE,
    DELTA,
    GAMMA,
    THETA,
    EXERCISED,  # 1 if the holder exercises at once
    SMOOTH,  # 1 if the scheme is at its full order across the probes, as away from any boundary
    JITTER,  # the size of any error that depends on where an exercise boundary falls in its cell
    PREMIUM,  # the price less the payoff, if an exercise boundary lies among the probes; else 0
    FIRST_PROBE,
) = range(9)
# The probes lie this many of the coarsest cells from the spot.
PROBES = (-2, -1, 1, 2)
READING = FIRST_PROBE + len(PROBES)

# The share of the tolerance that cutting off the domain may use.
TRUNCATION_SHARE = 0.05
# An estimate takes three grids, so this is the first level that has one.
FIRST_CHECK = 2

_WATCHED = (
    (PRICE, 1.0),
    *((FIRST_PROBE + k, 1.0 if abs(at) == 1 else 0.6) for k, at in enumerate(PROBES)),
)
# A grid's error is never quite regular, so extrapolation is trusted only so far. The estimate is a
# multiple of its change, and at least a share (over the level) of the last grid's own change.
_SMOOTH_TRUST, _ROUGH_TRUST = (0.7, 0.6), (1.0, 1.3)
# On the exercise boundary itself gamma has no limit, so Greeks get only so many more levels.
_EXTRA_LEVELS = 3
# Bumps on level 0. They shrink as the grid's error does, so one extrapolation removes both.
_RATE_BUMP = 2e-3
_VOLATILITY_BUMP = 1e-2  # a share of the volatility


class Solver(Protocol):
    """Solves a batch's contracts on nested, second-order grids."""

    spot: Floats
    volatility: Floats  # a typical level, which scales the Greeks
    expiry: Floats
    order: Ints  # the order in which `solve` likes its rows
    finest_level: Ints  # at least FIRST_CHECK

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
    for level in range(FIRST_CHECK, int(last_level.max(initial=FIRST_CHECK)) + 1):
        fine = solver.solve(rows, level)
        final = last_level[rows] == level
        done = _settle_prices(
            coarse, middle, fine, level, rows, final, allowed, prices.price, prices.error
        )
        if greeks and done.any():
            priced = rows[done]
            last_level[priced] = np.minimum(last_level[priced], level + _EXTRA_LEVELS)
            prices.greeks[priced], settled = _settle_greeks(
                solver, priced, level, middle[done], fine[done], tolerance[priced]
            )
            done[done] = settled | final[done]
        if done.all():
            break
        rows, coarse, middle = rows[~done], middle[~done], fine[~done]
    return prices


@kernel
def _settle_prices(
    coarse: Floats,
    middle: Floats,
    fine: Floats,
    level: int,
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
        estimate = _estimate(coarse[k], middle[k], fine[k], level) + TRUNCATION_SHARE * allowed[row]
        done[k] = estimate <= allowed[row] or final[k]
        if done[k]:
            correction = 0.0 if fine[k, EXERCISED] else (fine[k, PRICE] - middle[k, PRICE]) / 3
            price[row], error[row] = fine[k, PRICE] + correction, estimate
    return done


@lean
def _estimate(coarse: Floats, middle: Floats, fine: Floats, level: int) -> float:
    """The error of the price extrapolated from the last two grids."""
    multiple, share = _SMOOTH_TRUST if fine[SMOOTH] == 1 else _ROUGH_TRUST
    estimate = float(fine[JITTER])
    for column, weight in _WATCHED:
        last, before = fine[column] - middle[column], middle[column] - coarse[column]
        change = max(multiple * abs(4 * last - before) / 3, share / level * abs(last))
        if math.isnan(before + last):
            return math.inf
        estimate = max(estimate, weight * change)
    # Just beside a boundary that moves faster than the steps can follow, the order falls to ½.
    last = max(abs(fine[PRICE] - middle[PRICE]), abs(middle[PRICE] - coarse[PRICE]) / 3)
    return max(estimate, 2 * last) if 0 < fine[PREMIUM] < 20 * last else estimate


def _settle_greeks(
    solver: Solver, rows: Ints, level: int, middle: Floats, fine: Floats, tolerance: Floats
) -> tuple[Floats, Bools]:
    """The Greeks from the last two grids, and whether those agree well enough.

    Vega and rho come from small bumps on the same grids, so that the grids' errors cancel.
    """
    spot, volatility = solver.spot[rows], solver.volatility[rows]

    def on_grid(reading: Floats, its_level: int) -> Floats:
        bump, rate_bump = _VOLATILITY_BUMP * volatility / 4**its_level, _RATE_BUMP / 4**its_level
        vega = solver.solve(rows, its_level, volatility_shift=bump)[:, PRICE] - reading[:, PRICE]
        rho = solver.solve(rows, its_level, rate_shift=rate_bump)[:, PRICE] - reading[:, PRICE]
        return np.column_stack([reading[:, DELTA : THETA + 1], vega / bump, rho / rate_bump])

    found = on_grid(fine, level)
    change = found - on_grid(middle, level - 1)
    allowed = 5e-3 * np.abs(found) + 2e-4 * spot[:, None]
    allowed[:, 0] = 5e-4
    allowed[:, 1] = 4e-3 / (spot * volatility * np.sqrt(solver.expiry[rows]))
    # A derivative converges more slowly than the price, so it is asked for the square root.
    settled = (np.abs(change) <= allowed * np.sqrt(tolerance / 1e-5)[:, None]).all(axis=1)
    # Grids that disagree on which side of the boundary the spot lies cannot be extrapolated.
    alike = middle[:, EXERCISED] == fine[:, EXERCISED]
    found += alike[:, None] * change / 3
    found[fine[:, EXERCISED] > 0, 1:] = 0.0
    return found, settled & alike
