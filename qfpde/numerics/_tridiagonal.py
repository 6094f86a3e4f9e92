"""Tridiagonal systems and obstacle problems, in linear time.

Row i of a matrix is `below[i]`, `diagonal[i]`, `above[i]`. The three bands have one length, and
`below[0]` and `above[-1]` are never used. Nothing is pivoted, which suits diagonally dominant and
M-matrices. Python and other kernels may both call these.
"""

import numpy as np

from qfpde._arrays import Floats
from qfpde.numerics._jit import kernel

# A pivot this small beside its diagonal entry is rounding error.
_LEAST_PIVOT = 1e-13


@kernel
def multiply(below: Floats, diagonal: Floats, above: Floats, values: Floats, out: Floats) -> None:
    """Set `out`, which must not be `values`, to the matrix times `values`."""
    for i in range(len(values)):
        out[i] = diagonal[i] * values[i]
    for i in range(1, len(values)):
        out[i] += below[i] * values[i - 1]
    for i in range(len(values) - 1):
        out[i] += above[i] * values[i + 1]


@kernel
def factor(below: Floats, diagonal: Floats, above: Floats, factors: Floats) -> None:
    """Fill `factors`, of shape (3, n), with below/pivot, 1/pivot and above/pivot (Thomas).

    Scaled so, each sweep of `solve` waits on one multiply-add a node.
    """
    carried = 0.0
    for i in range(len(diagonal)):
        lower = below[i] if i > 0 else 0.0
        inverse_pivot = 1.0 / (diagonal[i] - lower * carried)
        carried = above[i] * inverse_pivot if i < len(diagonal) - 1 else 0.0
        factors[0, i] = lower * inverse_pivot
        factors[1, i] = inverse_pivot
        factors[2, i] = carried


@kernel
def solve(factors: Floats, values: Floats) -> None:
    """Overwrite the right-hand side `values` with the solution."""
    carried = 0.0
    for i in range(len(values)):
        carried = values[i] * factors[1, i] - factors[0, i] * carried
        values[i] = carried
    for i in range(len(values) - 2, -1, -1):
        carried = values[i] - factors[2, i] * carried
        values[i] = carried


@kernel
def solve_above(
    below: Floats, diagonal: Floats, above: Floats, obstacle: Floats, values: Floats
) -> None:
    """Overwrite the right-hand side b in `values` with the x of min(A x - b, x - obstacle) = 0.

    Exact for an M-matrix and any shape of contact set, in one pass. A node whose row is violated
    while its neighbours rest on the obstacle must lie above it, so it is eliminated; the rest stay
    tridiagonal, and its left neighbour is examined again. The obstacle must be finite. A node whose
    pivot is not positive, which no M-matrix has, is left on the obstacle.
    """
    size = len(values)
    lower, pivot, upper = below.copy(), diagonal.copy(), above.copy()
    violation = np.empty(size)
    multiply(below, diagonal, above, obstacle, violation)
    for i in range(size):
        violation[i] = values[i] - violation[i]
    # Each eliminated node, in order, with the neighbours that it then had; -1 and size are none.
    order = np.empty(size, np.int64)
    left, right = np.empty_like(order), np.empty_like(order)
    left[0] = -1
    eliminated = 0
    for ahead in range(1, size + 1):
        node = ahead - 1
        while node >= 0 and not violation[node] <= 0:
            if pivot[node] <= _LEAST_PIVOT * diagonal[node]:
                break
            behind = left[node]
            order[eliminated], right[node] = node, ahead
            eliminated += 1
            if ahead < size:
                share = lower[ahead] / pivot[node]
                pivot[ahead] -= share * upper[node]
                violation[ahead] -= share * violation[node]
                lower[ahead] = -share * lower[node]
            if behind >= 0:
                share = upper[behind] / pivot[node]
                pivot[behind] -= share * lower[node]
                violation[behind] -= share * violation[node]
                upper[behind] = -share * upper[node]
            node = behind
        if ahead < size:
            left[ahead] = node

    values[:] = 0.0
    for place in range(eliminated - 1, -1, -1):
        node = order[place]
        height = violation[node]
        if left[node] >= 0:
            height -= lower[node] * values[left[node]]
        if right[node] < size:
            height -= upper[node] * values[right[node]]
        values[node] = height / pivot[node]
    for i in range(size):
        values[i] += obstacle[i]
