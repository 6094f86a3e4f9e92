"""The matrix of an implicit step: three bands, perhaps a sparse part, and a few dense rows."""

import functools
from dataclasses import dataclass

import numpy as np
import scipy

from qfpde._arrays import Bools, Floats, Ints
from qfpde.numerics import _tridiagonal as tridiagonal
from qfpde.numerics._low_rank import Solve, with_dense_rows
from qfpde.pde._sparse import Sparse, banded, csr, diagonal_matrix

_MOST_POLICIES = 200


@dataclass(frozen=True, eq=False)
class Matrix:
    """The bands plus `far`, less `weights[k]` in row `coupled[k]`.

    Its solvers raise LinAlgError, or return values that are not finite, if it is singular.
    """

    below: Floats
    diagonal: Floats
    above: Floats
    far: Sparse | None
    coupled: Ints
    weights: Floats

    @functools.cached_property
    def solve(self) -> Solve:
        """A function from a right-hand side to the solution. The factors are found once."""
        local = self._banded_solver() if self.far is None else self._sparse_solver(self.far)
        return with_dense_rows(local, self.coupled, self.weights)

    def solve_above(self, right: Floats, obstacle: Floats) -> Floats:
        """The x of min(matrix x - right, x - obstacle) = 0, equal to the obstacle on contact.

        Three bands take one exact pass. With more, that pass, with the other terms held at their
        last values, proposes where to stop, and a linear solve values the proposal. Unlike plain
        policy iteration, this moves a boundary by many nodes at a time.
        """
        values = np.maximum(obstacle, 0.0)
        if self.far is None and not self.coupled.size:
            return self._sweep(right, obstacle, values)
        stopped = None
        for _ in range(_MOST_POLICIES):
            proposal = self._sweep(right, obstacle, values) <= obstacle
            if stopped is not None and np.array_equal(proposal, stopped):
                return values
            stopped, before = proposal, values
            values = self.held(stopped).solve(np.where(stopped, obstacle, right))
            values[stopped] = obstacle[stopped]
            # Where stopping and going on are worth the same, rounding can alternate for ever.
            if not np.abs(values - before).max() > 1e-13 * np.abs(obstacle).max():
                return values
        raise np.linalg.LinAlgError("the stopping region does not settle")

    def _sweep(self, right: Floats, obstacle: Floats, held: Floats) -> Floats:
        values, diagonal = right.copy(), self.diagonal
        if self.far is not None:
            own = self.far.diagonal()
            values -= self.far @ held - own * held
            diagonal = diagonal + own
        if self.coupled.size:
            values[self.coupled] += self.weights @ held
        tridiagonal.solve_above(self.below, diagonal, self.above, obstacle, values)
        return values

    def held(self, stopped: Bools) -> "Matrix":
        """The matrix with the identity in the `stopped` rows."""
        going = (~stopped).astype(float)
        far = None if self.far is None else csr(diagonal_matrix(going) @ self.far)
        diagonal = np.where(stopped, 1.0, self.diagonal)
        weights = self.weights * going[self.coupled, None]
        return Matrix(self.below * going, diagonal, self.above * going, far, self.coupled, weights)

    def _banded_solver(self) -> Solve:
        factors = np.empty((3, len(self.diagonal)))
        tridiagonal.factor(self.below, self.diagonal, self.above, factors)

        def solve(right: Floats) -> Floats:
            values = right.copy()
            tridiagonal.solve(factors, values)
            return values

        return solve

    def _sparse_solver(self, far: Sparse) -> Solve:
        matrix = (banded(self.below, self.diagonal, self.above) + far).tocsc()
        try:
            # The diagonal dominates, and row exchanges would spoil the sparsity.
            factors = scipy.sparse.linalg.splu(matrix, diag_pivot_thresh=0.0)
        except RuntimeError as cause:
            raise np.linalg.LinAlgError(str(cause)) from None
        return lambda right: np.asarray(factors.solve(right), dtype=float)
