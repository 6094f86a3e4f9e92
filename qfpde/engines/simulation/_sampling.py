"""Runs paths on every core, a batch at a time, and keeps only their moments."""

import warnings
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from qfpde._arrays import Floats
from qfpde._errors import AccuracyWarning
from qfpde.engines._rate_engine import Estimates
from qfpde.numerics._threads import map_threads, shares

# A batch depends on the question alone, so sums are taken in one order on any number of threads.
_BATCH_PATHS, _BATCH_VALUES, _FEWEST_BATCH_PATHS = 16_384, 262_144, 16
_FEWEST_THREAD_PATHS = 8
# With fewer paths than this behind the variance, the standard error is itself a guess.
_FEWEST_TELLING_PATHS = 5
_ROUNDING = 1e-15


class Claim(NamedTuple):
    """A `payoff` of the short rate at each of `times`, to be averaged over paths.

    With `amounts`, the times are weighted and summed along each path. A path stays at `level` once
    it is there. `atom` marks a payoff that is meant for the floor itself, not for rates near it.
    """

    times: Floats
    payoff: Callable[[Floats], Floats] = np.ones_like
    discounted: bool = True
    amounts: Floats | None = None
    level: float | None = None
    atom: bool = False


class Walker(NamedTuple):
    """`walk(times, seed, first path, rates, integrals)` fills the last two, a row for each path.

    `atom_share` is the part of the time in the lowest state that stands for the floor itself.
    """

    walk: Callable[[Floats, int, int, Floats, Floats], None]
    atom_share: float = 1.0


def sample(walker: Walker, times: Floats, seed: int, paths: range) -> tuple[Floats, Floats]:
    """The short rate and its integral: a row for each of `paths`, a column for each time."""
    rates, integrals = np.empty((len(paths), len(times))), np.empty((len(paths), len(times)))

    def fill(rows: slice) -> None:
        walker.walk(times, seed, paths[rows.start], rates[rows], integrals[rows])

    map_threads(fill, shares(len(paths), _FEWEST_THREAD_PATHS, _BATCH_PATHS // 8))
    return rates, integrals


def average(walker: Walker, claim: Claim, seed: int, paths: int) -> Estimates:
    """The mean of the claim and its standard error, in memory that does not grow with `paths`."""
    size = min(max(_BATCH_VALUES // len(claim.times), _FEWEST_BATCH_PATHS), _BATCH_PATHS)
    centre, sums = None, np.zeros((3, 1))
    for first in range(0, paths, size):
        rates, integrals = sample(walker, claim.times, seed, range(paths)[first : first + size])
        values = path_values(claim, rates, integrals) * (walker.atom_share if claim.atom else 1.0)
        # Powers about a point near the mean lose nothing to cancellation.
        centre = values.mean(axis=0) if centre is None else centre
        deviations = values - centre
        squares = deviations * deviations
        sums = sums + np.array([part.sum(axis=0) for part in (deviations, squares, squares**2)])
    shift, variance = sums[0] / paths, np.maximum(sums[1] - sums[0] ** 2 / paths, 0) / (paths - 1)
    _warn_of_rare_events(sums[1], sums[2], variance)
    return Estimates(centre + shift, np.sqrt(variance / paths))


def path_values(claim: Claim, rates: Floats, integrals: Floats) -> Floats:
    values = claim.payoff(rates)
    if claim.discounted:
        values = values * np.exp(-integrals)
    return values if claim.amounts is None else (values * claim.amounts).sum(axis=1, keepdims=True)


def _warn_of_rare_events(squares: Floats, fourth_powers: Floats, variance: Floats) -> None:
    """If k paths stand equally far from all the rest, (Σ d²)² / Σ d⁴ is about k."""
    all_alike = variance < _ROUNDING**2
    if (all_alike | (squares**2 < _FEWEST_TELLING_PATHS * fourth_powers)).any():
        warnings.warn(
            f"fewer than {_FEWEST_TELLING_PATHS} paths differ much from the rest, so the standard "
            "error may be far too small: give more paths, or use CTMCEngine",
            AccuracyWarning,
            stacklevel=2,
        )
