"""The spot at which a chain is valued.

A stock's price and its options' quotes are taken moments apart. Over a day or two, even a few
cents of difference would pass for a large borrow, and make early exercise look worthwhile. Borrow
grows with time and a wrong spot does not, which tells the two apart.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

import market
from qfpde.desk._carry import Carry, years_until
from qfpde.desk._fit._bands import Bands, read_bands
from qfpde.desk._fit._parity import Parity, imply_carry
from qfpde.desk._fit._stock import Stock

_FRONT_EXPIRIES = 10
_ROUNDS, _SETTLED = 8, 2e-5
# A gap is laid to the spot only if the first expiry is this near; or if it is the only one, this.
_NEAR_EXPIRY, _ONLY_EXPIRY = 21 / 365, 5 / 365
# As a borrow, the gap must pass this by as much again as the next expiries' own.
_ODD_BORROW = 0.04
_BORROW_DOUBT = 0.02


def timed_quotes(snapshot: market.Snapshot) -> pd.DataFrame:
    """The snapshot's quotes, numbered from 0, with `years` to expiry."""
    quotes = snapshot.quotes.reset_index(drop=True)
    years = years_until(quotes["expires_at"], snapshot.as_of)
    # A snapshot may have been moved to a later time since it was read.
    lapsed = (years <= 0) & (quotes["status"] != "unreadable")
    return quotes.assign(years=years, status=quotes["status"].mask(lapsed, "expired"))


def parity_spot(snapshot: market.Snapshot, carry: Carry, borrow: float | None = None) -> float:
    """The spot at which the first expiry's calls and puts agree, given any `borrow`."""
    stock = Stock(snapshot.spot, carry.rate, carry.dividends)
    return _implied_spot(stock, _front(timed_quotes(snapshot), stock), borrow)


def choose_spot(
    snapshot: market.Snapshot, carry: Carry, borrow: float | None
) -> tuple[float, list[str]]:
    """The snapshot's spot, unless the quotes were plainly made at another; and a note if so."""
    stock = Stock(snapshot.spot, carry.rate, carry.dividends)
    bands = _front(timed_quotes(snapshot), stock)
    if snapshot.spot_source == "parity":
        spot = _implied_spot(stock, bands, borrow)
        return spot, [f"With interest and dividends, parity puts the spot at {spot:.2f}."]
    borrow = _borrow_if_contradicted(imply_carry(stock, bands))
    if borrow is None:
        return stock.spot, []
    spot = _implied_spot(stock, bands, borrow)
    found = f"The first calls and puts to expire imply a spot of {spot:.2f}, not {stock.spot:.2f}"
    if snapshot.spot_source == "given":
        return stock.spot, [f"{found}. The spot given is kept, and the gap counts as borrow."]
    return spot, [f"{found}, so that is used; --spot overrides this."]


def _front(quotes: pd.DataFrame, stock: Stock) -> Bands:
    bands = read_bands(quotes, stock.spot)
    years = bands.contracts.years
    return bands.take(np.isin(years, np.unique(years[bands.bid])[:_FRONT_EXPIRIES]))


def _implied_spot(stock: Stock, bands: Bands, borrow: float | None) -> float:
    for _ in range(_ROUNDS):
        parity = imply_carry(stock, bands)
        if not len(parity.years):
            break
        slopes = _forward_borrows(parity)
        # It takes three to outvote one that spans an unknown dividend.
        trend = float(np.median(slopes)) if len(slopes) == 3 else 0.0
        gap, _ = _gap(parity, trend if borrow is None else borrow)
        stock = replace(stock, spot=stock.spot * float(np.exp(np.clip(gap, -0.2, 0.2))))
        if abs(gap) < _SETTLED:
            break
    return round(stock.spot, 4)


def _borrow_if_contradicted(parity: Parity) -> float | None:
    """If no likely borrow squares the first expiry with the spot, the one that comes nearest."""
    count = len(parity.years)
    if not count or parity.years[0] > (_NEAR_EXPIRY if count > 1 else _ONLY_EXPIRY):
        return None
    trend = float(np.median(_forward_borrows(parity) or [0.0]))
    borrow = float(np.clip(parity.carry[0] / parity.years[0], min(trend, 0.0), max(trend, 0.0)))
    gap, error = _gap(parity, borrow)
    odd = (_ODD_BORROW + abs(borrow)) * parity.years[0]
    return borrow if abs(gap) > max(2.5 * error, odd) else None


def _forward_borrows(parity: Parity) -> list[float]:
    """The borrow over each of the first three spans that are long enough to show it."""
    years, carry, error = parity
    slopes, start = [], 0
    for end in range(1, len(years)):
        span = years[end] - years[start]
        slope = (carry[end] - carry[start]) / span
        if np.hypot(error[start], error[end]) < span * max(_BORROW_DOUBT, abs(slope) / 5):
            slopes.append(float(slope))
            start = end
    return slopes[:3]


def _gap(parity: Parity, borrow: float) -> tuple[float, float]:
    """ln(implied spot / spot) and its error: the first expiry's, sharpened by those that agree."""
    years, carry, error = parity
    gaps = borrow * years - carry
    variance = error**2 + (_BORROW_DOUBT * (years - years[0])) ** 2
    weights = (np.abs(gaps - gaps[0]) < 3 * np.hypot(error, error[0])) / variance
    return float(np.average(gaps, weights=weights)), float(weights.sum() ** -0.5)
