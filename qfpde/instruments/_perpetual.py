"""The American option that never expires."""

import sys
from dataclasses import dataclass, field

import pandas as pd

from qfpde._checks import PRICE, assign, choice, number
from qfpde._errors import UnsupportedError
from qfpde.engines._analytic import AnalyticEngine
from qfpde.engines._option_engine import OptionEngine
from qfpde.engines._perpetual import PerpetualProblem
from qfpde.engines._results import Greeks, Valuation
from qfpde.instruments._options import KINDS, checked_underlying
from qfpde.models._underlying import Underlying

_REMEDY = "use an AmericanOption with a long expiry, or qfpde.pde.optimal_stopping"


@dataclass(frozen=True)
class PerpetualAmericanOption:
    """A "call" or "put" that can be exercised at any time, for ever.

    The underlying must have a constant volatility, rate and yield, and no discrete dividends. A
    negative rate (for a put) or yield (for a call) can make the value infinite, which is an error.
    """

    underlying: Underlying
    strike: float
    kind: str
    _problem: PerpetualProblem = field(init=False, repr=False, compare=False)

    def __post_init__(self) -> None:
        dynamics = checked_underlying(self.underlying)._dynamics
        kind, strike = choice("kind", self.kind, KINDS), PRICE.check("strike", self.strike)
        if dynamics.drops:
            raise UnsupportedError(
                f"dividends has {len(dynamics.drops)} still to come, and a perpetual option takes "
                f"only a dividend_yield: {_REMEDY}"
            )
        names = ("rate", "dividend_yield", "volatility")
        constants = [_constant(name, getattr(dynamics, name)) for name in names]
        problem = PerpetualProblem(kind == "call", self.underlying.spot, strike, *constants)
        assign(self, kind=kind, strike=strike, _problem=problem)

    def price(self, engine: OptionEngine | None = None) -> float:
        """The value today. If it is always better to wait, the limit that waiting approaches."""
        return self._finite(engine).price()

    def value(self, engine: OptionEngine | None = None) -> Valuation:
        """The price, with its rounding error and the engine that gave it."""
        price = self.price(engine)
        error = 16 * sys.float_info.epsilon * (price + self._problem.spot + self.strike)
        return Valuation(price, error, engine or AnalyticEngine())

    def greeks(self, engine: OptionEngine | None = None) -> Greeks:
        """Delta, gamma, theta (always zero), vega and rho."""
        return self._finite(engine).greeks()

    def implied_volatility(self, price: float, engine: OptionEngine | None = None) -> float:
        """The volatility that gives `price`, or NoImpliedVolatilityError with the cause."""
        _check_engine(engine)
        return self._problem.implied_volatility(number("price", price))

    def exercise_boundary(self, engine: OptionEngine | None = None) -> pd.DataFrame:
        """One row, at time 0 and good for ever: exercise between the spots `lower` and `upper`.

        Both are NaN if it is always better to wait, as for a call on a stock with no yield.
        """
        lower, upper = self._finite(engine).region()
        return pd.DataFrame({"lower": lower, "upper": upper}, index=pd.Index([0.0], name="time"))

    def _finite(self, engine: object) -> PerpetualProblem:
        _check_engine(engine)
        self._problem.check_finite()
        return self._problem


def _constant(name: str, value: object) -> float:
    if not isinstance(value, float):
        raise UnsupportedError(
            f"{name} is a {type(value).__name__}, and a perpetual option takes a number: {_REMEDY}"
        )
    return value


def _check_engine(engine: object) -> None:
    if not isinstance(engine, AnalyticEngine | None):
        raise UnsupportedError(
            f"{type(engine).__name__} does not price perpetual options: use AnalyticEngine"
        )
