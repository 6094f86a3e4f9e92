"""Elementary functions of vector lanes."""

import math

import numpy as np

from qfpde.numerics._jit import lean
from qfpde.numerics._lanes import (
    Lanes,
    exponent_of,
    maximum,
    minimum,
    nearest,
    power_of_two,
    splat,
    where,
)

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


def _mills_series() -> tuple[float, ...]:
    """(x + c) Φ(-x)/φ(x) as a polynomial in (x - c)/(x + c), which is smooth out to x = ∞."""
    top = (_FARTHEST - _MILLS_CENTRE) / (_FARTHEST + _MILLS_CENTRE)
    count = 17
    t = (top - 1) / 2 + (top + 1) / 2 * np.cos(np.pi * (np.arange(count) + 0.5) / count)
    values = [
        (x + _MILLS_CENTRE)
        * math.erfc(x / math.sqrt(2))
        * math.exp(x * x / 2)
        * math.sqrt(math.pi / 2)
        for x in _MILLS_CENTRE * (1 + t) / (1 - t)
    ]
    return tuple(np.linalg.solve(np.vander(t), values).tolist())


_FARTHEST, _MILLS_CENTRE = 30.0, 5.0
_MILLS_SERIES = _mills_series()


@lean
def density(x: Lanes) -> Lanes:
    """The standard normal density φ, taken as 0 beyond 30 deviations."""
    return where(abs(x) > _FARTHEST, 0.0, exp(-0.5 * x * x)) * (1 / math.sqrt(2 * math.pi))


@lean
def distribution(x: Lanes, its_density: Lanes) -> Lanes:
    """The standard normal distribution Φ, to 1e-12 of itself however far into the lower tail."""
    size = minimum(_FARTHEST, abs(x))
    inverse = 1.0 / (size + _MILLS_CENTRE)
    t = (size - _MILLS_CENTRE) * inverse
    series = splat(0.0)
    for coefficient in _MILLS_SERIES:
        series = series * t + coefficient
    tail = its_density * inverse * series
    return where(x < 0.0, tail, 1.0 - tail)
