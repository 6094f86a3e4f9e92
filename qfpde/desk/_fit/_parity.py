"""What calls and puts near the money say about the borrow.

Parity is an equality only for European options, but a call and a put on one strike should always
share a volatility. Newton's method finds that volatility and the carry together.
"""

from typing import NamedTuple

import numpy as np

from qfpde._arrays import Floats, Ints
from qfpde._checks import VOLATILITY
from qfpde.desk._fit._bands import Bands
from qfpde.desk._fit._stock import Stock, sensitivities

_NEAR_STRIKES = 5
_ROUNDS = 8
_SETTLED = 2e-4
# An error this large in the carry means that the pairs are exercised or worthless.
_NO_EVIDENCE = 0.2
_LEAST_VEGA, _LEAST_VOLATILITY = 1e-7, 1e-3


class Parity(NamedTuple):
    """By expiry: the `carry` (borrow × years) that parity asks for, and its standard `error`."""

    years: Floats
    carry: Floats
    error: Floats

    def borrow(self, years: Floats) -> Floats:
        """A first estimate, drawn towards zero where it is in doubt."""
        if not len(self.years):
            return np.zeros(len(years))
        trust = 1 / (1 + (self.error / (np.abs(self.carry) + 0.01 * self.years)) ** 2)
        return np.clip(np.interp(years, self.years, trust * self.carry / self.years), -1.0, 1.0)


def imply_carry(stock: Stock, bands: Bands) -> Parity:
    """The carry of each expiry that has a call and a put on one strike."""
    pairs = bands.take(_near_pairs(stock, bands))
    contracts = pairs.contracts
    years, expiry = np.unique(contracts.years[::2], return_inverse=True)
    carry, error = np.zeros(len(years)), np.full(len(years), np.inf)
    volatility = _first_volatility(stock, pairs)
    for _ in range(_ROUNDS if len(years) else 0):
        batch = stock.batch(contracts, (carry / years)[expiry].repeat(2), volatility.repeat(2))
        price, vega, by_carry = (part.reshape(-1, 2) for part in sensitivities(batch))
        vega = vega + _LEAST_VEGA * stock.spot
        miss = pairs.middle.reshape(-1, 2) - price
        # This mix of a pair's call and put does not move with their volatility.
        mix = vega[:, ::-1] * [1, -1]
        slope = np.minimum((mix * by_carry).sum(axis=1), -1e-100)
        doubt = np.hypot(*(mix * pairs.half_width.reshape(-1, 2)).T) / -slope
        step, error = _by_expiry(expiry, (mix * miss).sum(axis=1) / slope, doubt)
        step = np.where(error < _NO_EVIDENCE, np.clip(step, -_NO_EVIDENCE, _NO_EVIDENCE), 0.0)
        carry += step
        rise = (vega * (miss - by_carry * step[expiry, None])).sum(axis=1) / (vega**2).sum(axis=1)
        change = np.clip(rise / volatility, -0.5, 1.0)
        volatility = np.clip(volatility * (1 + change), _LEAST_VOLATILITY, VOLATILITY.high)
        if (np.abs(step) < np.maximum(error, _SETTLED)).all() and np.median(np.abs(change)) < 0.05:
            break
    return Parity(*(part[error < _NO_EVIDENCE] for part in (years, carry, error)))


def _first_volatility(stock: Stock, pairs: Bands) -> Floats:
    """The mean of each pair's Black volatilities, in which a wrong forward cancels."""
    call, _, strike, years = pairs.contracts
    black = stock.legs(strike, years, 0 * years).deviation(call, pairs.middle) / np.sqrt(years)
    mean = (np.fmin(black[::2], black[1::2]) + np.fmax(black[::2], black[1::2])) / 2
    known: Floats = np.nan_to_num(mean, nan=0.3)
    return known.clip(_LEAST_VOLATILITY, VOLATILITY.high)


def _by_expiry(expiry: Ints, values: Floats, doubt: Floats) -> Floats:
    """Two rows: each expiry's middle value, and its standard error."""
    found = np.empty((2, expiry.max() + 1))
    for place in range(found.shape[1]):
        own, weights = values[expiry == place], 1 / doubt[expiry == place]
        middle = weighted_median(own, weights)
        scatter = weighted_median(np.hypot(own - middle, 0.5 / weights), weights)
        found[:, place] = middle, 1.5 * scatter / len(own) ** 0.5
    return found


def weighted_median(values: Floats, weights: Floats) -> float:
    order = np.argsort(values)
    weights = weights[order]
    return float(np.interp(weights.sum() / 2, np.cumsum(weights) - weights / 2, values[order]))


def _near_pairs(stock: Stock, bands: Bands) -> Ints:
    """Rows that alternate call and put, for each expiry's strikes nearest the spot."""
    call, _, strike, years = bands.contracts
    rows = np.lexsort((~call, strike, np.abs(strike - stock.spot), years))
    rows = rows[bands.bid[rows]]
    one, other = rows[:-1], rows[1:]
    paired = (
        call[one] & ~call[other] & (strike[one] == strike[other]) & (years[one] == years[other])
    )
    one, other = one[paired], other[paired]
    rank = np.arange(len(one)) - np.searchsorted(years[one], years[one])
    near: Ints = np.column_stack([one, other])[rank < _NEAR_STRIKES]
    return near.ravel()
