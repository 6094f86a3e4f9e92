"""The conditions under which smiles allow no static arbitrage."""

from dataclasses import dataclass

import numpy as np

from qfpde._arrays import Floats
from qfpde.desk._fit._least_squares import Loss, Rows
from qfpde.desk._fit._smiles import KNOT_SPACING, Layout, Points

# The fit aims this far inside each condition, so that it also holds between the points tested.
_DENSITY_MARGIN, _CALENDAR_MARGIN, _EDGE_MARGIN = 0.05, 0.002, 0.02


def shortfall(jacobian: Rows, slack: Floats, stiffness: float) -> Loss:
    """The squares of the negative `slack`s."""
    total = stiffness * float(slack @ slack) / 2
    return Loss(total, jacobian, stiffness * slack, np.full(len(slack), stiffness))


class Butterflies:
    """The density is positive where Durrleman's g is. In u = ln w, with ' for d/dk,

    g = (1 - k u'/2)² - (w u'/4)² + w (u'² + 2u'') / 4.
    """

    def __init__(self, layout: Layout, density: int) -> None:
        points = layout.grid(density)
        stretch = layout.scale[points.smile] * np.cosh(points.x)
        self._moneyness = layout.moneyness(points)
        self._level, by_x = layout.basis(points), layout.basis(points, 1)
        bend = layout.basis(points, 2).values - by_x.scaled(np.tanh(points.x)).values
        self._slope = by_x.scaled(1 / stretch)
        self._bend = Rows(by_x.columns, bend).scaled(1 / stretch**2)

    def slack(self, parameters: Floats) -> Floats:
        return self._parts(parameters)[0]

    def loss(self, parameters: Floats, stiffness: float) -> Loss:
        g, *parts = self._parts(parameters)
        rows = np.flatnonzero(~(g > _DENSITY_MARGIN))
        k, w, slope, bend = (part[rows, None] for part in (self._moneyness, *parts))
        by_level = w * (slope**2 + 2 * bend) / 4 - (w * slope) ** 2 / 8
        by_slope = slope * (k**2 / 2 - w**2 / 8 + w / 2) - k
        values = by_level * self._level.values[rows] + by_slope * self._slope.values[rows]
        jacobian = Rows(self._level.columns[rows], values + w / 2 * self._bend.values[rows])
        return shortfall(
            jacobian.scaled(1 / _DENSITY_MARGIN), g[rows] / _DENSITY_MARGIN - 1, stiffness
        )

    def _parts(self, parameters: Floats) -> tuple[Floats, Floats, Floats, Floats]:
        w = np.exp(self._level.times(parameters))
        slope, bend = self._slope.times(parameters), self._bend.times(parameters)
        g = (1 - self._moneyness * slope / 2) ** 2 - (w * slope / 4) ** 2
        return g + w * (slope**2 + 2 * bend) / 4, w, slope, bend


@dataclass(frozen=True, eq=False)
class AtLeast:
    """`rows` × parameters is at least `bound`, and is aimed `margin` above it."""

    rows: Rows
    bound: Floats | float
    margin: Floats | float

    def slack(self, parameters: Floats) -> Floats:
        return self.rows.times(parameters) - self.bound

    def loss(self, parameters: Floats, stiffness: float) -> Loss:
        slack = self.slack(parameters) / self.margin - 1
        rows = np.flatnonzero(~(slack > 0))
        margin = np.broadcast_to(self.margin, slack.shape)[rows]
        return shortfall(self.rows.take(rows).scaled(1 / margin), slack[rows], stiffness)


def calendars(layout: Layout, density: int) -> AtLeast:
    """σ²t rises with time at each moneyness."""
    points = layout.grid(density)
    followed = points.smile < len(layout.years) - 1
    points = Points(points.smile[followed], points.x[followed])
    later = layout.locate(points.smile + 1, layout.moneyness(points))
    rise = layout.basis(later).plus(layout.basis(points).scaled(-1.0))
    return AtLeast(rise, 0.0, _CALENDAR_MARGIN * (1 + points.x**2))


def wings(layout: Layout) -> AtLeast:
    """At each end σ²t grows outwards, and no faster than |k| (Lee's moment formula)."""
    count = len(layout.years)
    ends = np.concatenate([layout.first, layout.last] * 2) * KNOT_SPACING
    slope = layout.basis(Points(np.tile(np.arange(count), 4), ends), 1)
    signs, bound = np.repeat([[-1.0, 1.0, 1.0, -1.0], [-0.02, -0.02, -1.0, -1.0]], count, axis=1)
    return AtLeast(slope.scaled(signs), bound, _EDGE_MARGIN)


Condition = Butterflies | AtLeast


def conditions(layout: Layout, density: int) -> list[Condition]:
    """Every condition, at `density` points between one knot and the next."""
    return [Butterflies(layout, density), calendars(layout, density), wings(layout)]
