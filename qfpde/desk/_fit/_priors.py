"""What the fit believes where the quotes say little."""

import numpy as np

from qfpde._arrays import Floats
from qfpde.desk._fit._least_squares import Linear, Rows, Term
from qfpde.desk._fit._smiles import Layout, Points

# Typical sizes of the first three derivatives of u by x, and of changes between expiries.
_SLOPE, _BEND, _TWIST = 6.0, 3.0, 4.0
_SLOPE_CHANGE, _LEVEL_CHANGE = 0.6, 0.5
# Typical sizes of a borrow and its change over a year, and of a forward's relative noise.
_BORROW, _BORROW_CHANGE, _CARRY_NOISE = 0.2, 0.015, 5e-5


def smooth_smiles(layout: Layout) -> list[Term]:
    """The prior on shape: each smile is smooth, and like its neighbours in time."""
    knots = layout.grid(1)
    slope, bend = layout.basis(knots, 1), layout.basis(knots, 2)
    inner = np.diff(knots.smile, append=-1) == 0
    twist = layout.basis(Points(knots.smile[inner], knots.x[inner] + 1e-9), 3)

    after = Points(np.minimum(knots.smile + 1, len(layout.years) - 1), knots.x)
    shared = (after.smile > knots.smile) & layout.covers(after)
    change = slope.plus(layout.basis(after, 1).scaled(-1.0)).take(shared)

    smile = np.arange(len(layout.years) - 1)
    levels = [layout.basis(Points(one, np.zeros(len(one)))) for one in (smile, smile + 1)]
    rise = levels[1].plus(levels[0].scaled(-1.0))
    return [
        Linear(slope.scaled(1 / _SLOPE)),
        Linear(bend.scaled(1 / _BEND)),
        Linear(twist.scaled(1 / _TWIST)),
        Linear(change.scaled(1 / _SLOPE_CHANGE)),
        Linear(rise.scaled(1 / _LEVEL_CHANGE), np.diff(np.log(layout.years)) / _LEVEL_CHANGE),
    ]


def smooth_borrow(layout: Layout) -> list[Term]:
    """The prior on borrow: it is small, and changes little, but may jump at an unknown dividend."""
    years, columns = layout.years, layout.carry_columns
    doubt = np.hypot(_BORROW_CHANGE * np.sqrt(np.diff(years)) * years[:-1], _CARRY_NOISE)
    change = Rows.picking(columns[:-1]).plus(Rows.picking(columns[1:], -years[:-1] / years[1:]))
    return [
        Linear(Rows.picking(columns, 1 / (_BORROW * years)), forgiving=True),
        Linear(change.scaled(1 / doubt), forgiving=True),
    ]


def fixed_borrow(layout: Layout, parameters: Floats) -> Term:
    """Holds the borrow where `parameters` have it."""
    rows = Rows.picking(layout.carry_columns, 1e9 / layout.years)
    return Linear(rows, rows.times(parameters))
