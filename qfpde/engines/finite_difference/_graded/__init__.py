"""One contract at a time on a graded grid: barriers and local volatility."""

from qfpde.engines.finite_difference._graded._region import graded_exercise_region
from qfpde.engines.finite_difference._graded._solver import graded_prices

__all__ = ["graded_exercise_region", "graded_prices"]
