"""Options and bonds, priced to a stated tolerance."""

from qfpde import pde
from qfpde._errors import AccuracyWarning, InputError, NoImpliedVolatilityError, UnsupportedError
from qfpde.engines._analytic import AnalyticEngine
from qfpde.engines._binomial import BinomialEngine
from qfpde.engines._results import Greeks, Valuation
from qfpde.engines.finite_difference import FiniteDifferenceEngine
from qfpde.engines.transparent import (
    Dirichlet,
    DiscreteTransparent,
    ExponentialSumTransparent,
    HanWu,
    Mayfield,
    Neumann,
    RationalTransparent,
    TransparentBoundaryEngine,
)
from qfpde.instruments._options import AmericanOption, BermudanOption, EuropeanOption
from qfpde.instruments._tables import implied_volatilities, price_options
from qfpde.models._barrier import Barrier
from qfpde.models._curves import LocalVolatility, PiecewiseConstant
from qfpde.models._dividends import CashDividend, ProportionalDividend
from qfpde.models._underlying import Underlying

__all__ = [
    "AccuracyWarning",
    "AmericanOption",
    "AnalyticEngine",
    "Barrier",
    "BermudanOption",
    "BinomialEngine",
    "CashDividend",
    "Dirichlet",
    "DiscreteTransparent",
    "EuropeanOption",
    "ExponentialSumTransparent",
    "FiniteDifferenceEngine",
    "Greeks",
    "HanWu",
    "InputError",
    "LocalVolatility",
    "Mayfield",
    "Neumann",
    "NoImpliedVolatilityError",
    "PiecewiseConstant",
    "ProportionalDividend",
    "RationalTransparent",
    "TransparentBoundaryEngine",
    "Underlying",
    "UnsupportedError",
    "Valuation",
    "implied_volatilities",
    "pde",
    "price_options",
]
