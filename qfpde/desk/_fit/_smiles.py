"""Smiles as cubic B-splines, one an expiry.

Each gives u = ln σ²t against x = asinh(k / scale), where k is the log-moneyness and the scale is
about one standard deviation. Even knots in x are close at the money and sparse in the wings, and a
straight line in x is a power law in k. All the smiles span the same range of k.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from qfpde._arrays import Bools, Floats, Ints
from qfpde.desk._fit._least_squares import Rows

KNOT_SPACING = 0.25
_DEVIATIONS_IN_SCALE = 1.5
# The four splines that cover an interval, in powers of the position within it.
_CUBICS = np.array([[1, 4, 1, 0], [-3, 0, 3, 0], [3, -6, 3, 0], [-1, 3, -3, 1]]) / 6
_DIFFERENTIATE = np.diag([1.0, 2.0, 3.0], -1) / KNOT_SPACING


class Points(NamedTuple):
    """Places on the smiles."""

    smile: Ints
    x: Floats


@dataclass(frozen=True, eq=False)
class Layout:
    """Where each smile's knots lie, and where its parameters lie in one vector.

    Smile j covers the intervals from `first[j]` up to `last[j]`, counted from the money. Its
    parameters begin at `start[j]` with borrow × years, and its coefficients follow.
    """

    years: Floats
    scale: Floats
    first: Ints
    last: Ints
    start: Ints

    @classmethod
    def covering(cls, years: Floats, deviation: Floats, low: float, high: float) -> "Layout":
        """Smiles from log-moneyness `low` to `high`, given σ√t at the money."""
        scale = _DEVIATIONS_IN_SCALE * deviation
        first = np.floor(np.arcsinh(low / scale) / KNOT_SPACING).astype(np.int64)
        last = np.ceil(np.arcsinh(high / scale) / KNOT_SPACING).astype(np.int64)
        return cls(years, scale, first, last, np.append(0, np.cumsum(last - first + 4)))

    @property
    def carry_columns(self) -> Ints:
        return self.start[:-1]

    def flat(self, deviation: Floats, borrow: Floats) -> Floats:
        """The parameters of smiles that have no shape."""
        parameters = np.repeat(2 * np.log(deviation), np.diff(self.start))
        parameters[self.carry_columns] = borrow * self.years
        return parameters

    def locate(self, smile: Ints, moneyness: Floats) -> Points:
        return Points(smile, np.arcsinh(moneyness / self.scale[smile]))

    def moneyness(self, points: Points) -> Floats:
        return self.scale[points.smile] * np.sinh(points.x)

    def grid(self, density: int) -> Points:
        """`density` points in every interval of every smile."""
        counts = (self.last - self.first) * density + 1
        smile = np.repeat(np.arange(len(counts)), counts)
        place = np.arange(len(smile)) - (np.cumsum(counts) - counts)[smile]
        return Points(smile, (self.first[smile] + place / density) * KNOT_SPACING)

    def covers(self, points: Points) -> Bools:
        knots = points.x / KNOT_SPACING
        return (self.first[points.smile] <= knots) & (knots <= self.last[points.smile])

    def basis(self, points: Points, derivative: int = 0) -> Rows:
        """The rows that give u, or a derivative by x. Beyond its knots a smile goes straight on."""
        first, last = self.first[points.smile], self.last[points.smile]
        knots = points.x / KNOT_SPACING
        interval = np.clip(np.floor(knots), first, last - 1).astype(np.int64)
        t = np.clip(knots - interval, 0.0, 1.0)
        powers = np.vander(t, 4, increasing=True)
        if derivative == 0:
            powers += ((knots - interval - t) * KNOT_SPACING)[:, None] * (powers @ _DIFFERENTIATE.T)
        for _ in range(derivative):
            powers = powers @ _DIFFERENTIATE.T
        columns = (self.start[points.smile] + 1 + interval - first)[:, None] + np.arange(4)
        return Rows(columns, powers @ _CUBICS)


@dataclass(frozen=True, eq=False)
class Smiles:
    """Fitted smiles and borrow costs, and their values at any other time."""

    layout: Layout
    parameters: Floats

    def borrow(self, years: Floats) -> Floats:
        """Borrow × years is linear between expiries; outside them the borrow is constant."""
        fitted = self.layout.years
        within = np.clip(years, fitted[0], fitted[-1])
        borrow = np.interp(within, fitted, self.parameters[self.layout.carry_columns]) / within
        return np.asarray(np.clip(borrow, -1.0, 1.0))

    def variance(self, moneyness: Floats, years: Floats) -> Floats:
        """σ²t, linear in time between expiries at a fixed moneyness.

        Before the first and after the last, that smile keeps its volatilities and widens with √t.
        """
        fitted = self.layout.years
        within = np.clip(years, fitted[0], fitted[-1])
        later, stretch = np.searchsorted(fitted, within), years / within
        variance = stretch * self._on_smile(later, moneyness / np.sqrt(stretch))
        if (rows := np.flatnonzero(within < fitted[later])).size:
            after, before = later[rows], later[rows] - 1
            share = (fitted[after] - years[rows]) / (fitted[after] - fitted[before])
            variance[rows] += share * (self._on_smile(before, moneyness[rows]) - variance[rows])
        return variance

    def _on_smile(self, smile: Ints, moneyness: Floats) -> Floats:
        rows = self.layout.basis(self.layout.locate(smile, moneyness))
        return np.exp(rows.times(self.parameters))
