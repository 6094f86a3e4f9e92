"""What an engine for short rates may provide."""

from typing import NamedTuple

from qfpde._arrays import Floats
from qfpde._errors import UnsupportedError
from qfpde.engines._rate_problems import (
    BondOptionProblem,
    BondProblem,
    CapProblem,
    ExpectationProblem,
)
from qfpde.models._short_rates import ShortRateModel

BOND_TOLERANCE = 1e-7
PROBABILITY_TOLERANCE = 1e-6


class Estimate(NamedTuple):
    value: float
    error: float


class Estimates(NamedTuple):
    values: Floats
    errors: Floats


class RateEngine:
    """The base of the engines for short-rate models. An engine is a frozen dataclass of settings.

    It overrides what it can answer, and the rest raises UnsupportedError. It never sees a question
    about today, which has an exact answer.
    """

    def _rate_tolerance(self, default: float) -> float | None:
        """The error promised where `default` is usual; a larger one is warned of. None for none."""
        return None

    def _discount_factors(self, model: ShortRateModel, maturities: Floats) -> Estimates:
        """E[exp(-∫ r dt)] to each maturity. These are positive and strictly increasing."""
        raise self._lacks("discount factors")

    def _discounted_rates(self, model: ShortRateModel, maturities: Floats) -> Estimates:
        """E[exp(-∫ r dt) r] at each maturity: the discount factor times the forward rate."""
        raise self._lacks("instantaneous forward rates")

    def _bond(self, problem: BondProblem) -> Estimate:
        if problem.calls or problem.puts:
            raise self._lacks("prices of bonds with calls or puts")
        times, amounts = problem.columns()
        factors, errors = self._discount_factors(problem.model, times)
        return Estimate(float(amounts @ factors), float(abs(amounts) @ errors))

    def _bond_option(self, problem: BondOptionProblem) -> Estimate:
        raise self._lacks("prices of bond options")

    def _cap(self, problem: CapProblem) -> Estimate:
        raise self._lacks("prices of caps and floors")

    def _floor_probability(self, model: ShortRateModel, time: float) -> Estimate:
        """The chance of sitting on the floor, which is finite, at `time`."""
        raise self._lacks("floor probabilities")

    def _survival_probability(self, model: ShortRateModel, level: float, time: float) -> Estimate:
        """The chance of not reaching `level`: above today's rate, or from the floor up to it."""
        raise self._lacks("survival probabilities")

    def _expectation(self, problem: ExpectationProblem) -> Estimate:
        raise self._lacks("expectations of any payoff")

    def _density(
        self, model: ShortRateModel, time: float, rates: Floats | None
    ) -> tuple[Floats, Estimates]:
        """`rates`, or some that span the distribution, and the density at them without the atom."""
        raise self._lacks("transition densities")

    def _lacks(self, what: str) -> UnsupportedError:
        return UnsupportedError(f"{type(self).__name__} gives no {what}: use CTMCEngine")
