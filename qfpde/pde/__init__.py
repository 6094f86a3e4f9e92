"""Generators, boundary conditions and solvers for any one-dimensional diffusion."""

from qfpde.pde._densities import evolve_density, stationary_density
from qfpde.pde._diffusion import Diffusion, Jumps
from qfpde.pde._ends import Absorbing, Integral, Mixed, PointCoupled, Reflecting, Sticky
from qfpde.pde._evolution import evolve, finite_horizon_value
from qfpde.pde._exponential import evolve_piecewise_exponential
from qfpde.pde._grids import graded_grid
from qfpde.pde._operators import (
    Boundaries,
    backward_difference,
    central_difference,
    forward_difference,
    identity,
    jump_difference,
    second_difference,
)
from qfpde.pde._stability import StabilityWarning, largest_stable_step, spectral_radius, spectrum
from qfpde.pde._stationary import optimal_stopping, stationary_value
from qfpde.pde._switching import SwitchingDiffusion

__all__ = [
    "Absorbing",
    "Boundaries",
    "Diffusion",
    "Integral",
    "Jumps",
    "Mixed",
    "PointCoupled",
    "Reflecting",
    "StabilityWarning",
    "Sticky",
    "SwitchingDiffusion",
    "backward_difference",
    "central_difference",
    "evolve",
    "evolve_density",
    "evolve_piecewise_exponential",
    "finite_horizon_value",
    "forward_difference",
    "graded_grid",
    "identity",
    "jump_difference",
    "largest_stable_step",
    "optimal_stopping",
    "second_difference",
    "spectral_radius",
    "spectrum",
    "stationary_density",
    "stationary_value",
]
