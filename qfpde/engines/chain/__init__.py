"""Continuous-time Markov chains that stand in for a diffusion."""

from qfpde.engines.chain._engine import CTMCEngine

__all__ = ["CTMCEngine"]
