"""max(f, 0) on a smooth grid, such that the error does not depend on where f crosses zero.

Plain sampling leaves an O(h²) error that jumps about from grid to grid, and ruins extrapolation.
"""

import numpy as np

from qfpde._arrays import Floats

_POWERS = np.arange(4)
_CUBIC = np.linalg.inv(np.vander(_POWERS, increasing=True))


def positive_part(values: Floats) -> Floats:
    """max(f, 0), amended near each root so that sums against a smooth weight are right to O(h⁵).

    With s the distance from the root in cells, the nodes' sum of s₊ᵖ exceeds its integral by
    -Bₚ₊₁(α)/(p + 1), where α is the first node's s and B is Bernoulli's (Euler and Maclaurin).
    """
    result = np.maximum(values, 0.0)
    for cell in _crossings(values):
        # An end may hold an atom, so it has no part in a smooth weight.
        first = min(max(cell - 1, 1), len(values) - 5)
        near = values[first : first + 4]
        root = _root(_CUBIC @ near, cell - first, values[cell], values[cell + 1])
        to_taylor = np.linalg.inv(np.vander(_POWERS - root, increasing=True))
        _, slope, curve, twist = to_taylor @ near
        alpha = cell + 1 - first - root
        bend = alpha * (alpha - 1)
        second, third, fourth = (bend + 1 / 6) / 2, bend * (alpha - 0.5) / 3, (bend**2 - 1 / 30) / 4
        moments = [
            slope * second + curve * third + twist * fourth,
            slope * third + curve * fourth,
            slope * fourth,
            0.0,
        ]
        result[first : first + 4] += (1 if values[cell + 1] > 0 else -1) * (moments @ to_taylor)
    return result


def averaged_positive_part(values: Floats) -> Floats:
    """max(f, 0), averaged over the cell that holds each root: less exact, but never below it."""
    result = np.maximum(values, 0.0)
    for cell in _crossings(values):
        rise = abs(values[cell + 1] - values[cell])
        node = cell + int(abs(values[cell + 1]) < abs(values[cell]))
        if 0 < node < len(values) - 1:
            result[node] += (rise / 2 - abs(values[node])) ** 2 / (2 * rise)
    return result


def _crossings(values: Floats) -> list[int]:
    """The cells in which the sign changes by more than rounding could explain."""
    cells = np.flatnonzero((values[:-1] > 0) != (values[1:] > 0))
    found: list[int] = cells[np.abs(values[cells + 1] - values[cells]) > 1e-13].tolist()
    return found


def _root(cubic: Floats, cell: int, left: float, right: float) -> float:
    """Newton's method from the chord's root, kept within the cell."""
    constant, linear, square, cube = cubic.tolist()
    root = cell + float(left / (left - right))
    for _ in range(3):
        if slope := linear + root * (2 * square + 3 * root * cube):
            root -= (constant + root * (linear + root * (square + root * cube))) / slope
        root = min(max(root, cell), cell + 1)
    return root
