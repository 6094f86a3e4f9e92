"""The weights of TR-BDF2 (Bank and others, 1985), which is second order and L-stable.

A step of v′ = Av over the time h is a trapezoidal stage, then a BDF2 stage with the same matrix:

    (I - γhA/2) v* = (I + γhA/2) v₀,    (I - γhA/2) v₁ = v₀ + (v* - v₀) / γ(2 - γ).
"""

import math

import numpy as np

from qfpde._arrays import Floats

FIRST_STAGE = 2 - math.sqrt(2)  # γ
STAGE_WEIGHT = 1 / (FIRST_STAGE * (2 - FIRST_STAGE))


def with_stages(times: Floats) -> Floats:
    """The ends of steps, with the end of each first stage between them."""
    staged = np.repeat(times, 2)[:-1]
    staged[1::2] += FIRST_STAGE * np.diff(times)
    return staged
