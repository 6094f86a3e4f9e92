"""Elementary functions of vector lanes."""

import math

from qfpde.numerics._jit import lean
from qfpde.numerics._lanes import Lanes, exponent_of, maximum, minimum, nearest, power_of_two, splat

# ln 2 in two parts: the first has trailing zeros, so that its multiples are exact.
_LN2_HIGH = 0.693145751953125
_LN2_LOW = 1.4286068203094173e-06
_EXP_SERIES = tuple(1 / math.factorial(power) for power in range(12, -1, -1))
_ATANH_SERIES = tuple(2 / power for power in range(19, 0, -2))


@lean
def exp(x: Lanes) -> Lanes:
    """eˣ to rounding, as 2ⁿ eʳ with |r| ≤ (ln 2)/2. It saturates beyond |x| = 700."""
    x = minimum(700.0, maximum(-700.0, x))
    n = nearest(x * (1 / math.log(2.0)))
    r = x - n * _LN2_HIGH - n * _LN2_LOW
    series = splat(0.0)
    for coefficient in _EXP_SERIES:
        series = series * r + coefficient
    return series * power_of_two(n)


@lean
def log(x: Lanes) -> Lanes:
    """ln x for positive x, as n ln 2 + 2 atanh((m - 1)/(m + 1)) with m = x/2ⁿ near 1."""
    n = exponent_of(x * math.sqrt(2.0))
    m = x * power_of_two(-n)
    s = (m - 1.0) / (m + 1.0)
    series = splat(0.0)
    for coefficient in _ATANH_SERIES:
        series = series * (s * s) + coefficient
    return n * math.log(2.0) + s * series
