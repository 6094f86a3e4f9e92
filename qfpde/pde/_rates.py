"""The rates at which the Markov chain of a diffusion moves to its neighbours.

These are plain kernels with no checks, for engines that build many chains. Source: Meier, Li and
Zhang (2019), section 3.1.
"""

import math

import numpy as np

from qfpde._arrays import Floats
from qfpde.numerics._jit import kernel


@kernel
def interior_rates(
    grid: Floats, drift: Floats, variance: Floats, upwind: bool, down: Floats, up: Floats
) -> None:
    """Fill `down` and `up`, but for their ends, for the generator μ v' + σ² v'' / 2.

    Central differences match the mean and the variance of a move. Where that would take a negative
    rate, the chain moves only with the drift: the mean is kept, and the variance is the least
    possible. With `upwind`, v' is one-sided everywhere, as in Ahn and Perla (2019).
    """
    for i in range(1, len(grid) - 1):
        below, above = grid[i] - grid[i - 1], grid[i + 1] - grid[i]
        span, mean = below + above, drift[i]
        if upwind:
            down[i] = (variance[i] / span + max(-mean, 0.0)) / below
            up[i] = (variance[i] / span + max(mean, 0.0)) / above
        else:
            spread = max(variance[i], mean * above, -mean * below)
            down[i] = max(spread - mean * above, 0.0) / (below * span)
            up[i] = max(spread + mean * below, 0.0) / (above * span)


@kernel
def sticky_rate(rho: float, inward_drift: float, variance: float, gap: float, scheme: int) -> float:
    """The rate of leaving an end where the generator is ρ v': 0 absorbs, infinity reflects.

    Scheme 1 is ρ/h, and first order. Scheme 2 is ρ/(h + (ρ - μ) h²/σ²), and second order. Scheme 1
    has no limit as ρ grows, so a reflecting end always takes scheme 2.
    """
    if rho == 0:
        return 0.0
    if scheme == 1 and not math.isinf(rho):
        return rho / gap
    if inward_drift > 0 and inward_drift * gap >= variance:
        # Too coarse for scheme 2: the time to drift across, plus the mean time spent stuck.
        return inward_drift / (gap + variance / (2 * rho))
    if variance == 0:
        return 0.0
    return variance / (gap * (gap + (variance - inward_drift * gap) / rho))


@kernel
def generator_bands(
    grid: Floats, drift: Floats, variance: Floats, lower_rho: float, upper_rho: float, scheme: int
) -> Floats:
    """The bands below, on and above the diagonal, as rows, of a chain with two sticky ends.

    It is the generator of `Diffusion` with `Sticky(rho, scheme=scheme)` ends: every rate is
    non-negative and every row sums to zero.
    """
    bands = np.zeros((3, len(grid)))
    interior_rates(grid, drift, variance, False, bands[0], bands[2])
    bands[2, 0] = sticky_rate(lower_rho, drift[0], variance[0], grid[1] - grid[0], scheme)
    bands[0, -1] = sticky_rate(upper_rho, -drift[-1], variance[-1], grid[-1] - grid[-2], scheme)
    for i in range(len(grid)):
        bands[1, i] = -bands[0, i] - bands[2, i]
    return bands


@kernel
def apply_rates(down: Floats, up: Floats, leak: Floats, values: Floats, out: Floats) -> None:
    """out = down (v₋ - v) + up (v₊ - v) - leak v: differences first, so nothing large cancels."""
    for i in range(len(values)):
        out[i] = -leak[i] * values[i]
    for i in range(len(values) - 1):
        out[i] += up[i] * (values[i + 1] - values[i])
    for i in range(1, len(values)):
        out[i] += down[i] * (values[i - 1] - values[i])
