"""Difference operators as sparse matrices, and the elimination of their ends.

An operator has a row for each of the M interior nodes and a column for each of the M + 2 nodes.
Source: Ahn and Perla (2019), whose stacked system (79) is the definition.
"""

from dataclasses import dataclass

import numpy as np
import scipy
from numpy.typing import ArrayLike

from qfpde._arrays import Floats
from qfpde._checks import assign, number
from qfpde._errors import InputError
from qfpde.pde._ends import End, Side, check_ends
from qfpde.pde._fields import Coefficient, Field
from qfpde.pde._grids import checked_grid, numbers
from qfpde.pde._sparse import Sparse, csr, extension, interpolation


def identity(grid: ArrayLike) -> Sparse:
    """v at the interior nodes."""
    below, _ = _gaps(grid)
    return _stencil(0 * below, np.ones(len(below)), 0 * below)


def backward_difference(grid: ArrayLike) -> Sparse:
    """v' from the node below, to first order."""
    below, _ = _gaps(grid)
    return _stencil(-1 / below, 1 / below, 0 * below)


def forward_difference(grid: ArrayLike) -> Sparse:
    """v' from the node above, to first order."""
    _, above = _gaps(grid)
    return _stencil(0 * above, -1 / above, 1 / above)


def central_difference(grid: ArrayLike) -> Sparse:
    """v' from the parabola through three nodes: second order on any grid."""
    below, above = _gaps(grid)
    span = below + above
    return _stencil(-above / (below * span), 1 / below - 1 / above, below / (above * span))


def second_difference(grid: ArrayLike) -> Sparse:
    """v'' from the parabola through three nodes."""
    below, above = _gaps(grid)
    span = below + above
    return _stencil(2 / (below * span), -2 / (below * above), 2 / (above * span))


def jump_difference(grid: ArrayLike, size: Coefficient, *, interior: bool = False) -> Sparse:
    """v(x + size) - v(x), with v linear between nodes. `size` is given on the whole grid.

    A jump past an end lands on it or, with `interior`, on the last interior node.
    """
    nodes = checked_grid(grid)
    landings = (nodes + Field("size", size).on(nodes, 0.0))[1:-1]
    if interior:
        landings = np.clip(landings, nodes[1], nodes[-2])
    return csr(interpolation(nodes, landings) - identity(nodes))


@dataclass(frozen=True, eq=False)
class Boundaries:
    """The conditions at both ends of a grid, with one-sided differences as in the papers."""

    grid: Floats
    lower: End
    upper: End

    def __post_init__(self) -> None:
        check_ends(self.lower, self.upper)
        assign(self, grid=checked_grid(self.grid))
        self._extension(0.0)

    def conditions(self, *, time: float = 0.0) -> tuple[Sparse, Floats]:
        """B, of shape 2 × (M + 2), and b such that B v = b: the rows to stack under an operator."""
        time = number("time", time)
        matrix, values = np.zeros((2, len(self.grid))), np.zeros(2)
        for place, (end, inward) in enumerate([(self.lower, 1), (self.upper, -1)]):
            side = Side(self.grid, inward)
            row = end._condition(side, time)
            matrix[place, [side.node, side.node + inward]] = 1.0, -row.rate
            if row.weights is not None:
                matrix[place] -= row.weights
            values[place] = row.gain * end._value_at(time)
        return csr(matrix), values

    def eliminate(self, operator: Sparse, *, time: float = 0.0) -> tuple[Sparse, Floats]:
        """The M × M `matrix` and the `affine` part: operator @ v = matrix @ v[1:-1] + affine."""
        shape: tuple[int, ...] = getattr(operator, "shape", ())
        if len(shape) != 2 or shape[1] != len(self.grid):
            raise InputError(
                f"operator has shape {shape}: give a matrix with {len(self.grid):,} columns, "
                "one for each node"
            )
        matrix, offset = self._extension(time)
        rows = scipy.sparse.csr_array(operator)
        return csr(rows @ matrix), np.asarray(rows @ offset, dtype=float)

    def extend(self, interior: ArrayLike, *, time: float = 0.0) -> Floats:
        """The values on the whole grid, given those at the interior nodes."""
        remedy = f"give {len(self.grid) - 2:,} numbers, one for each interior node"
        values = numbers("interior", interior, remedy)
        if values.shape != (len(self.grid) - 2,):
            raise InputError(f"interior has shape {values.shape}: {remedy}")
        matrix, offset = self._extension(time)
        return np.asarray(matrix @ values + offset, dtype=float)

    def _extension(self, time: float) -> tuple[Sparse, Floats]:
        conditions, values = self.conditions(time=time)
        matrix, response = extension(conditions, np.array([0, len(self.grid) - 1]))
        return matrix, np.asarray(response @ values)


def _gaps(grid: ArrayLike) -> tuple[Floats, Floats]:
    gaps = np.diff(checked_grid(grid))
    return gaps[:-1], gaps[1:]


def _stencil(below: Floats, here: Floats, above: Floats) -> Sparse:
    shape = (len(here), len(here) + 2)
    return csr(scipy.sparse.diags_array([below, here, above], offsets=[0, 1, 2], shape=shape))
