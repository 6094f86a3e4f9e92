"""The theta scheme on a small domain, with boundaries that stand in for the rest of the line."""

from qfpde.engines.transparent._boundaries import (
    Dirichlet,
    DiscreteTransparent,
    ExponentialSumTransparent,
    HanWu,
    Mayfield,
    Neumann,
    RationalTransparent,
)
from qfpde.engines.transparent._engine import TransparentBoundaryEngine

__all__ = [
    "Dirichlet",
    "DiscreteTransparent",
    "ExponentialSumTransparent",
    "HanWu",
    "Mayfield",
    "Neumann",
    "RationalTransparent",
    "TransparentBoundaryEngine",
]
