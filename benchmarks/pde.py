"""Time and memory of qfpde.pde from ten thousand nodes to a million, beside SciPy's solvers."""

import math
import tracemalloc
from collections.abc import Callable
from functools import partial

import numpy as np
import scipy.sparse.linalg

from benchmarks._timing import best_times, print_table
from qfpde import pde

SIZES = (10_000, 100_000, 1_000_000)
STEPS = 10


def reverting(nodes: int) -> pde.Diffusion:
    grid = np.linspace(-3, 3, nodes)
    return pde.Diffusion(grid, -grid, 0.5)


def non_local(nodes: int) -> pde.Diffusion:
    ends = pde.Integral(lambda x: x), pde.Integral(1.2)
    return pde.Diffusion(np.linspace(0, 1, nodes), 0, math.sqrt(2), *ends)


def returning(nodes: int) -> pde.Diffusion:
    return pde.Diffusion(np.linspace(0, 1, nodes), 0, 1, pde.Integral(1), pde.PointCoupled(0.5, 1))


def switching(nodes: int) -> pde.SwitchingDiffusion:
    return pde.SwitchingDiffusion([reverting(nodes // 2)] * 2, [[-1, 1], [2, -2]])


# Each builds its process, so that is timed too.
WORKS: dict[str, Callable[[int], object]] = {
    "stationary value": lambda n: pde.stationary_value(reverting(n), np.square, 0.1),
    "stationary value, non-local": lambda n: pde.stationary_value(non_local(n), np.square, 0.1),
    "stationary value, two regimes": lambda n: pde.stationary_value(switching(n), np.square, 0.1),
    "optimal stopping": lambda n: pde.optimal_stopping(reverting(n), 0, 1, lambda x: np.sin(6 * x)),
    "stationary density": lambda n: pde.stationary_density(reverting(n)),
    "stationary density, non-local": lambda n: pde.stationary_density(returning(n)),
    "evolve": lambda n: pde.evolve(reverting(n), np.cos, 1, STEPS),
    "evolve, non-local": lambda n: pde.evolve(non_local(n), np.cos, 1, STEPS),
    "piecewise exponential": lambda n: pde.evolve_piecewise_exponential(
        non_local(n), np.cos, 1, STEPS
    ),
}


def sparse_peer(nodes: int) -> object:
    """The stationary value by a general sparse solve."""
    process = reverting(nodes)
    matrix = 0.1 * scipy.sparse.eye_array(nodes) - process.generator
    return scipy.sparse.linalg.spsolve(matrix, process.grid**2)


def peak_bytes(work: Callable[[], object]) -> int:
    """The most that NumPy and numba hold at once. SuperLU's own memory is not seen."""
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def main() -> None:
    times, rows = {}, []
    for name, work in {**WORKS, "SciPy spsolve, stationary value": sparse_peer}.items():
        runs = [partial(work, size) for size in SIZES]
        times[name] = best_times(*runs, repeats=2)
        each = [f"{1e9 * span / size:,.0f}" for span, size in zip(times[name], SIZES, strict=True)]
        held = [f"{peak_bytes(run) / size:,.0f}" for run, size in zip(runs, SIZES, strict=True)]
        rows.append([name, *each, *held])
    header = [f"{unit}, {size:,}" for unit in ("ns", "bytes") for size in SIZES]
    title = f"Time and peak memory for each node, by nodes; a march has {STEPS} steps"
    print_table(title, ["solver", *header], rows)
    ratio = times["SciPy spsolve, stationary value"][-1] / times["stationary value"][-1]
    print(f"At {SIZES[-1]:,} nodes, spsolve takes {ratio:.1f} times as long as stationary_value.")
