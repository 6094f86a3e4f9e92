"""The standard normal distribution, for kernels."""

import math

from qfpde.numerics._jit import inner


@inner
def normal_cdf(x: float) -> float:
    # erfc keeps its relative accuracy far into the lower tail, where 1 + erf cancels.
    return 0.5 * math.erfc(-x / math.sqrt(2.0))


@inner
def normal_density(x: float) -> float:
    return math.exp(-0.5 * x * x) / math.sqrt(2.0 * math.pi)
