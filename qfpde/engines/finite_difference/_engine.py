"""The engine: shares a batch among the cores, and each share among the solvers."""

from dataclasses import dataclass, replace

import numpy as np

from qfpde._arrays import Floats, Ints
from qfpde.engines._option_engine import AdaptiveEngine
from qfpde.engines._problem import Feature, OptionBatch, OptionProblem
from qfpde.engines._refinement import refine
from qfpde.engines._results import Boundary, Prices
from qfpde.engines.finite_difference._exercise_region import exercise_region
from qfpde.engines.finite_difference._graded import graded_exercise_region, graded_prices
from qfpde.engines.finite_difference._vector import VectorSolver
from qfpde.numerics._threads import map_threads, shares

_LEAST_SHARE, _MOST_SHARE = 128, 8192
# What the vector lanes cannot carry.
_GRADED = Feature.LOCAL_VOLATILITY | Feature.KNOCK_OUT_BARRIERS | Feature.KNOCK_IN_BARRIERS


@dataclass(frozen=True)
class FiniteDifferenceEngine(AdaptiveEngine):
    """Finite differences on a grid that each contract refines until it meets `tolerance`.

    `tolerance` bounds the error as a fraction of spot. The scheme is second order, and
    extrapolated; dividends are true drops in the spot. Most contracts are solved many at once in
    vector lanes; one with a barrier or a local volatility is solved by itself on a graded grid.
    """

    _features = (
        Feature.AMERICAN_EXERCISE
        | Feature.BERMUDAN_EXERCISE
        | Feature.CASH_DIVIDENDS
        | Feature.PROPORTIONAL_DIVIDENDS
        | Feature.TERM_STRUCTURES
        | _GRADED
    )

    def _price_options(
        self, batch: OptionBatch, greeks: bool, tolerance: Floats | None = None
    ) -> Prices:
        asked = np.full(len(batch), self.tolerance) if tolerance is None else tolerance
        parts, local = _deal(batch)
        if len(parts) + len(local) == 1:
            return _price(batch, asked, greeks)

        def work(rows: Ints) -> Prices:
            return _price(batch.take(rows), asked[rows], greeks)

        # A user's function may not be safe in threads, so it is called only from this one.
        results = [*map_threads(work, parts), *map(work, local)]
        prices = Prices.blank(len(batch), greeks)
        for rows, result in zip(parts + local, results, strict=True):
            prices.put(rows, result)
        return prices

    def _exercise_boundary(self, problem: OptionProblem) -> Boundary:
        if problem.barrier and not problem.barrier._knocks_out:
            # A knock-in is exercised only after the hit, when it is a plain option.
            problem = replace(problem, barrier=None)
        if _is_graded(problem.as_batch()):
            return graded_exercise_region(problem, self.tolerance)
        return exercise_region(problem, self.tolerance)


def _deal(batch: OptionBatch) -> tuple[list[Ints], list[Ints]]:
    """Shares of rows that each need one solver: those for any thread, and those for this one."""
    rows = np.arange(len(batch))
    if not any(terms.features() & _GRADED for terms in batch.terms):
        return _in_turn(rows, _LEAST_SHARE), []
    features = batch.features()
    graded, local = (features & flags.value != 0 for flags in (_GRADED, Feature.LOCAL_VOLATILITY))
    parts = _in_turn(rows[~graded], _LEAST_SHARE) + _in_turn(rows[graded & ~local], 1)
    return parts, [rows[local]] if local.any() else []


def _in_turn(rows: Ints, least: int) -> list[Ints]:
    """Rows are dealt out in turn, since tables tend to be sorted by expiry and so by cost."""
    parts = len(shares(len(rows), least, _MOST_SHARE)) if len(rows) else 0
    return [rows[part::parts] for part in range(parts)]


def _is_graded(share: OptionBatch) -> bool:
    return bool(share.terms[share.terms_index[0]].features() & _GRADED)


def _price(batch: OptionBatch, tolerance: Floats, greeks: bool) -> Prices:
    american = batch.american
    if _is_graded(batch):
        prices = graded_prices(batch, tolerance, greeks)
        american = american & (batch.features() & Feature.KNOCK_IN_BARRIERS.value == 0)
    else:
        prices = refine(VectorSolver(batch, tolerance), tolerance, greeks)
    today = np.array([terms.exercise_times[:1] == (0.0,) for terms in batch.terms])
    floor = batch.intrinsic() * (american | today[batch.terms_index])
    if greeks:
        exercised = today[batch.terms_index] & (floor > np.maximum(prices.price, 0.0))
        prices.greeks[exercised] = 0.0
        prices.greeks[exercised, 0] = np.where(batch.call[exercised], 1.0, -1.0)
    np.maximum(prices.price, floor, out=prices.price)
    return prices
