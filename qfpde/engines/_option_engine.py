"""What every engine for options provides."""

from dataclasses import dataclass
from typing import ClassVar

from qfpde._arrays import Floats
from qfpde._checks import TOLERANCE, assign
from qfpde._errors import InputError, UnsupportedError
from qfpde.engines._bumps import bumped_greeks
from qfpde.engines._problem import Feature, OptionBatch, OptionProblem
from qfpde.engines._results import Boundary, Prices


class OptionEngine:
    """The base of the engines that price options. An engine is a frozen dataclass of settings.

    It lists its `_features` and overrides `_price_option`, or `_price_options` if it is vectorised.
    It never sees an expired option, a barrier already hit, or zero volatility: those have exact
    answers, which `_dispatch` gives.
    """

    _features: ClassVar[Feature]
    # Unless it is asked for by name, the engine takes only contracts that have these features.
    _speciality: ClassVar[Feature] = Feature(0)

    def _option_tolerance(self) -> float | None:
        """The error promised, as a fraction of spot; None if the user fixed the grid."""
        return None

    def _price_option(self, problem: OptionProblem) -> tuple[float, float]:
        """The price and an estimate of its error."""
        prices = self._price_options(problem.as_batch(), greeks=False)
        if prices.failures:
            raise prices.failures[0]
        return float(prices.price[0]), float(prices.error[0])

    def _option_greeks(self, problem: OptionProblem) -> Floats:
        """Delta, gamma, theta, vega and rho."""
        return bumped_greeks(lambda bumped: self._price_option(bumped)[0], problem)

    def _price_options(
        self, batch: OptionBatch, greeks: bool, tolerance: Floats | None = None
    ) -> Prices:
        """Price each row. `tolerance` asks for other accuracies, row by row, and may be ignored."""
        prices = Prices.blank(len(batch), greeks)
        for row in range(len(batch)):
            problem = batch.problem(row)
            try:
                if greeks:
                    prices.greeks[row] = self._option_greeks(problem)
                prices.price[row], prices.error[row] = self._price_option(problem)
            except InputError as cause:
                prices.failures[row] = cause
        return prices

    def _exercise_boundary(self, problem: OptionProblem) -> Boundary:
        raise UnsupportedError(
            f"{type(self).__name__} gives no exercise boundary: use FiniteDifferenceEngine"
        )


@dataclass(frozen=True)
class AdaptiveEngine(OptionEngine):
    """An engine whose one setting is `tolerance`, the error promised as a fraction of spot."""

    tolerance: float = 1e-5

    def __post_init__(self) -> None:
        assign(self, tolerance=TOLERANCE.check("tolerance", self.tolerance))

    def _option_tolerance(self) -> float:
        return self.tolerance
