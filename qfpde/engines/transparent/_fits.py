"""Fits of the convolution coefficients by a ratio of polynomials in n (Meena 5.2.1 and 5.2.2).

They store the coefficients in a few numbers, but give no recursion and so save no time. They are
here to be compared with the sums of exponentials.
"""

import numpy as np
from numpy.polynomial import polynomial

from qfpde._arrays import Floats

# s(0) and s(1) are of another kind, and every fit keeps them exact.
_FIRST = 2
_REWEIGHTINGS = 8


def rational_fit(coefficients: Floats, degree: int) -> Floats:
    """P(n)/Q(n), of degrees `degree` - 1 and `degree`, from the least squares of s Q - P."""
    return _fitted(coefficients, _linear_fit(coefficients, degree, rounds=1))


def economised_fit(coefficients: Floats, degree: int) -> Floats:
    """P(n)/Q(n) from the least squares of s - P/Q itself, which lets the degree be lower."""
    from scipy.optimize import least_squares

    def misses(parameters: Floats) -> Floats:
        return _fitted(coefficients, parameters) - coefficients

    start = _linear_fit(coefficients, degree, _REWEIGHTINGS)
    return _fitted(coefficients, least_squares(misses, start).x)


def _abscissae(count: int) -> Floats:
    """1/n, in which the powers stay bounded: P/Q = x p(x)/q(x) with x = 1/n and q(0) = 1."""
    return 1 / np.arange(float(_FIRST), count)


def _linear_fit(coefficients: Floats, degree: int, rounds: int) -> Floats:
    """The coefficients of p, then of q. Each further round divides the rows by the last q."""
    x, target = _abscissae(len(coefficients)), coefficients[_FIRST:]
    powers = polynomial.polyvander(x, degree)[:, 1:]
    rows, weights = np.hstack([powers, -target[:, None] * powers]), np.ones(len(x))
    for _ in range(rounds):
        found = np.linalg.lstsq(weights[:, None] * rows, weights * target)[0].astype(np.float64)
        weights = 1 / np.abs(1 + powers @ found[degree:])
    return found


def _fitted(coefficients: Floats, parameters: Floats) -> Floats:
    x, (above, below) = _abscissae(len(coefficients)), np.split(parameters, 2)
    ratio = x * polynomial.polyval(x, above) / (1 + x * polynomial.polyval(x, below))
    return np.concatenate([coefficients[:_FIRST], ratio])
