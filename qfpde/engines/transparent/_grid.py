"""A layout at one level of refinement, and the limits on its size."""

import math
from typing import NamedTuple

from qfpde._errors import InputError
from qfpde.engines.transparent._contract import Contract
from qfpde.engines.transparent._layout import Layout, Settings

MOST_NODES = 5_000_000
MOST_WORK = 1e12


class Grid(NamedTuple):
    """`size` nodes from the depth `origin`, solved on from `low` to `high`. See Layout."""

    origin: float
    cell: float
    size: int
    low: int
    high: int
    steps: tuple[int, ...]
    shares: tuple[float, ...]
    theta: float
    barrier_side: int | None
    exercisable: bool

    def work(self) -> int:
        return self.size * sum(self.steps)


def grid_at(contract: Contract, layout: Layout, settings: Settings, level: int) -> Grid:
    """The layout with each cell and each step halved `level` times."""
    (first, last), (low, high) = layout.extent, layout.window
    cell, steps = layout.cell / 2**level, tuple(count << level for count in layout.steps)
    if settings.theta < 0.5 and settings.steps is None:
        stiffness = 2 * (1 - 2 * settings.theta) / layout.cell**2
        stable = (
            math.ceil(1.5 * stiffness * period.tau) << 2 * level for period in contract.periods
        )
        steps = tuple(map(max, steps, stable))
    return Grid(
        layout.anchor + first * layout.cell,
        cell,
        ((last - first) << level) + 1,
        (low - first) << level,
        (high - first) << level,
        steps,
        layout.shares,
        settings.theta,
        layout.barrier_side,
        layout.exercisable,
    )


def check_size(grid: Grid) -> None:
    if grid.size > MOST_NODES or grid.work() > MOST_WORK:
        raise InputError(
            f"the grid needs {grid.size:,} nodes, with those outside the domain, and "
            f"{sum(grid.steps):,} steps, which is too many: give a wider domain, fewer nodes or "
            "steps, or use FiniteDifferenceEngine"
        )
