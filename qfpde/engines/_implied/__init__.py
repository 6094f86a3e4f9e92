"""Implied volatility, through the engine that prices."""

from qfpde.engines._implied._inversion import Implied, implied_batch
from qfpde.engines._implied._single import implied_volatility
from qfpde.engines._implied._verdicts import STATUSES

__all__ = ["STATUSES", "Implied", "implied_batch", "implied_volatility"]
