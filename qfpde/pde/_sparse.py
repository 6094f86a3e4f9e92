"""Sparse matrices. SciPy loads its submodules when first touched, so importing this is cheap."""

from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
import scipy

from qfpde._arrays import Floats, Ints
from qfpde._errors import InputError
from qfpde.numerics._low_rank import checked_inverse
from qfpde.pde._grids import bracket

if TYPE_CHECKING:
    Sparse: TypeAlias = scipy.sparse.csr_array[np.float64, tuple[int, int]]
else:
    Sparse = Any


def csr(matrix: Any) -> Sparse:
    """`matrix` by rows, with no stored zeros."""
    result: Sparse = scipy.sparse.csr_array(matrix, dtype=float)
    result.eliminate_zeros()
    return result


def entries(values: Floats, rows: Ints, columns: Ints, shape: tuple[int, int]) -> Sparse:
    """The matrix with these entries; those in one place add up."""
    return csr(scipy.sparse.coo_array((values, (rows, columns)), shape=shape))


def diagonal_matrix(values: Floats) -> Sparse:
    return csr(scipy.sparse.diags_array(values))


def banded(below: Floats, diagonal: Floats, above: Floats) -> Sparse:
    return csr(scipy.sparse.diags_array([below[1:], diagonal, above[:-1]], offsets=[-1, 0, 1]))


def interpolation(grid: Floats, points: Floats) -> Sparse:
    """The matrix that takes values on `grid` to values at `points`, linearly."""
    below, share = bracket(grid, points)
    rows = np.tile(np.arange(len(points)), 2)
    columns = np.concatenate([below, below + 1])
    return entries(np.concatenate([1 - share, share]), rows, columns, (len(points), len(grid)))


def extension(conditions: Sparse, tied: Ints) -> tuple[Sparse, Sparse]:
    """E and F such that v = E (v without `tied`) + F b solves `conditions` v = b."""
    size = conditions.shape[1]
    kept = np.delete(np.arange(size), tied)
    try:
        inverse = checked_inverse(conditions[:, tied].toarray())
    except np.linalg.LinAlgError:
        raise InputError(
            "lower and upper are singular: their conditions do not determine the end values; "
            "change a kernel, weight or point"
        ) from None
    select = entries(np.ones(len(kept)), kept, np.arange(len(kept)), (size, len(kept)))
    place = entries(np.ones(len(tied)), tied, np.arange(len(tied)), (size, len(tied)))
    response = csr(place @ csr(inverse))
    return csr(select - response @ (conditions @ select)), response
