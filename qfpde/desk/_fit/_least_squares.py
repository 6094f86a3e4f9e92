"""Gauss-Newton for a sum of losses that each touch a few neighbouring parameters."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from qfpde._arrays import Bools, Floats, Ints
from qfpde.numerics._jit import kernel

# A robust loss grows only as a logarithm once a squared miss passes this.
OUTLIER = 4.0

_HALVINGS = 12
# Keeps the equations regular where nothing pins a parameter down.
_RIDGE = 1e-12


class Rows(NamedTuple):
    """A sparse matrix with equally many entries in each row."""

    columns: Ints
    values: Floats

    def times(self, vector: Floats) -> Floats:
        return _product(self.columns, self.values, vector)

    def take(self, rows: Ints | Bools) -> "Rows":
        return Rows(self.columns[rows], self.values[rows])

    def scaled(self, factor: Floats | float) -> "Rows":
        return Rows(self.columns, self.values * np.reshape(factor, (-1, 1)))

    def plus(self, other: "Rows") -> "Rows":
        columns = np.concatenate([self.columns, other.columns], axis=1)
        return Rows(columns, np.concatenate([self.values, other.values], axis=1))

    @classmethod
    def picking(cls, columns: Ints, values: Floats | float = 1.0) -> "Rows":
        """Rows with one entry each."""
        return cls(columns[:, None], np.full(len(columns), values)[:, None])


class Loss(NamedTuple):
    """A `total` over residuals, their `jacobian`, and its `slope` and `curvature` in each."""

    total: float
    jacobian: Rows
    slope: Floats
    curvature: Floats


Term = Callable[[Floats], Loss]


@dataclass(frozen=True, eq=False)
class Linear:
    """Holds `rows` × parameters near `target`. If `forgiving`, the loss is Cauchy's."""

    rows: Rows
    target: Floats | float = 0.0
    forgiving: bool = False

    def __call__(self, parameters: Floats) -> Loss:
        miss = self.rows.times(parameters) - self.target
        if not self.forgiving:
            return Loss(float((miss**2).sum()) / 2, self.rows, miss, np.ones(len(miss)))
        growth = 1 + miss**2 / OUTLIER
        return Loss(OUTLIER * np.log(growth).sum() / 2, self.rows, miss / growth, 1 / growth)


def minimise(terms: Sequence[Term], start: Floats, enough: float, rounds: int = 40) -> Floats:
    """The parameters at which a full step lowers the sum of `terms` by less than `enough`."""
    point, losses = start, [term(start) for term in terms]
    for _ in range(rounds):
        step, total = _newton_step(losses, len(point)), sum(loss.total for loss in losses)
        for halving in range(_HALVINGS):
            trial = point + step / 2**halving
            with np.errstate(all="ignore"):  # a wild trial overflows, and is then refused
                losses = [term(trial) for term in terms]
            gain = total - sum(loss.total for loss in losses)
            if gain >= 0:
                break
        else:
            break
        point = trial
        if gain * 2**halving < enough:
            break
    return point


def _newton_step(losses: Sequence[Loss], size: int) -> Floats:
    from scipy.linalg import solveh_banded

    width = max(_bandwidth(loss.jacobian.columns) for loss in losses)
    band, gradient = np.zeros((size, width + 1)), np.zeros(size)
    for loss in losses:
        _accumulate(*loss.jacobian, loss.slope, loss.curvature, band, gradient)
    band[:, 0] += _RIDGE * (1 + band[:, 0])
    step: Floats = solveh_banded(band.T, -gradient, True, True, lower=True, check_finite=False)
    return step


@kernel
def _product(columns: Ints, values: Floats, vector: Floats) -> Floats:
    product = np.zeros(len(columns))
    for row in range(len(columns)):
        for entry in range(columns.shape[1]):
            product[row] += values[row, entry] * vector[columns[row, entry]]
    return product


@kernel
def _bandwidth(columns: Ints) -> int:
    width = 0
    for row in range(len(columns)):
        low = high = columns[row, 0]
        for entry in range(1, columns.shape[1]):
            low, high = min(low, columns[row, entry]), max(high, columns[row, entry])
        width = max(width, high - low)
    return width


@kernel
def _accumulate(
    columns: Ints, values: Floats, slope: Floats, curvature: Floats, band: Floats, gradient: Floats
) -> None:
    """Add Jᵀ·slope to `gradient`, and Jᵀ·curvature·J to `band`: (i + d, i) lies at [i, d]."""
    for row in range(len(columns)):
        for one in range(columns.shape[1]):
            column = columns[row, one]
            gradient[column] += slope[row] * values[row, one]
            for other in range(columns.shape[1]):
                offset = columns[row, other] - column
                if offset >= 0:
                    band[column, offset] += curvature[row] * values[row, one] * values[row, other]
