"""The engine."""

from dataclasses import dataclass

from qfpde._arrays import Floats
from qfpde.engines._option_engine import AdaptiveEngine
from qfpde.engines._problem import Feature, OptionBatch, OptionProblem
from qfpde.engines._results import Boundary, Prices
from qfpde.engines.regime_switching._exercise_region import exercise_region
from qfpde.engines.regime_switching._layout import lay_out
from qfpde.engines.regime_switching._refinement import refine, refined_greeks
from qfpde.numerics._threads import map_threads


@dataclass(frozen=True)
class RegimeSwitchingEngine(AdaptiveEngine):
    """Coupled finite differences, a grid for each regime, refined until they meet `tolerance`.

    `tolerance` bounds the error as a fraction of spot. Vega moves every regime's volatility. The
    Greeks and the exercise boundary are those of today's regime.
    """

    _features = (
        Feature.REGIME_SWITCHING
        | Feature.AMERICAN_EXERCISE
        | Feature.BERMUDAN_EXERCISE
        | Feature.CASH_DIVIDENDS
        | Feature.PROPORTIONAL_DIVIDENDS
        | Feature.TERM_STRUCTURES
    )
    _speciality = Feature.REGIME_SWITCHING

    def _price_options(
        self, batch: OptionBatch, greeks: bool, tolerance: Floats | None = None
    ) -> Prices:
        prices = Prices.blank(len(batch), greeks)

        def price(row: int) -> None:
            asked = self.tolerance if tolerance is None else float(tolerance[row])
            layout = lay_out(batch.problem(row), asked)
            refined = refine(layout, asked)
            prices.price[row], prices.error[row] = refined.price, refined.error
            if greeks:
                prices.greeks[row] = refined_greeks(layout, refined, asked)

        map_threads(price, range(len(batch)))
        return prices

    def _exercise_boundary(self, problem: OptionProblem) -> Boundary:
        return exercise_region(problem, self.tolerance)
