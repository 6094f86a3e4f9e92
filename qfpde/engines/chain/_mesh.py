"""Families of graded grids that share one smooth map, so that their errors extrapolate."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from qfpde._arrays import Floats
from qfpde.numerics._jit import kernel, lean

CLUSTER_WEIGHT = 3.0
_LEAST_EVEN_CELLS = 12
_MOST_EVEN_CELLS = 4_000
_MARGIN = 1.15


class Cluster(NamedTuple):
    """Nodes at a density of weight / √((x - centre)² + scale²), as on a sinh grid."""

    centre: float
    scale: float
    weight: float = CLUSTER_WEIGHT


class Level(NamedTuple):
    """A grid of `cells`, each cut in `split`."""

    cells: int
    split: int = 1


@dataclass(frozen=True)
class Mesh:
    """Nodes evenly spaced in u(x) = density x + Σ weight asinh((x - centre) / scale).

    The coarsest useful grid has a cell for each unit of u. Each of `breaks` lies midway between two
    nodes on every level; or, if they are `pinned`, on a node.
    """

    lower: float
    upper: float
    density: float
    clusters: Floats
    breaks: tuple[float, ...] = ()
    pinned: bool = False

    @classmethod
    def covering(
        cls,
        probes: Floats,
        steepness: Floats,
        clusters: Sequence[Cluster],
        breaks: Sequence[float] = (),
    ) -> "Mesh":
        """The mesh across `probes` whose cells are narrower than 1/`steepness`, which is σ²/|μ|.

        Central differences then give no negative rate.
        """
        lower, upper, table = float(probes[0]), float(probes[-1]), np.array(clusters)
        centre, scale, weight = table.T
        clustered = (weight / np.hypot(probes[:, None] - centre, scale)).sum(axis=1)
        cells = float((_MARGIN * steepness - clustered).max()) * (upper - lower)
        cells = min(max(cells, _LEAST_EVEN_CELLS), _MOST_EVEN_CELLS)
        return cls(lower, upper, cells / (upper - lower), table, tuple(breaks))

    def least_cells(self) -> int:
        return math.ceil(self._position(self.upper) - self._position(self.lower))

    def nodes(self, level: Level) -> Floats:
        first, last = self._position(self.lower), self._position(self.upper)
        places = np.arange(level.cells * level.split + 1) / level.split
        if self.breaks and not self.pinned:
            places = np.concatenate([[0.0], places[1:] - 0.5 / level.split, [level.cells]])
        if self.breaks:
            marks = [(self._position(point) - first) / (last - first) for point in self.breaks]
            places = _shifted(places, [mark * level.cells for mark in marks])
        positions = first + (last - first) * places / level.cells
        return _invert(self.density, self.clusters, self.lower, self.upper, positions)

    def _position(self, point: float) -> float:
        terms = (w * math.asinh((point - c) / s) for c, s, w in self.clusters.tolist())
        return self.density * point + sum(terms)


def _shifted(places: Floats, marks: list[float]) -> Floats:
    """`places`, moved smoothly so that the whole number nearest to each mark lands on it."""
    kept = [0.0]
    for mark in marks:
        if kept[-1] + 1 <= mark <= places[-1] - 1:
            kept.append(mark)
    exact = np.array([*kept, places[-1]])
    whole, order = np.floor(exact + 0.5), np.arange(len(exact))
    progress, piece = np.modf(np.interp(places, whole, order))
    eased = piece + progress**2 * (3 - 2 * progress)
    return np.asarray(places + np.interp(eased, order, exact - whole))


@kernel
def _invert(
    density: float, clusters: Floats, lower: float, upper: float, positions: Floats
) -> Floats:
    """The x at each of the increasing `positions` of u, by Newton's method within a bracket."""
    nodes = np.empty(len(positions))
    nodes[0], nodes[-1] = lower, upper
    slope = _map(density, clusters, lower)[1]
    for i in range(1, len(positions) - 1):
        low, high, gap = nodes[i - 1], upper, positions[i] - positions[i - 1]
        point = low + gap / slope
        for _ in range(200):
            if not low <= point <= high:
                point = (low + high) / 2
            position, slope = _map(density, clusters, point)
            miss = position - positions[i]
            low, high = (low, point) if miss > 0 else (point, high)
            point -= miss / slope
            if abs(miss) < 1e-4 * min(gap, 1.0):
                break
        nodes[i] = point
    return nodes


@lean
def _map(density: float, clusters: Floats, point: float) -> tuple[float, float]:
    """u and its derivative."""
    position, slope = density * point, density
    for j in range(len(clusters)):
        offset, scale, weight = point - clusters[j, 0], clusters[j, 1], clusters[j, 2]
        distance = math.sqrt(offset**2 + scale**2)
        position += weight * math.copysign(math.log((abs(offset) + distance) / scale), offset)
        slope += weight / distance
    return position, slope
