# The public names. Type checkers read this file, and so does __init__.py.

from . import pde
from ._errors import AccuracyWarning, InputError, NoImpliedVolatilityError, UnsupportedError
from .engines._analytic import AnalyticEngine
from .engines._binomial import BinomialEngine
from .engines._results import Greeks, Valuation
from .engines.chain import CTMCEngine
from .engines.eigenfunction import EigenfunctionEngine
from .engines.finite_difference import FiniteDifferenceEngine
from .engines.integral_equation import IntegralEquationEngine
from .engines.regime_switching import RegimeSwitchingEngine
from .engines.simulation import CTMCSimulationEngine, EulerEngine
from .engines.transparent import (
    Dirichlet,
    DiscreteTransparent,
    ExponentialSumTransparent,
    HanWu,
    Mayfield,
    Neumann,
    RationalTransparent,
    TransparentBoundaryEngine,
)
from .instruments._bond_options import BondOption, Cap, Floor
from .instruments._bonds import CouponBond, ZeroCouponBond
from .instruments._distributions import (
    TransitionDensity,
    expectation,
    floor_probability,
    survival_probability,
    transition_density,
)
from .instruments._options import AmericanOption, BermudanOption, EuropeanOption
from .instruments._paths import SimulatedPaths, simulate_paths
from .instruments._perpetual import PerpetualAmericanOption
from .instruments._tables import implied_volatilities, price_options
from .instruments._yield_curves import discount_factors, forward_rates, par_yields, zero_yields
from .models._barrier import Barrier
from .models._curves import LocalVolatility, PiecewiseConstant, RegimeSwitching
from .models._dividends import CashDividend, ProportionalDividend
from .models._short_rates import CIR, ShortRateModel, StickyOU, Vasicek
from .models._underlying import Underlying

__all__ = [
    "CIR",
    "AccuracyWarning",
    "AmericanOption",
    "AnalyticEngine",
    "Barrier",
    "BermudanOption",
    "BinomialEngine",
    "BondOption",
    "CTMCEngine",
    "CTMCSimulationEngine",
    "Cap",
    "CashDividend",
    "CouponBond",
    "Dirichlet",
    "DiscreteTransparent",
    "EigenfunctionEngine",
    "EulerEngine",
    "EuropeanOption",
    "ExponentialSumTransparent",
    "FiniteDifferenceEngine",
    "Floor",
    "Greeks",
    "HanWu",
    "InputError",
    "IntegralEquationEngine",
    "LocalVolatility",
    "Mayfield",
    "Neumann",
    "NoImpliedVolatilityError",
    "PerpetualAmericanOption",
    "PiecewiseConstant",
    "ProportionalDividend",
    "RationalTransparent",
    "RegimeSwitching",
    "RegimeSwitchingEngine",
    "ShortRateModel",
    "SimulatedPaths",
    "StickyOU",
    "TransitionDensity",
    "TransparentBoundaryEngine",
    "Underlying",
    "UnsupportedError",
    "Valuation",
    "Vasicek",
    "ZeroCouponBond",
    "discount_factors",
    "expectation",
    "floor_probability",
    "forward_rates",
    "implied_volatilities",
    "par_yields",
    "pde",
    "price_options",
    "simulate_paths",
    "survival_probability",
    "transition_density",
    "zero_yields",
]
