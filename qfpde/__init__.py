"""Options and bonds, priced to a stated tolerance."""

from qfpde._errors import AccuracyWarning, InputError, NoImpliedVolatilityError, UnsupportedError
from qfpde.engines._analytic import AnalyticEngine
from qfpde.engines._results import Greeks, Valuation
from qfpde.engines.finite_difference import FiniteDifferenceEngine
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
    "CashDividend",
    "EuropeanOption",
    "FiniteDifferenceEngine",
    "Greeks",
    "InputError",
    "LocalVolatility",
    "NoImpliedVolatilityError",
    "PiecewiseConstant",
    "ProportionalDividend",
    "Underlying",
    "UnsupportedError",
    "Valuation",
    "implied_volatilities",
    "price_options",
]
