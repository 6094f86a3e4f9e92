"""The engine: shares a batch among the cores, and each share among the solvers."""

from dataclasses import dataclass

import numpy as np

from qfpde._arrays import Floats
from qfpde._checks import TOLERANCE, assign
from qfpde.engines._option_engine import OptionEngine
from qfpde.engines._problem import Feature, OptionBatch, OptionProblem
from qfpde.engines._results import Boundary, Prices
from qfpde.engines.finite_difference._exercise_region import exercise_region
from qfpde.engines.finite_difference._refinement import refine
from qfpde.engines.finite_difference._vector import VectorSolver
from qfpde.numerics._threads import map_threads, shares

_LEAST_SHARE, _MOST_SHARE = 128, 8192


@dataclass(frozen=True)
class FiniteDifferenceEngine(OptionEngine):
    """Finite differences on a grid that each contract refines until it meets `tolerance`.

    `tolerance` bounds the error as a fraction of spot. The scheme is second order, and
    extrapolated; dividends are true drops in the spot.
    """

    tolerance: float = 1e-5

    _features = (
        Feature.AMERICAN_EXERCISE
        | Feature.BERMUDAN_EXERCISE
        | Feature.CASH_DIVIDENDS
        | Feature.PROPORTIONAL_DIVIDENDS
        | Feature.TERM_STRUCTURES
    )

    def __post_init__(self) -> None:
        assign(self, tolerance=TOLERANCE.check("tolerance", self.tolerance))

    def _option_tolerance(self) -> float:
        return self.tolerance

    def _price_options(
        self, batch: OptionBatch, greeks: bool, tolerance: Floats | None = None
    ) -> Prices:
        asked = np.full(len(batch), self.tolerance) if tolerance is None else tolerance
        parts = shares(len(batch), _LEAST_SHARE, _MOST_SHARE)
        if len(parts) == 1:
            return _price(batch, asked, greeks)
        # Dealt out in turn, since tables tend to be sorted by expiry and so by cost.
        dealt = [np.arange(part, len(batch), len(parts)) for part in range(len(parts))]
        results = map_threads(lambda rows: _price(batch.take(rows), asked[rows], greeks), dealt)
        prices = Prices.blank(len(batch), greeks)
        for rows, result in zip(dealt, results, strict=True):
            prices.put(rows, result)
        return prices

    def _exercise_boundary(self, problem: OptionProblem) -> Boundary:
        return exercise_region(problem, self.tolerance)


def _price(batch: OptionBatch, tolerance: Floats, greeks: bool) -> Prices:
    prices = refine(VectorSolver(batch, tolerance), tolerance, greeks)
    today = np.array([terms.exercise_times[:1] == (0.0,) for terms in batch.terms])
    floor = batch.intrinsic() * (batch.american | today[batch.terms_index])
    if greeks:
        exercised = today[batch.terms_index] & (floor > np.maximum(prices.price, 0.0))
        prices.greeks[exercised] = 0.0
        prices.greeks[exercised, 0] = np.where(batch.call[exercised], 1.0, -1.0)
    np.maximum(prices.price, floor, out=prices.price)
    return prices
