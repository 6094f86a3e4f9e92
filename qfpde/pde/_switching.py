"""Diffusions among which a Markov chain switches."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
import scipy
from numpy.typing import ArrayLike

from qfpde._arrays import Floats
from qfpde._checks import assign
from qfpde._errors import InputError
from qfpde.pde._diffusion import Diffusion
from qfpde.pde._ends import End
from qfpde.pde._grids import MAX_NODES, numbers
from qfpde.pde._process import Process
from qfpde.pde._sparse import csr, diagonal_matrix
from qfpde.pde._system import System

MAX_REGIMES = 100


@dataclass(frozen=True, eq=False)
class SwitchingDiffusion(Process):
    """In regime i the process is `diffusions[i]`, and it switches to j at `intensities[i][j]`.

    The diffusions share a grid, and each has its own ends. Solutions have a row for each regime,
    and the generator runs through the first regime's states, then the second's.
    """

    diffusions: Sequence[Diffusion]
    intensities: ArrayLike
    grid: Floats = field(init=False, repr=False)

    def __post_init__(self) -> None:
        listed = tuple(self.diffusions) if isinstance(self.diffusions, Sequence) else ()
        if not listed or not all(isinstance(one, Diffusion) for one in listed):
            raise InputError(f"diffusions is {self.diffusions!r:.60}: give a sequence of Diffusion")
        grid = listed[0].grid
        if len(listed) > MAX_REGIMES or len(listed) * len(grid) > MAX_NODES:
            raise InputError(
                f"diffusions has {len(listed)} regimes of {len(grid):,} nodes: "
                f"give at most {MAX_REGIMES} regimes, and {MAX_NODES:,} nodes in all"
            )
        for place, one in enumerate(listed):
            if not np.array_equal(one.grid, grid):
                raise InputError(
                    f"diffusions[{place}] has its own grid: give every regime the same"
                )
        intensities = checked_intensities(self.intensities, len(listed))
        assign(self, diffusions=listed, intensities=intensities, grid=grid)

    @property
    def _shape(self) -> tuple[int, ...]:
        return len(self.diffusions), len(self.grid)

    @property
    def _ends(self) -> tuple[End, ...]:
        return tuple(end for one in self.diffusions for end in one._ends)

    @property
    def _varies(self) -> bool:
        return any(one._varies for one in self.diffusions)

    def _build(self, time: float) -> System:
        parts, size = [one._system(time) for one in self.diffusions], len(self.grid)

        def joined(name: str) -> Floats:
            return np.concatenate([getattr(part, name) for part in parts])

        def shifted(name: str) -> list[int]:
            return [i * size + node for i, part in enumerate(parts) for node in getattr(part, name)]

        moves = joined("moves").astype(bool)
        switches = scipy.sparse.kron(csr(self.intensities), diagonal_matrix(np.ones(size)), "csr")
        jumps = [csr((size, size)) if part.far is None else part.far for part in parts]
        far = csr(diagonal_matrix(moves.astype(float)) @ switches + scipy.sparse.block_diag(jumps))
        return System(
            joined("down"),
            joined("up"),
            joined("leak"),
            moves,
            far,
            np.array(shifted("ends")),
            joined("gains"),
            np.array(shifted("coupled"), dtype=np.int64),
            np.asarray(scipy.linalg.block_diag(*(part.weights for part in parts)), dtype=float),
        )


def checked_intensities(intensities: object, regimes: int) -> Floats:
    """A valid intensity matrix, with the rounding taken out of its diagonal."""
    remedy = f"give a {regimes} × {regimes} intensity matrix, a row and a column for each regime"
    matrix = numbers("intensities", intensities, remedy)
    if matrix.shape != (regimes, regimes):
        raise InputError(f"intensities has shape {matrix.shape}: {remedy}")
    rates = np.where(np.eye(regimes, dtype=bool), 0.0, matrix)
    for row, column in np.argwhere(~np.isfinite(matrix) | (rates < 0)):
        raise InputError(
            f"intensities[{row}][{column}] is {matrix[row, column]:g}: an intensity matrix is "
            "finite, and has no negative rate off its diagonal"
        )
    leaving = rates.sum(axis=1)
    for row in np.flatnonzero(np.abs(matrix.sum(axis=1)) > 1e-9 * leaving):
        raise InputError(
            f"intensities[{row}] sums to {matrix[row].sum():g}: each row of an intensity matrix "
            f"sums to zero, so make its diagonal entry {0 - leaving[row]:g}"
        )
    return numbers("intensities", rates - np.diag(leaving), remedy)
