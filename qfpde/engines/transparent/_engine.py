"""The engine: checks its settings, and prices on the user's grid or on its own."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from qfpde._arrays import Floats, Ints
from qfpde._checks import PRICE, Range, assign, count
from qfpde._errors import InputError
from qfpde.engines import _refinement as reading
from qfpde.engines._option_engine import OptionEngine
from qfpde.engines._problem import Feature, OptionBatch, OptionProblem
from qfpde.engines._refinement import refine
from qfpde.engines._results import Boundary, Prices
from qfpde.engines.transparent._boundaries import MOST_STEPS, BoundaryCondition, DiscreteTransparent
from qfpde.engines.transparent._contract import Contract, contracts_of
from qfpde.engines.transparent._exercise_region import exercise_region
from qfpde.engines.transparent._grid import MOST_NODES
from qfpde.engines.transparent._layout import Settings
from qfpde.engines.transparent._solver import TransparentSolver

_TOLERANCE = 1e-4
_THETA = Range(0.0, 1.0, "give a weight from 0 (explicit) to 1 (implicit); 0.5 is Crank-Nicolson")
# The nodes times steps that refinement may spend on a contract's finest grid.
_MOST_WORK = 4e7
# A user's grid is checked against the engine's own, to these tolerances in turn.
_CHECKS = (1e-4, 1e-5, 1e-6, 1e-7, 1e-8)
_CHECK_WORK = (3e5, 4e6)
_OWN_GRID = Settings(None, None, None, 0.5, faithful=True)
# Beside an exercise boundary the Greeks settle long after the price, so they get a tighter grid.
_NEAR_FRONT = 0.03
_ROWS_AT_ONCE = 4096


@dataclass(frozen=True)
class TransparentBoundaryEngine(OptionEngine):
    """The theta scheme on an even grid in log-spot, closed at each end by `boundary`.

    `domain` is (lowest spot, highest spot), and `nodes` counts both of its ends. Cells of the same
    size are added where early exercise or a barrier needs them. A spot outside the domain is priced
    from the boundary's history. Unless `nodes` or `steps` is given, the grid is refined until the
    error is within 1e-4 of spot. The order is two in space, and in time for `theta` = 0.5.
    """

    boundary: BoundaryCondition = field(default_factory=DiscreteTransparent)
    domain: Sequence[float] | None = None
    nodes: int | None = None
    steps: int | None = None
    theta: float = 0.5

    _features = (
        Feature.AMERICAN_EXERCISE
        | Feature.CASH_DIVIDENDS
        | Feature.PROPORTIONAL_DIVIDENDS
        | Feature.TERM_STRUCTURES
        | Feature.KNOCK_OUT_BARRIERS
    )

    def __post_init__(self) -> None:
        if not isinstance(self.boundary, BoundaryCondition):
            raise InputError(
                f"boundary is {self.boundary!r}: give a boundary such as DiscreteTransparent()"
            )
        assign(
            self,
            domain=None if self.domain is None else _checked_domain(self.domain),
            nodes=None if self.nodes is None else count("nodes", self.nodes, 5, MOST_NODES),
            steps=None if self.steps is None else count("steps", self.steps, 1, MOST_STEPS),
            theta=_THETA.check("theta", self.theta),
        )

    def _option_tolerance(self) -> float | None:
        return None if self._settings().fixed else _TOLERANCE

    def _price_options(
        self, batch: OptionBatch, greeks: bool, tolerance: Floats | None = None
    ) -> Prices:
        asked = np.full(len(batch), _TOLERANCE) if tolerance is None else tolerance
        prices = Prices.blank(len(batch), greeks)
        for first in range(0, len(batch), _ROWS_AT_ONCE):
            rows = np.arange(first, min(first + _ROWS_AT_ONCE, len(batch)))
            prices.put(rows, self._price(batch.take(rows), asked[rows], greeks))
        return prices

    def _exercise_boundary(self, problem: OptionProblem) -> Boundary:
        (contract,) = contracts_of(problem.as_batch())
        return exercise_region(contract, self.boundary, self._settings())

    def _settings(self) -> Settings:
        domain = None if self.domain is None else (self.domain[0], self.domain[1])
        return Settings(domain, self.nodes, self.steps, self.theta, self.boundary._is_faithful())

    def _price(self, batch: OptionBatch, tolerance: Floats, greeks: bool) -> Prices:
        contracts, settings = contracts_of(batch), self._settings()
        fixed = settings.fixed
        tolerance = np.full(len(batch), _CHECKS[-1]) if fixed else tolerance
        most_work = np.full(len(batch), _MOST_WORK)
        solver = TransparentSolver(contracts, self.boundary, settings, tolerance, most_work)
        prices = _on_fixed_grid(solver, greeks) if fixed else refine(solver, tolerance, greeks)
        if greeks and not fixed and (rows := np.flatnonzero(solver.near_front)).size:
            near, tighter = [contracts[row] for row in rows], _NEAR_FRONT * tolerance[rows]
            finer = TransparentSolver(near, self.boundary, settings, tighter, most_work[rows] / 10)
            prices.greeks[rows] = refine(finer, tighter, greeks).greeks
            solver.failures.update({int(rows[k]): cause for k, cause in finer.failures.items()})
        np.maximum(prices.price, batch.intrinsic() * batch.american, out=prices.price)
        for row, cause in solver.failures.items():
            prices.price[row], prices.greeks[row], prices.failures[row] = np.nan, np.nan, cause
        if fixed or (self.domain is not None and not settings.faithful):
            _measure_errors(contracts, prices, solver.work if fixed else most_work)
        return prices


def _checked_domain(domain: object) -> tuple[float, float]:
    domain = domain.tolist() if isinstance(domain, np.ndarray) else domain
    if not isinstance(domain, tuple | list) or len(domain) != 2:
        raise InputError(f"domain is {domain!r}: give (lowest spot, highest spot)")
    low, high = (PRICE.check("an end of the domain", end) for end in domain)
    if high <= low * (1 + 1e-6):
        raise InputError(f"domain is ({low:g}, {high:g}): give the lowest spot, then a higher one")
    return low, high


def _on_fixed_grid(solver: TransparentSolver, greeks: bool) -> Prices:
    """The scheme's own numbers, with no extrapolation."""
    prices, rows = Prices.blank(len(solver.spot), greeks), solver.order
    found = solver.solve(rows, 0)
    prices.price[rows] = found[:, reading.PRICE]
    if greeks:
        bump = 1e-3 * solver.volatility[rows]
        vega = (solver.solve(rows, 0, bump) - solver.solve(rows, 0, -bump)) / (2 * bump[:, None])
        rho = (solver.solve(rows, 0, None, 1e-5) - solver.solve(rows, 0, None, -1e-5)) / 2e-5
        by_spot = found[:, reading.DELTA : reading.THETA + 1]
        prices.greeks[rows] = np.column_stack(
            [by_spot, vega[:, reading.PRICE], rho[:, reading.PRICE]]
        )
    return prices


def _measure_errors(contracts: list[Contract], prices: Prices, work: Floats) -> None:
    """Set each error to the distance from a price on the engine's own grid, plus that one's error.

    Refining the user's grid would miss what its boundary loses. The check is tightened until it is
    the smaller part, or would take much more `work` than the price did.
    """
    rows: Ints = np.flatnonzero(np.isfinite(prices.price))
    for tolerance in _CHECKS:
        if not rows.size:
            return
        asked, chosen = np.full(len(rows), tolerance), [contracts[row] for row in rows]
        budget = np.clip(work[rows], *_CHECK_WORK)
        solver = TransparentSolver(chosen, DiscreteTransparent(), _OWN_GRID, asked, budget)
        check = refine(solver, asked, greeks=False)
        distance = np.abs(prices.price[rows] - check.price)
        prices.error[rows] = distance + check.error
        rows = rows[(check.error > distance / 2) & (check.error <= tolerance * solver.spot)]
