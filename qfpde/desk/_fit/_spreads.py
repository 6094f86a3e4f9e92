"""Spreads of listed contracts, none of which can be worth less than nothing.

The conditions on the smiles settle this for European options. An American option's price also
rests on early exercise, under its own volatility and borrow, so it is checked as a price.
"""

import numpy as np

from qfpde._arrays import Bools, Floats, Ints
from qfpde.desk._fit._least_squares import Rows
from qfpde.desk._fit._stock import Contracts


def listed_spreads(contracts: Contracts) -> Rows:
    """A row of holdings for each butterfly, vertical and American calendar between neighbours."""
    call, american, strike, years = contracts
    low, high, linked = _neighbours(strike, (years, call, american))
    sign = np.where(call[low], 1.0, -1.0)
    verticals = _rows([low, high, high], [sign, -sign, 0 * sign]).take(linked)

    left, middle, right = low[:-1], high[:-1], high[1:]
    width = np.maximum(strike[right] - strike[left], 1e-300)
    both = linked[:-1] & linked[1:]
    share = np.where(both, strike[right] - strike[middle], 0.0) / width
    butterflies = _rows([left, middle, right], [share, 0 * share - 1, 1 - share]).take(both)

    near, far, linked = _neighbours(years, (strike, call, american))
    ones = np.ones(len(near))
    calendars = _rows([near, far, far], [-ones, ones, 0 * ones]).take(linked & american[near])
    parts = (verticals, butterflies, calendars)
    return Rows(*(np.concatenate(arrays) for arrays in zip(*parts, strict=True)))


def _neighbours(along: Floats, groups: tuple[Floats | Bools, ...]) -> tuple[Ints, Ints, Bools]:
    """Each distinct contract, the next in order, and whether the two are of one group."""
    keys = np.array([along, *groups], dtype=float)
    order = np.lexsort(keys)
    order = order[(np.diff(keys[:, order], prepend=np.nan) != 0).any(axis=0)]
    return order[:-1], order[1:], (np.diff(keys[1:, order]) == 0).all(axis=0)


def _rows(columns: list[Ints], values: list[Floats]) -> Rows:
    return Rows(np.column_stack(columns), np.column_stack(values))
