"""Monte Carlo for short rates: the Markov chain, and Euler's scheme to compare it with."""

from qfpde.engines.simulation._engines import CTMCSimulationEngine, EulerEngine

__all__ = ["CTMCSimulationEngine", "EulerEngine"]
