"""American options from the integral equation for their exercise boundary."""

from qfpde.engines.integral_equation._engine import IntegralEquationEngine

__all__ = ["IntegralEquationEngine"]
