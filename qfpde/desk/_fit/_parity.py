"""What calls and puts near the money say about the spot and the borrow.

Parity holds for European options only, so each American quote first loses its early-exercise
premium. That premium depends a little on the answer, so the two are found in turn.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from qfpde._arrays import Floats, Ints
from qfpde.desk._fit._bands import Bands
from qfpde.desk._fit._stock import Stock
from qfpde.engines._dispatch import price_batch

_NEAR_STRIKES = 5
_ROUNDS = 8
_SETTLED = 2e-5
_FRONT_EXPIRIES = 5
# A gap at the first expiry is laid to the spot if that is this near, and if as a borrow it would
# stand this far from that of the next expiries.
_NEAR_EXPIRY, _ODD_BORROW = 21 / 365, 0.04
_ONLY_EXPIRY = 5 / 365
_BORROW_DOUBT = 0.01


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

    def spot_gap(self, borrow: float | None = None) -> tuple[float, float]:
        """ln(implied spot / spot), which is the carry that does not grow with time; and its error.

        It is the first expiry's, sharpened by those of the next few that agree with it. One that
        does not may lie beyond an unknown dividend.
        """
        years, carry, error = (part[:_FRONT_EXPIRIES] for part in self)
        if not len(years):
            return 0.0, np.inf
        if borrow is None:
            one, other = np.triu_indices(len(years), 1)
            slopes = (carry[other] - carry[one]) / (years[other] - years[one])
            borrow = float(np.median(slopes)) if slopes.size else 0.0
        gaps, variance = (
            borrow * years - carry,
            error**2 + (_BORROW_DOUBT * (years - years[0])) ** 2,
        )
        weights = (np.abs(gaps - gaps[0]) < 3 * np.hypot(error, error[0])) / variance
        return float(np.average(gaps, weights=weights)), float(weights.sum() ** -0.5)

    def contradicts_spot(self) -> bool:
        if not len(self.years):
            return False
        gap, error = self.spot_gap()
        near = self.years[0] < (_NEAR_EXPIRY if len(self.years) > 1 else _ONLY_EXPIRY)
        return bool(near and abs(gap) > max(2.5 * error, _ODD_BORROW * self.years[0]))


def imply_spot(stock: Stock, bands: Bands, borrow: float | None) -> float:
    """The spot at which the first expiry needs no other borrow than the next ones, or `borrow`."""
    for _ in range(_ROUNDS):
        gap = imply_carry(stock, bands, front=True).spot_gap(borrow)[0]
        stock = replace(stock, spot=stock.spot * float(np.exp(np.clip(gap, -0.2, 0.2))))
        if abs(gap) < _SETTLED:
            break
    return round(stock.spot, 4)


def imply_carry(stock: Stock, bands: Bands, front: bool = False) -> Parity:
    """The carry of each expiry that has a call and a put on one strike, or of the `front` few."""
    pairs = bands.take(_near_pairs(stock, bands))
    if front:
        times = pairs.contracts.years
        pairs = pairs.take(np.isin(times, np.unique(times)[:_FRONT_EXPIRIES]))
    contracts = pairs.contracts
    years, expiry = np.unique(contracts.years[::2], return_inverse=True)
    parity = Parity(years, np.zeros(len(years)), np.ones(len(years)))
    premium, borrow = np.zeros(len(pairs.middle)), np.zeros(len(pairs.middle))
    doubt = np.hypot(pairs.half_width[::2], pairs.half_width[1::2]) / stock.spot
    for _ in range(_ROUNDS if len(years) else 0):
        legs, before = stock.legs(contracts.strike, contracts.years, borrow), premium
        if contracts.american.any():
            deviation = _shared_deviation(legs.deviation(contracts.call, pairs.middle - premium))
            batch = stock.batch(contracts, borrow, np.minimum(deviation / contracts.years**0.5, 10))
            european = legs.black(contracts.call, deviation)[0]
            premium = np.nan_to_num(price_batch(batch, None).prices.price - european)
        price = pairs.middle - premium
        asset = np.maximum(price[::2] - price[1::2] + legs.cash[::2], legs.asset[::2] / 10)
        carry = (borrow * contracts.years)[::2] - np.log(asset / legs.asset[::2])
        parity = _by_expiry(years, expiry, carry, doubt)
        borrow = parity.borrow(contracts.years)
        if (np.abs(premium - before) < stock.spot * (_SETTLED + 0.001 * contracts.years)).all():
            break
    return parity


def _shared_deviation(deviation: Floats) -> Floats:
    """The mean of each pair's, in which a wrong forward cancels."""
    call, put = deviation[::2], deviation[1::2]
    return np.repeat(np.nan_to_num((np.fmin(call, put) + np.fmax(call, put)) / 2, nan=1e-4), 2)


def _by_expiry(years: Floats, expiry: Ints, carry: Floats, doubt: Floats) -> Parity:
    found = np.empty((2, len(years)))
    for place in range(len(years)):
        own = expiry == place
        middle = weighted_median(carry[own], 1 / doubt[own])
        scatter = weighted_median(np.hypot(carry[own] - middle, doubt[own] / 2), 1 / doubt[own])
        found[:, place] = middle, 1.5 * scatter / own.sum() ** 0.5
    return Parity(years, *found)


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
    return np.column_stack([one, other])[rank < _NEAR_STRIKES].ravel()
