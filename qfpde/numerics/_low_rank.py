"""Systems that differ in a few dense rows from one that is cheap to solve."""

from collections.abc import Callable

import numpy as np

from qfpde._arrays import Floats, Ints

Solve = Callable[[Floats], Floats]

_LEAST_SINGULAR_VALUE = 1e-12


def with_dense_rows(solve: Solve, rows: Ints, weights: Floats) -> Solve:
    """Given a solver for B, one for B with `weights[k]` taken off its row `rows[k]` (Woodbury).

    With Z = B⁻¹ [e_rows] and y = B⁻¹ b, the solution is y + Z (I - W Z)⁻¹ W y. Raises
    LinAlgError if the changed matrix is singular.
    """
    if len(rows) == 0:
        return solve
    responses = np.zeros_like(weights)
    for response, row in zip(responses, rows, strict=True):
        response[row] = 1.0
        response[:] = solve(response)
    inverse = checked_inverse(np.eye(len(rows)) - weights @ responses.T)

    def solve_changed(right: Floats) -> Floats:
        values = solve(right)
        values += (inverse @ (weights @ values)) @ responses
        return values

    return solve_changed


def checked_inverse(matrix: Floats) -> Floats:
    """The inverse of a small matrix on the scale of the identity; LinAlgError if it has none."""
    if not np.isfinite(matrix).all():
        raise np.linalg.LinAlgError("the matrix is not finite")
    if (np.linalg.svd(matrix, compute_uv=False) < _LEAST_SINGULAR_VALUE).any():
        raise np.linalg.LinAlgError("the matrix is singular")
    return np.asarray(np.linalg.inv(matrix), dtype=float)
