import numpy as np
import pytest

from qfpde.numerics import _tridiagonal as tridiagonal


def m_matrix(size, random):
    below, above = -random.uniform(0, 5, (2, size))
    diagonal = random.uniform(0.01, 1, size) - below - above
    dense = np.diag(diagonal) + np.diag(below[1:], -1) + np.diag(above[:-1], 1)
    return (below, diagonal, above), dense


@pytest.mark.parametrize("size", [1, 2, 3, 50])
def test_solution_and_product_match_dense_algebra(size):
    random = np.random.default_rng(size)
    bands, dense = m_matrix(size, random)
    right = random.normal(size=size)
    factors, values, product = np.empty((3, size)), right.copy(), np.empty(size)
    tridiagonal.factor(*bands, factors)
    tridiagonal.solve(factors, values)
    tridiagonal.multiply(*bands, values, product)
    np.testing.assert_allclose(values, np.linalg.solve(dense, right), atol=1e-12)
    np.testing.assert_allclose(product, right, atol=1e-12)


@pytest.mark.parametrize("size", [1, 2, 3, 10, 200])
def test_obstacle_solution_is_complementary_for_any_contact_set(size):
    random = np.random.default_rng(size)
    for _ in range(50):
        bands, dense = m_matrix(size, random)
        right, obstacle = random.normal(size=(2, size))
        values = right.copy()
        tridiagonal.solve_above(*bands, obstacle, values)
        residual = np.minimum(dense @ values - right, values - obstacle)
        np.testing.assert_allclose(residual, 0, atol=1e-12)
