"""Grids for a chain that is walked, where halving the gaps makes four times the jumps."""

import math
from typing import NamedTuple

import numpy as np

from qfpde._arrays import Floats
from qfpde.models._short_rates import ShortRateModel

_GRADED_CELLS = 100
# Where the drift asks for gaps finer than the domain over this, the chain moves with it alone.
_MOST_DRIFT_CELLS = 1_000
_SURVEY = np.union1d(np.linspace(0.0, 1.0, 2_001), np.geomspace(1e-7, 1.0, 1_000))


class Layout(NamedTuple):
    """How many `cells` of the coarsest good grid lie below each of `rates`."""

    rates: Floats
    cells: Floats
    short_rate: float

    @classmethod
    def of(cls, model: ShortRateModel, lower: float, upper: float) -> "Layout":
        """Gaps shrink towards the floor, and stay under σ²/|μ| so that no rate is negative."""
        width = upper - lower
        rates = lower + width * _SURVEY
        rates[-1] = upper
        middles, gaps = (rates[1:] + rates[:-1]) / 2, np.diff(rates)
        drift, variance = model._coefficients(middles)
        pull = np.abs(drift) / np.maximum(variance, 1e-100)
        graded = np.ones_like(middles)
        if lower == model.floor:
            layer = width / min(max(2 * pull[0] * width, 10.0), 1e4)
            graded = 1 / (middles - lower + layer) + 2 / width
        density = _GRADED_CELLS * graded / (graded @ gaps)
        density += np.minimum(pull, _MOST_DRIFT_CELLS / width)
        return cls(rates, np.r_[0.0, np.cumsum(density * gaps)], model.short_rate)

    def least_nodes(self) -> int:
        return math.ceil(float(self.cells[-1])) + 1

    def grid(self, nodes: int) -> Floats:
        """Today's rate is a node, unless so near an end that jumps across would be endless."""
        today = float(np.interp(self.short_rate, self.rates, self.cells))
        last, place = nodes - 1, round(today / self.cells[-1] * (nodes - 1))
        if place in (0, last):
            return np.interp(np.linspace(0.0, self.cells[-1], nodes), self.cells, self.rates)
        cells = np.interp(np.arange(nodes), [0, place, last], [0.0, today, self.cells[-1]])
        grid: Floats = np.interp(cells, self.cells, self.rates)
        grid[place] = self.short_rate
        return grid
