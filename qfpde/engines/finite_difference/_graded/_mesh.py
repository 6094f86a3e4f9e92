"""Nested grids in the spot and in time. Every position here is y = ln(S/S₀).

Nodes are evenly spaced in ξ(y) = y/h + Σ w asinh((y - c)/s), with a term for each place c that
needs cells as fine as s/w. The map is smooth, so the error still extrapolates; a barrier is a node.
"""

import math
from typing import NamedTuple

import numpy as np

from qfpde._arrays import Floats
from qfpde.engines._pieces import Piece
from qfpde.engines._problem import OptionProblem
from qfpde.engines._refinement import FIRST_CHECK
from qfpde.engines.finite_difference._graded._domain import Domain
from qfpde.models._curves import LocalVolatility
from qfpde.numerics._jit import kernel, lean

_WIDEST_CELL = 0.5
_CELLS_PER_DEVIATION = 2.0
_CLUSTER_WEIGHT = 1.5
_STEP_DENSITY = 4.0
# The coarsest grid follows the forward for at most this many deviations. Refinement does the rest.
_MOST_TRAVEL = 100.0
# The finest cluster, as a share of the usual one, and the finest that double precision can hold.
_THINNEST, _LEAST_SCALE = 2e-3, 1e-10
_MARGIN_CELLS = 3
# The finest grid has at most this many steps, and nodes times steps: a few seconds of work.
_MOST_STEPS = 100_000
_MOST_WORK = 1.5e8


class Mesh(NamedTuple):
    """The coarsest grid: so many cells `below` and `above` the `anchor`, and steps by piece."""

    clusters: Floats  # rows of centre, scale and weight
    anchor: float
    on_barrier: bool  # false if there is none within reach
    below: int
    above: int
    steps: list[int]
    growth: tuple[int, int]  # the cells that each level adds below and above

    def positions(self, level: int) -> Floats:
        node = self.anchor_node(level)
        positions = np.empty(node + ((self.above + level * self.growth[1]) << level) + 1)
        _place_nodes(self.clusters, self.anchor, node, 0.5**level, positions)
        return positions

    def anchor_node(self, level: int) -> int:
        return (self.below + level * self.growth[0]) << level

    def finest_level(self) -> int:
        steps = sum(self.steps)
        by_work = math.log(_MOST_WORK / ((self.below + self.above) * steps), 4)
        return max(FIRST_CHECK, int(min(by_work, math.log2(_MOST_STEPS / steps))))


def mesh_of(problem: OptionProblem, pieces: list[Piece], domain: Domain) -> Mesh:
    travel = domain.highest_forward - domain.lowest_forward
    deviation = max(domain.deviation, travel / _MOST_TRAVEL)
    barrier = problem.barrier
    level = math.log(barrier.level / problem.spot) if barrier else math.inf
    on_barrier = domain.reaches(level)
    anchor = level if on_barrier else 0.0

    clusters = _clusters(problem, pieces, domain, deviation, level)
    low, spot, middle, high = (_index(clusters, y) for y in (domain.low, 0.0, anchor, domain.high))
    below = math.ceil(middle - min(low, spot - _MARGIN_CELLS, middle - _MARGIN_CELLS))
    above = math.ceil(max(high, spot + _MARGIN_CELLS, middle + _MARGIN_CELLS) - middle)
    if barrier and on_barrier and barrier._knocks_out:
        below, above = (0, above) if barrier._is_down else (below, 0)

    shares = domain.variances / domain.deviation**2
    steps = [
        _count_steps(piece, max(share, piece.length / problem.expiry), deviation)
        for piece, share in zip(pieces, shares.tolist(), strict=True)
    ]
    # How far a local volatility carries paths is only estimated. A domain that grows with the level
    # lets the error estimate see an end that is too near.
    local = isinstance(problem.volatility, LocalVolatility)
    growth = int(local and below > 0), int(local and above > 0)
    return Mesh(clusters, anchor, on_barrier, below, above, steps, growth)


def step_times(piece: Piece, count: int) -> Floats:
    """From a piece's end back to its start. The first steps, beside any kink, are short."""
    times: Floats = piece.end - piece.length * (np.arange(count + 1) / count) ** 2
    times[-1] = piece.start
    return times


def _count_steps(piece: Piece, share: float, deviation: float) -> int:
    by_diffusion = _STEP_DENSITY * math.sqrt(share)
    by_drift = min(abs(piece.carry) / deviation, _MOST_TRAVEL)
    by_discount = 2 * max(abs(piece.rate), abs(piece.income)) * piece.length
    least = 2 if piece.drops or piece.exercisable else 1
    return max(math.ceil(by_diffusion + by_drift + by_discount), least)


def _clusters(
    problem: OptionProblem, pieces: list[Piece], domain: Domain, deviation: float, level: float
) -> Floats:
    half_travel = (domain.highest_forward - domain.lowest_forward) / 2
    width = 1.5 * deviation + half_travel
    along_forward = (
        domain.lowest_forward + half_travel,
        width,
        _CELLS_PER_DEVIATION * width / deviation,
    )

    # Where drift holds the spot off a barrier or an exercise region, the value has a thin layer.
    drifts = np.array([abs(piece.carry) for piece in pieces])
    layer = float((domain.variances / (2 * drifts + 1e-300)).min())
    # The kink left by an event soon has spread only a little by today.
    first = next((k for k, one in enumerate(pieces) if one.drops or one.exercisable), len(pieces))
    soon = math.sqrt(domain.variances[: first + 1].sum())

    usual = min(deviation / 2, _WIDEST_CELL)
    places = [(level, min(usual, layer, soon))]
    if soon < usual:
        places.append((0.0, soon))
    if problem.american:
        places.append((math.log(problem.strike / problem.spot), min(usual, layer)))
    # A thinner layer matters only to a spot that lies within it.
    thinnest = max(min(_THINNEST * usual, abs(level)), _LEAST_SCALE)
    fine = [
        (centre, max(scale, thinnest), _CLUSTER_WEIGHT)
        for centre, scale in places
        if domain.reaches(centre)
    ]
    return np.array([along_forward, *fine])


@kernel
def _index(clusters: Floats, y: float) -> float:
    """ξ(y), in cells of the coarsest grid."""
    index = y / _WIDEST_CELL
    for k in range(len(clusters)):
        index += clusters[k, 2] * math.asinh((y - clusters[k, 0]) / clusters[k, 1])
    return index


@lean
def _density(clusters: Floats, y: float) -> float:
    """ξ′(y)."""
    density = 1 / _WIDEST_CELL
    for k in range(len(clusters)):
        density += clusters[k, 2] / math.sqrt((y - clusters[k, 0]) ** 2 + clusters[k, 1] ** 2)
    return density


@kernel
def _place_nodes(clusters: Floats, anchor: float, node: int, cell: float, out: Floats) -> None:
    """Invert ξ outwards from `anchor`, which is `node`, by Newton's method."""
    origin = _index(clusters, anchor)
    out[node] = anchor
    for side, end in ((-1, -1), (1, len(out))):
        y = anchor
        for i in range(node + side, end, side):
            miss = side * cell
            for _ in range(50):
                # The density at the midpoint keeps a stride from overshooting a cluster.
                y += miss / _density(clusters, y + miss / _density(clusters, y) / 2)
                miss = origin + (i - node) * cell - _index(clusters, y)
                if abs(miss) < 1e-7 * cell:
                    break
            out[i] = y
