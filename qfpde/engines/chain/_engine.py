"""The Markov chain engine."""

from dataclasses import dataclass

from qfpde._arrays import Floats
from qfpde._checks import TOLERANCE, assign, choice, count
from qfpde.engines._option_engine import OptionEngine
from qfpde.engines._problem import Feature, OptionProblem
from qfpde.engines._rate_engine import (
    BOND_TOLERANCE,
    PROBABILITY_TOLERANCE,
    Estimate,
    Estimates,
    RateEngine,
)
from qfpde.engines._rate_problems import (
    BondOptionProblem,
    BondProblem,
    CapProblem,
    ExpectationProblem,
)
from qfpde.engines.chain import _bonds, _distributions, _equity
from qfpde.engines.chain._refinement import LEAST_CELLS, MOST_CELLS, Settings
from qfpde.models._short_rates import ShortRateModel
from qfpde.numerics._exponentials import EXPONENTIALS

_OPTION_TOLERANCE = 1e-5


@dataclass(frozen=True)
class CTMCEngine(OptionEngine, RateEngine):
    """Replaces the diffusion by a continuous-time Markov chain (Meier, Li and Zhang, 2019).

    Graded grids are refined and extrapolated until the error is within `tolerance`: by default 1e-7
    of face, 1e-6 for a probability, and 1e-5 of spot for an equity option. With `nodes`, the answer
    is that of one chain with so many states. At a sticky floor, `scheme` 1 is first order and 2 is
    second order. `exponential` is "extrapolation", "eigen" or "squaring".
    """

    tolerance: float | None = None
    scheme: int = 2
    exponential: str = "extrapolation"
    nodes: int | None = None

    _features = (
        Feature.AMERICAN_EXERCISE
        | Feature.BERMUDAN_EXERCISE
        | Feature.CASH_DIVIDENDS
        | Feature.PROPORTIONAL_DIVIDENDS
        | Feature.TERM_STRUCTURES
        | Feature.KNOCK_OUT_BARRIERS
        | Feature.KNOCK_IN_BARRIERS
    )

    def __post_init__(self) -> None:
        exponential = choice("exponential", self.exponential, EXPONENTIALS)
        assign(self, scheme=count("scheme", self.scheme, 1, 2), exponential=exponential)
        if self.tolerance is not None:
            assign(self, tolerance=TOLERANCE.check("tolerance", self.tolerance))
        if self.nodes is not None:
            assign(self, nodes=count("nodes", self.nodes, LEAST_CELLS + 2, MOST_CELLS[exponential]))

    def _rate_tolerance(self, default: float) -> float | None:
        return self.tolerance or (default if self.nodes is None else None)

    def _option_tolerance(self) -> float | None:
        return self._rate_tolerance(_OPTION_TOLERANCE)

    def _settings(self, default: float = BOND_TOLERANCE) -> Settings:
        return Settings(self.tolerance or default, self.scheme, self.exponential, self.nodes)

    def _discount_factors(self, model: ShortRateModel, maturities: Floats) -> Estimates:
        return _bonds.curve(self._settings(), model, maturities, power=0)

    def _discounted_rates(self, model: ShortRateModel, maturities: Floats) -> Estimates:
        return _bonds.curve(self._settings(), model, maturities, power=1)

    def _bond(self, problem: BondProblem) -> Estimate:
        return _bonds.bond(self._settings(), problem)

    def _bond_option(self, problem: BondOptionProblem) -> Estimate:
        return _bonds.bond_option(self._settings(), problem)

    def _cap(self, problem: CapProblem) -> Estimate:
        return _bonds.cap(self._settings(), problem)

    def _floor_probability(self, model: ShortRateModel, time: float) -> Estimate:
        return _distributions.floor_probability(self._settings(PROBABILITY_TOLERANCE), model, time)

    def _survival_probability(self, model: ShortRateModel, level: float, time: float) -> Estimate:
        settings = self._settings(PROBABILITY_TOLERANCE)
        return _distributions.survival_probability(settings, model, level, time)

    def _expectation(self, problem: ExpectationProblem) -> Estimate:
        return _distributions.expectation(self._settings(), problem)

    def _density(
        self, model: ShortRateModel, time: float, rates: Floats | None
    ) -> tuple[Floats, Estimates]:
        return _distributions.density(self._settings(PROBABILITY_TOLERANCE), model, time, rates)

    def _price_option(self, problem: OptionProblem) -> tuple[float, float]:
        return _equity.price(self._settings(_OPTION_TOLERANCE), problem)

    def _option_greeks(self, problem: OptionProblem) -> Floats:
        return _equity.greeks(self._settings(_OPTION_TOLERANCE), problem)
