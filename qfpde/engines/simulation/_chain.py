"""The chain to walk: the coarsest whose bias is small beside the standard error."""

import math
import warnings
from functools import partial
from typing import NamedTuple

import numpy as np

from qfpde._arrays import Floats
from qfpde._errors import AccuracyWarning
from qfpde.engines._rate_engine import BOND_TOLERANCE
from qfpde.engines.chain._reach import reach
from qfpde.engines.simulation._grid import Layout
from qfpde.engines.simulation._kernels import walk_chain
from qfpde.engines.simulation._sampling import Claim, Walker, path_values, sample
from qfpde.models._short_rates import ShortRateModel
from qfpde.numerics._tridiagonal import factor, solve
from qfpde.pde._rates import generator_bands

MAX_NODES = 20_000

_BIAS_TO_ERROR = 0.2
_GROWTH, _REFINEMENTS = 1.3, 7
# The chain that stands for the diffusion has this many times the nodes of the coarsest.
_REFERENCE_FINENESS = 24
_PILOT_PATHS, _PILOT_SEED = 400, 0
_CHECKED_TIMES, _IMPLICIT_STEPS = 6, 48


class _Chain(NamedTuple):
    """`start` is a position in the grid; between two nodes, a path starts on either at random."""

    grid: Floats
    bands: Floats
    start: float
    atom_share: float


def chain_walker(model: ShortRateModel, claim: Claim, paths: int, nodes: int | None) -> Walker:
    lower, upper = reach(model, float(claim.times[-1]))
    if claim.level is not None:
        above = claim.level > model.short_rate
        lower, upper = (lower, claim.level) if above else (claim.level, upper)
    layout = Layout.of(model, lower, upper)
    if nodes is None:
        return _walker(_fine_enough(model, layout, claim, paths))
    return _walker(_chain(model, layout.grid(nodes), claim.level))


def _chain(model: ShortRateModel, grid: Floats, level: float | None) -> _Chain:
    drift, variance = model._coefficients(grid)
    lower_rho, upper_rho = (
        0.0 if end == level else model.rho if end == model.floor else math.inf
        for end in (grid[0], grid[-1])
    )
    bands = generator_bands(grid, drift, variance, lower_rho, upper_rho, 2)
    start = float(np.interp(model.short_rate, grid, np.arange(len(grid))))
    return _Chain(grid, bands, start, _atom_share(lower_rho, variance[0], grid[1] - grid[0]))


def _atom_share(rho: float, variance: float, gap: float) -> float:
    """The lowest state holds the atom, and half a cell of density 2ρ/σ² times the atom."""
    return 1.0 if rho == 0 else variance / (variance + rho * gap)


def _walker(chain: _Chain) -> Walker:
    leaving = -chain.bands[1]
    with np.errstate(divide="ignore", invalid="ignore"):
        holding, up_chance = 1 / np.abs(leaving), chain.bands[2] / leaving
    walk = partial(walk_chain, chain.grid, holding, up_chance, chain.start)
    return Walker(walk, chain.atom_share)


def _fine_enough(model: ShortRateModel, layout: Layout, claim: Claim, paths: int) -> _Chain:
    """Bias needs no sampling: it is the distance of the chain's mean from a far finer chain's."""
    claim = claim._replace(times=_spread_of(claim.times), amounts=None)
    nodes = layout.least_nodes()
    chain = _chain(model, layout.grid(nodes), claim.level)
    pilot = sample(_walker(chain), claim.times, _PILOT_SEED, range(_PILOT_PATHS))
    errors = path_values(claim, *pilot).std(axis=0) / math.sqrt(paths)
    allowed = np.maximum(_BIAS_TO_ERROR * errors, BOND_TOLERANCE)
    truth = _means(_chain(model, layout.grid(_REFERENCE_FINENESS * nodes), claim.level), claim)
    for refinement in range(_REFINEMENTS + 1):
        chain = _chain(model, layout.grid(round(nodes * _GROWTH**refinement)), claim.level)
        bias = np.abs(_means(chain, claim) - truth)
        if (bias <= allowed).all():
            return chain
    warnings.warn(
        f"a chain of {len(chain.grid):,} nodes leaves a bias of about {bias.max():.0e}, which the "
        "standard error does not show: give more nodes, or use CTMCEngine",
        AccuracyWarning,
        stacklevel=2,
    )
    return chain


def _spread_of(times: Floats) -> Floats:
    """A few of `times`, from the first to the last."""
    targets = np.geomspace(times[0], times[-1], _CHECKED_TIMES)
    return np.unique(times[np.minimum(np.searchsorted(times, targets), len(times) - 1)])


def _means(chain: _Chain, claim: Claim) -> Floats:
    """The claim's mean at each time, by implicit steps. Their error is the same for every chain."""
    down, stay, up = chain.bands
    stay = stay - chain.grid if claim.discounted else stay
    mass = np.maximum(1 - np.abs(np.arange(len(chain.grid)) - chain.start), 0.0)
    payoff = claim.payoff(chain.grid) * (chain.atom_share if claim.atom else 1.0)
    factors, means = np.empty_like(chain.bands), []
    for period in np.diff(claim.times, prepend=0.0):
        step = period / _IMPLICIT_STEPS
        factor(-step * np.roll(up, 1), 1 - step * stay, -step * np.roll(down, -1), factors)
        for _ in range(_IMPLICIT_STEPS):
            solve(factors, mass)
        means.append((mass * payoff).sum())
    return np.array(means)
