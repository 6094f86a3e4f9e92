"""The graded path as a `Solver`: one contract, at any level of refinement."""

import math
from dataclasses import replace

import numpy as np

from qfpde._arrays import Floats, Ints
from qfpde._errors import InputError
from qfpde.engines._bumps import theta_from_equation
from qfpde.engines._problem import OptionBatch, OptionProblem
from qfpde.engines._refinement import (
    DELTA,
    EXERCISED,
    FIRST_PROBE,
    GAMMA,
    JITTER,
    PREMIUM,
    PRICE,
    PROBES,
    READING,
    SMOOTH,
    THETA,
    refine,
)
from qfpde.engines._results import Prices
from qfpde.engines.finite_difference._graded._domain import domain_of
from qfpde.engines.finite_difference._graded._march import March
from qfpde.engines.finite_difference._graded._mesh import mesh_of
from qfpde.engines.finite_difference._graded._surface import smooth_pieces
from qfpde.models._curves import LocalVolatility
from qfpde.numerics._cubics import interpolate

# The steps of one call to the kernel. It bounds the memory that a local volatility takes.
_STRIDE = 128
_STENCIL = 5
# An exercise boundary is placed in its cell to about this share of the second difference there.
_JITTER = 0.1


def graded_prices(batch: OptionBatch, tolerance: Floats, greeks: bool) -> Prices:
    """Price each row by itself, so that a local volatility that fails spoils no other."""
    prices = Prices.blank(len(batch), greeks)
    for row in range(len(batch)):
        problem, asked = batch.problem(row), tolerance[row : row + 1]
        try:
            found = refine(GradedSolver(problem, float(asked[0])), asked, greeks)
        except InputError as cause:
            prices.failures[row] = cause
        else:
            prices.put(np.array([row]), found)
    return prices


class GradedSolver:
    """A `Solver` of one contract, which may have a barrier or a local volatility."""

    def __init__(self, problem: OptionProblem, tolerance: float) -> None:
        self._problem = problem
        self._smooth = not (problem.american or isinstance(problem.volatility, LocalVolatility))
        self._pieces = smooth_pieces(problem, tolerance)
        domain = domain_of(problem, self._pieces, tolerance)
        self._mesh = mesh_of(problem, self._pieces, domain)
        coarsest = self._mesh.positions(0)
        nodes = np.arange(len(coarsest))
        probes = np.interp(np.interp(0.0, coarsest, nodes) + np.array(PROBES), nodes, coarsest)
        self._probes = problem.spot * np.exp(probes)

        self.spot: Floats = np.array([problem.spot])
        self.expiry: Floats = np.array([problem.expiry])
        self.volatility: Floats = np.array([domain.deviation / math.sqrt(problem.expiry)])
        self.order: Ints = np.zeros(1, np.int64)
        self.finest_level: Ints = np.array([self._mesh.finest_level()])

    def solve(
        self,
        rows: Ints,
        level: int,
        volatility_shift: Floats | None = None,
        rate_shift: float = 0.0,
    ) -> Floats:
        shift = 0.0 if volatility_shift is None else float(volatility_shift[0])
        march = March(self._problem, self._mesh, level)
        for piece, count in zip(self._pieces[::-1], self._mesh.steps[::-1], strict=True):
            march.pass_event(piece)
            moved = piece.shifted(0.0, rate_shift)
            for _ in march.cross(moved, count << level, _STRIDE, shift):
                pass
        return self._read(march)[None, :]

    def _read(self, march: March) -> Floats:
        problem = self._problem
        spots = march.spots[march.inside]
        values = march.live if march.waiting is None else march.waiting
        above = int(np.searchsorted(spots, problem.spot))
        reading = np.zeros(READING)
        reading[SMOOTH] = self._smooth
        reading[FIRST_PROBE:] = interpolate(spots, values, self._probes)
        if above in (1, len(spots) - 1):
            # The cell beside a barrier may hide a layer that no grid has resolved.
            reading[JITTER] = abs(np.diff(values[:4] if above == 1 else values[-4:], 3)[0])

        may_exercise = problem.american and march.waiting is None
        contact = np.flatnonzero((values <= march.payoff) & (values > 0) if may_exercise else [])
        near = _stencil(above, contact, len(spots))
        value, delta, gamma = _taylor(spots[near], values[near], problem.spot)
        theta = theta_from_equation(replace(problem, american=False), value, delta, gamma)
        reading[[PRICE, DELTA, GAMMA, THETA]] = value, delta, gamma, theta
        if contact.size:
            self._allow_for_exercise(reading, spots, values - march.payoff, above)
        return reading

    def _allow_for_exercise(
        self, reading: Floats, spots: Floats, premium: Floats, above: int
    ) -> None:
        """Amend `reading` where the spot lies in the exercise region, or near its boundary."""
        problem = self._problem
        sign = 1.0 if problem.call else -1.0
        payoff = sign * (problem.spot - problem.strike)
        if payoff > 0 and reading[PRICE] <= payoff + 1e-14 * max(problem.spot, problem.strike):
            reading[[PRICE, DELTA, GAMMA, THETA, EXERCISED]] = payoff, sign, 0.0, 0.0, 1.0
        # An end of the grid is left out: contact with a barrier is not a free boundary.
        probed = premium[1:-1][(spots[1:-1] >= self._probes[0]) & (spots[1:-1] <= self._probes[-1])]
        if (probed <= 0).any() and (probed > 0).any():
            reading[PREMIUM] = reading[PRICE] - payoff
        near = premium[1:-1][max(above - 4, 0) : above + 2]
        if len(near) > 2 and (near <= 0).any():
            reading[JITTER] = max(reading[JITTER], _JITTER * np.abs(np.diff(near, 2)).max())


def _stencil(above: int, contact: Ints, size: int) -> slice:
    """The nodes around the spot. Gamma jumps at the exercise boundary, so they keep to one side."""
    first = int(contact[contact < above].max(initial=0))
    last = int(contact[contact >= above].min(initial=size - 1))
    start = max(min(above - _STENCIL // 2, last + 1 - _STENCIL), first)
    return slice(start, min(start + _STENCIL, last + 1))


def _taylor(spots: Floats, values: Floats, spot: float) -> tuple[float, float, float]:
    """The polynomial through the nodes, and its first two derivatives, at `spot`."""
    width = spots[-1] - spots[0]
    powers = np.vander((spots - spot) / width, increasing=True)
    level, slope, bend = [*np.linalg.solve(powers, values - values[0]).tolist(), 0.0][:3]
    return values[0] + level, slope / width, 2 * bend / width**2
