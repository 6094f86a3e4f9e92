"""A small system with the same slow modes as a large one."""

import numpy as np
import scipy

from qfpde._arrays import Floats, Ints
from qfpde.pde._rates import interior_rates
from qfpde.pde._sparse import csr, interpolation
from qfpde.pde._system import System

_LEAST_NODES = 12


def coarsened(system: System, grid: Floats, nodes: int) -> System:
    """The system on about `nodes` of its nodes, or itself if it has no more than that."""
    regimes = len(system.moves) // len(grid)
    each = max(nodes // regimes, _LEAST_NODES)
    if len(grid) <= each:
        return system
    kept = _chosen(len(grid), each)
    rows = (kept + len(grid) * np.arange(regimes)[:, None]).ravel()
    down, up = system.down[rows], system.up[rows]
    for regime in range(regimes):
        part = slice(regime * len(kept), (regime + 1) * len(kept))
        _rescale(grid, kept, down[part], up[part])
    refine = csr(scipy.sparse.block_diag([interpolation(grid[kept], grid)] * regimes))
    return System(
        down,
        up,
        system.leak[rows],
        system.moves[rows],
        None if system.far is None else csr(system.far[rows] @ refine),
        np.searchsorted(rows, system.ends),
        system.gains,
        np.searchsorted(rows, system.coupled),
        np.asarray(system.weights @ refine, dtype=float),
    )


def _chosen(size: int, nodes: int) -> Ints:
    """Evenly spread nodes, and more towards the ends, whose own gaps and rows so stay the same."""
    even = np.linspace(0, size - 1, nodes).round().astype(np.int64)
    near = 2 ** np.arange(int(np.log2(size / nodes)) + 1)
    return np.unique(np.concatenate([even, near, size - 1 - near]))


def _rescale(grid: Floats, kept: Ints, down: Floats, up: Floats) -> None:
    """Turn rates on `grid` into rates among its `kept` nodes with the same mean and variance."""
    gaps = np.diff(grid, prepend=grid[0], append=grid[-1])
    below, above = gaps[kept], gaps[kept + 1]
    drift, variance = up * above - down * below, up * above**2 + down * below**2
    coarse = grid[kept]
    coarse.flags.writeable = False  # As every grid is, so the kernel is compiled once.
    interior_rates(coarse, drift, variance, False, down, up)
