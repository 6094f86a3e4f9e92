"""Allows for what a local volatility does between the nodes.

It is σ²V_SS that is smooth, so a node should hold the mean of 1/σ² under its hat function. Its own
value is close enough only where σ is smooth: at a kink or a jump the error would not extrapolate.
"""

import numpy as np

from qfpde._arrays import Floats, Ints
from qfpde.models._curves import LocalVolatility

_HALVINGS = 20
_SHARES = (np.arange(8) + 0.5) / 8
_LEAST_VOLATILITY, _MOST_VOLATILITY = 1e-50, 1e50
# A shape seen at one time serves for a whole piece, so it may change a variance only this much.
_MOST_FACTOR = 4.0


class Averaging:
    """The shape of `surface` within the cells between `spots`, as it is at `time`."""

    def __init__(self, surface: LocalVolatility, time: float, spots: Floats) -> None:
        at_nodes = surface._at(time, spots)
        self._cells, self._shares = _jumps(surface, time, spots, at_nodes)
        widths = np.diff(spots)
        inner = surface._at(time, (spots[:-1, None] + widths[:, None] * _SHARES).ravel())
        masses = _inverse_square(inner).reshape(len(widths), -1) * widths[:, None] / len(_SHARES)
        means = 2 * (masses[:-1] @ _SHARES + masses[1:] @ (1 - _SHARES)) / (spots[2:] - spots[:-2])
        factors = np.clip(_inverse_square(at_nodes[1:-1]) / means, 1 / _MOST_FACTOR, _MOST_FACTOR)
        self._factors = np.concatenate([[1.0], factors, [1.0]])
        self._factors[self._cells] = self._factors[self._cells + 1] = 1.0

    def apply(self, variance_rates: Floats) -> None:
        """Turn σ² at the nodes, with a row for each time, into the means."""
        variance_rates *= self._factors
        cells, shares = self._cells, self._shares
        if cells.size:
            below, above = (_inverse_square(np.sqrt(variance_rates[:, cells + k])) for k in (0, 1))
            variance_rates[:, cells] = 1 / (below + (above - below) * (1 - shares) ** 2 / 2)
            variance_rates[:, cells + 1] = 1 / (above + (below - above) * shares**2 / 2)


def _inverse_square(volatility: Floats) -> Floats:
    return np.clip(volatility, _LEAST_VOLATILITY, _MOST_VOLATILITY) ** -2


def _jumps(
    surface: LocalVolatility, time: float, spots: Floats, values: Floats
) -> tuple[Ints, Floats]:
    """The cells in which `surface` jumps, and how far across each it does.

    A cell holds a jump if, however often it is halved, one half keeps most of the change.
    """
    cells = np.flatnonzero(np.diff(values))
    low, high, first, last = spots[cells], spots[cells + 1], values[cells], values[cells + 1]
    for _ in range(_HALVINGS):
        if not cells.size:
            break
        middle = (low + high) / 2
        between = surface._at(time, middle)
        lower = np.abs(between - first) > np.abs(last - between)
        kept = np.abs(2 * between - first - last) > np.abs(last - first) / 2
        halves = np.where(lower, [low, middle, first, between], [middle, high, between, last])
        cells, (low, high, first, last) = cells[kept], halves[:, kept]
    return cells, ((low + high) / 2 - spots[cells]) / (spots[cells + 1] - spots[cells])
