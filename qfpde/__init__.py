"""Options and bonds, priced to a stated tolerance."""

from qfpde import pde
from qfpde._errors import AccuracyWarning, InputError, NoImpliedVolatilityError, UnsupportedError
from qfpde.engines._analytic import AnalyticEngine
from qfpde.engines._binomial import BinomialEngine
from qfpde.engines._results import Greeks, Valuation
from qfpde.engines.chain import CTMCEngine
from qfpde.engines.eigenfunction import EigenfunctionEngine
from qfpde.engines.finite_difference import FiniteDifferenceEngine
from qfpde.engines.integral_equation import IntegralEquationEngine
from qfpde.engines.regime_switching import RegimeSwitchingEngine
from qfpde.engines.simulation import CTMCSimulationEngine, EulerEngine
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
from qfpde.instruments._bond_options import BondOption, Cap, Floor
from qfpde.instruments._bonds import CouponBond, ZeroCouponBond
from qfpde.instruments._distributions import (
    TransitionDensity,
    expectation,
    floor_probability,
    survival_probability,
    transition_density,
)
from qfpde.instruments._options import AmericanOption, BermudanOption, EuropeanOption
from qfpde.instruments._paths import SimulatedPaths, simulate_paths
from qfpde.instruments._perpetual import PerpetualAmericanOption
from qfpde.instruments._tables import implied_volatilities, price_options
from qfpde.instruments._yield_curves import discount_factors, forward_rates, par_yields, zero_yields
from qfpde.models._barrier import Barrier
from qfpde.models._curves import LocalVolatility, PiecewiseConstant, RegimeSwitching
from qfpde.models._dividends import CashDividend, ProportionalDividend
from qfpde.models._short_rates import CIR, ShortRateModel, StickyOU, Vasicek
from qfpde.models._underlying import Underlying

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
