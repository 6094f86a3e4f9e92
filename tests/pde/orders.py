import numpy as np


def assert_order(error_at, sizes, order, slack=0.15):
    """Each doubling of the size divides the error by about 2**order. Returns the last error."""
    errors = np.array([error_at(size) for size in sizes])
    np.testing.assert_allclose(np.log2(errors[:-1] / errors[1:]), order, atol=slack)
    return errors[-1]


def distance(found, expected):
    return np.abs(found - expected).max()
