"""A process on its grid: the rows of its generator stacked with those of its end conditions."""

from dataclasses import dataclass, field, replace

import numpy as np

from qfpde._arrays import Bools, Floats, Ints
from qfpde.pde._matrix import Matrix
from qfpde.pde._rates import apply_rates
from qfpde.pde._sparse import Sparse, banded, csr, diagonal_matrix, entries, extension


@dataclass(frozen=True, eq=False)
class System:
    """An operator A. Where a node `moves`, A v + inflow is its rate of change; elsewhere it is 0.

    A v = down (v₋ - v) + up (v₊ - v) - leak v + far v, plus `weights[k]` · v in row `coupled[k]`.
    `far` holds jumps and switches. The inflow at `ends` is `gains` times their given values.
    """

    down: Floats
    up: Floats
    leak: Floats
    moves: Bools
    far: Sparse | None = None
    ends: Ints = field(default_factory=lambda: np.empty(0, np.int64))
    gains: Floats = field(default_factory=lambda: np.empty(0))
    coupled: Ints = field(default_factory=lambda: np.empty(0, np.int64))
    weights: Floats = field(default_factory=lambda: np.empty((0, 0)))

    @classmethod
    def from_matrix(cls, matrix: Sparse) -> "System":
        """The system v' = `matrix` v."""
        down, up = np.append(0.0, matrix.diagonal(-1)), np.append(matrix.diagonal(1), 0.0)
        diagonal = matrix.diagonal()
        far = csr(matrix - banded(down, diagonal, up))
        return cls(
            down, up, -diagonal - down - up, np.ones(len(up), bool), far if far.nnz else None
        )

    def apply(self, values: Floats) -> Floats:
        result = np.empty(len(values))
        apply_rates(self.down, self.up, self.leak, values, result)
        if self.far is not None:
            result += np.asarray(self.far @ values)
        if self.coupled.size:
            result[self.coupled] += self.weights @ values
        return result

    def discounted(self, discount: Floats) -> "System":
        return replace(self, leak=self.leak + discount * self.moves)

    def forcing(self, source: Floats, end_values: Floats) -> Floats:
        """The inflow, plus `source` at the nodes that move."""
        result = source * self.moves
        result[self.ends] += self.gains * end_values
        return result

    def implicit(self, mass: float, step: float) -> Matrix:
        """The matrix with rows `mass` - `step` A where nodes move, and -A elsewhere."""
        scale = np.where(self.moves, step, 1.0)
        diagonal = mass * self.moves + scale * (self.down + self.up + self.leak)
        far = None if self.far is None else csr(-step * self.far)
        return Matrix(
            -scale * self.down, diagonal, -scale * self.up, far, self.coupled, self.weights
        )

    def exit_rates(self) -> Floats:
        """Minus the diagonal of A where nodes move, and zero elsewhere."""
        rates = self.down + self.up + self.leak
        if self.far is not None:
            rates -= self.far.diagonal()
        return rates * self.moves

    def absorbing(self) -> Bools:
        """The nodes whose value is simply given."""
        given: Bools = ~self.moves & (self.down == 0) & (self.up == 0)
        given[self.coupled] = False
        return given

    def states(self) -> Bools:
        """All nodes but the ends whose value is tied to others."""
        return self.moves | self.absorbing()

    def eliminated(self, kept: Bools) -> tuple[Sparse, Sparse]:
        """G and F such that v' = G v + F inflow on the `kept` nodes; all that move are kept."""
        matrix, tied = self._sparse(), np.flatnonzero(~kept)
        moving = diagonal_matrix(self.moves.astype(float))[np.flatnonzero(kept)]
        rows = moving @ matrix
        if not tied.size:
            return csr(rows), moving
        extend, response = extension(csr(-matrix[tied]), tied)
        pick = entries(np.ones(len(tied)), np.arange(len(tied)), tied, (len(tied), len(kept)))
        return csr(rows @ extend), csr(moving + rows @ response @ pick)

    def _sparse(self) -> Sparse:
        matrix = banded(self.down, -self.down - self.up - self.leak, self.up)
        if self.far is not None:
            matrix = csr(matrix + self.far)
        if self.coupled.size:
            which, columns = np.nonzero(self.weights)
            dense_rows = entries(
                self.weights[which, columns], self.coupled[which], columns, matrix.shape
            )
            matrix = csr(matrix + dense_rows)
        return matrix
