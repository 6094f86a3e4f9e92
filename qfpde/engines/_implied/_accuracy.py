"""How accurately to price each row, so that its volatility is accurate too."""

from typing import NamedTuple

import numpy as np

from qfpde._arrays import Bools, Floats, Ints
from qfpde.engines._dispatch import Outcome

# An engine that promises no tolerance is a fixed function, whose root is found this closely.
_FIXED_TOLERANCE = 1e-8
_ROUNDING = 1e-15
# No looser tolerance than this saves any time.
CHEAPEST = 1e-3


class Accuracy(NamedTuple):
    """By row: the engine's `tolerance`, the `tightest` worth asking for, and if it heeds either."""

    tolerance: Floats
    tightest: Floats
    adjustable: Bools

    @classmethod
    def of(cls, outcome: Outcome) -> "Accuracy":
        promised = np.array([one._option_tolerance() or 0.0 for one in outcome.engines])
        adjustable = promised > 0
        tolerance = np.where(adjustable, promised, _FIXED_TOLERANCE)
        tightest = np.minimum(np.clip(tolerance / 100, 1e-8, 1e-7), tolerance)
        columns = (tolerance, np.where(adjustable, tightest, _ROUNDING), adjustable)
        return cls(*columns).take(outcome.engine_index)

    def take(self, rows: Ints) -> "Accuracy":
        return Accuracy(self.tolerance[rows], self.tightest[rows], self.adjustable[rows])

    def fine(self, vega: Floats, margin: Floats) -> Floats:
        """The tolerance that fixes the volatility to 100 times the engine's own (0.1 of a point).

        `margin` is from the quote to the nearer of floor and cap. All are fractions of spot.
        """
        wanted = np.minimum(np.minimum(100 * self.tolerance, 2e-3) * vega, margin / 4)
        return np.clip(wanted, self.tightest, self.tolerance)

    def rough(self, vega: Floats, margin: Floats) -> Floats:
        """A cheaper tolerance, at which a price still leads to within a step of the root."""
        fine = self.fine(vega, margin)
        cheap = np.minimum(np.minimum(30 * fine, 2 * margin), CHEAPEST)
        return np.maximum(cheap, fine)
