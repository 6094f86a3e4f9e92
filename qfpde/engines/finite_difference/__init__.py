"""Finite differences that carry many contracts at once in vector lanes."""

from qfpde.engines.finite_difference._engine import FiniteDifferenceEngine

__all__ = ["FiniteDifferenceEngine"]
