"""The eigenfunction series of the sticky Ornstein-Uhlenbeck short rate."""

from qfpde.engines.eigenfunction._engine import EigenfunctionEngine

__all__ = ["EigenfunctionEngine"]
