"""Grids: increasing arrays that include both ends."""

import numpy as np
from numpy.typing import ArrayLike

from qfpde._arrays import Floats, Ints
from qfpde._checks import count, number
from qfpde._errors import InputError

MAX_NODES = 20_000_000

# Three-point Gauss-Legendre rule on [0, 1].
GAUSS_POINTS = 0.5 + np.sqrt(0.15) * np.array([-1.0, 0.0, 1.0])
GAUSS_WEIGHTS = np.array([5.0, 8.0, 5.0]) / 18


def graded_grid(lower: float, upper: float, nodes: int, *, centre: float, scale: float) -> Floats:
    """`nodes` points from `lower` to `upper`, evenly spaced in asinh((x - centre) / scale).

    Gaps are least within `scale` of `centre`, and grow smoothly, which keeps second order.
    """
    lower, upper = number("lower", lower), number("upper", upper)
    centre, scale = number("centre", centre), number("scale", scale)
    if upper <= lower:
        raise InputError(f"upper is {upper:g}: give a number above lower, {lower:g}")
    if scale <= 0:
        raise InputError(f"scale is {scale:g}: give a positive distance")
    first, last = np.arcsinh((np.array([lower, upper]) - centre) / scale)
    grid = centre + scale * np.sinh(np.linspace(first, last, count("nodes", nodes, 3, MAX_NODES)))
    grid[0], grid[-1] = lower, upper
    return checked_grid(grid).copy()


def checked_grid(grid: ArrayLike) -> Floats:
    """A read-only copy of a valid grid."""
    nodes = numbers("grid", grid, "give an increasing array of numbers")
    if nodes.ndim != 1 or not 3 <= nodes.size <= MAX_NODES:
        raise InputError(
            f"grid has shape {nodes.shape}: give one row of 3 to {MAX_NODES:,} nodes, ends included"
        )
    if (bad := np.flatnonzero(~np.isfinite(nodes))).size:
        raise InputError(f"grid[{bad[0]}] is {nodes[bad[0]]}: give finite nodes")
    if (bad := np.flatnonzero(np.diff(nodes) <= 0)).size:
        before, node = nodes[bad[0]], nodes[bad[0] + 1]
        fault = "repeated" if node == before else f"unsorted, after {before:g}"
        raise InputError(
            f"grid[{bad[0] + 1}] is {node:g}, which is {fault}: give strictly increasing nodes"
        )
    return nodes


def numbers(name: str, given: object, remedy: str) -> Floats:
    """`given` as a new read-only array of floats."""
    try:
        array = np.asarray(given)
    except ValueError:
        array = np.asarray(None)
    if array.dtype.kind not in "biuf":
        raise InputError(f"{name} is {given!r:.60}: {remedy}")
    values = array.astype(float)
    values.flags.writeable = False
    return values


def cell_edges(grid: Floats) -> Floats:
    """The ends and the midpoints: each node's cell lies between two of them."""
    return np.concatenate([grid[:1], (grid[:-1] + grid[1:]) / 2, grid[-1:]])


def cell_widths(grid: Floats) -> Floats:
    """The width of each node's cell, which is also its weight in the trapezoid rule."""
    return np.convolve(np.diff(grid), [0.5, 0.5]).astype(float, copy=False)


def bracket(grid: Floats, points: Floats) -> tuple[Ints, Floats]:
    """For linear interpolation: the node below each point, and the weight of the one above.

    A point beyond the grid counts as its end.
    """
    below = np.clip(np.searchsorted(grid, points, side="right") - 1, 0, len(grid) - 2)
    share = np.clip((points - grid[below]) / (grid[below + 1] - grid[below]), 0.0, 1.0)
    return below, share
