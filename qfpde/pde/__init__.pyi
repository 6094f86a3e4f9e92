# The public names. Type checkers read this file, and so does __init__.py.

from ._densities import evolve_density, stationary_density
from ._diffusion import Diffusion, Jumps
from ._ends import Absorbing, Integral, Mixed, PointCoupled, Reflecting, Sticky
from ._evolution import evolve, finite_horizon_value
from ._exponential import evolve_piecewise_exponential
from ._grids import graded_grid
from ._operators import (
    Boundaries,
    backward_difference,
    central_difference,
    forward_difference,
    identity,
    jump_difference,
    second_difference,
)
from ._stability import StabilityWarning, largest_stable_step, spectral_radius, spectrum
from ._stationary import optimal_stopping, stationary_value
from ._switching import SwitchingDiffusion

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
