"""Fits every expiry's smile and borrow at once."""

from functools import partial

import numpy as np

from qfpde._arrays import Floats, Ints
from qfpde.desk._fit._arbitrage import Condition, conditions
from qfpde.desk._fit._bands import Bands
from qfpde.desk._fit._least_squares import Term, minimise
from qfpde.desk._fit._losses import Linear, QuoteLoss, fixed_borrow, smooth_borrow, smooth_smiles
from qfpde.desk._fit._parity import imply_carry, weighted_median
from qfpde.desk._fit._smiles import Layout, Smiles
from qfpde.desk._fit._stock import Contracts, Legs, Stock

_PASSES = 6
_FIT_DENSITY, _CHECK_DENSITY = 3, 12
_STIFFNESS = (1.0, 10.0)
_ENOUGH = 2e-4
_NEAR_QUOTES = 6


def fit_smiles(
    stock: Stock, bands: Bands, listed: Contracts, borrow: float | None
) -> Smiles | None:
    """Smiles that span the `listed` contracts, or None if no quote has a volatility."""
    bands = bands.take(np.isin(bands.contracts.years, bands.contracts.years[bands.bid]))
    years, smile = np.unique(bands.contracts.years, return_inverse=True)
    if not len(years):
        return None
    borrows = imply_carry(stock, bands).borrow(years) if borrow is None else years * 0 + borrow
    legs = stock.legs(bands.contracts.strike, bands.contracts.years, borrows[smile])
    level, doubt = _black_levels(bands, legs)
    if np.isnan(level).all():
        return None
    deviation = _at_the_money(years, smile, legs.moneyness, level, doubt)
    spanned = stock.legs(listed.strike, listed.years, np.interp(listed.years, years, borrows))
    reach = max(3 * deviation.max(), 0.1)
    low, high = min(spanned.moneyness.min(), -reach), max(spanned.moneyness.max(), reach)
    layout = Layout.covering(years, deviation, 1.2 * low, 1.2 * high)

    flat = layout.flat(deviation, borrows)
    prior, limits = smooth_smiles(layout), conditions(layout, _FIT_DENSITY)
    held = fixed_borrow(layout, flat)
    known = np.flatnonzero(~np.isnan(level))
    rows = layout.basis(layout.locate(smile[known], legs.moneyness[known]))
    sketch = Linear(rows.scaled(1 / doubt[known]), (level / doubt)[known], forgiving=True)
    enough = _ENOUGH * len(smile)
    parameters = minimise([sketch, held, *prior, *_penalties(limits, 0.01)], flat, 30 * enough)

    prior += smooth_borrow(layout) if borrow is None else [held]
    for count in range(_PASSES):
        quotes = QuoteLoss(stock, bands, smile, Smiles(layout, parameters))
        for stiffness in _STIFFNESS[min(count, 1) :]:
            parameters = minimise(
                [quotes, *prior, *_penalties(limits, stiffness)], parameters, enough
            )
        moved = np.abs(quotes.prices(parameters)[0] - quotes.price) / bands.half_width
        if count and np.quantile(moved, 0.95) < 0.5:
            break

    checks = conditions(layout, _CHECK_DENSITY)
    for stiffness in (10.0, 1e3, 1e5):
        if _holds(checks, parameters):
            break
        parameters = minimise([quotes, *prior, *_penalties(checks, stiffness)], parameters, enough)
    return Smiles(layout, _flattened(layout, parameters, deviation, checks))


def _penalties(limits: list[Condition], stiffness: float) -> list[Term]:
    return [partial(limit.loss, stiffness=stiffness) for limit in limits]


def _holds(checks: list[Condition], parameters: Floats) -> bool:
    return all((check.slack(parameters) >= 0).all() for check in checks)


def _flattened(
    layout: Layout, parameters: Floats, deviation: Floats, checks: list[Condition]
) -> Floats:
    """The last resort: move towards flat smiles that rise with time, which allow no arbitrage."""
    rising = np.maximum.accumulate(deviation) * 1.001 ** np.arange(len(deviation))
    flat = layout.flat(rising, parameters[layout.carry_columns] / layout.years)
    for share in (0.0, *2.0 ** np.arange(-10, 0)):
        blend = parameters + share * (flat - parameters)
        if _holds(checks, blend):
            return blend
    return flat


def _black_levels(bands: Bands, legs: Legs) -> tuple[Floats, Floats]:
    """Each quote's u = ln σ²t as a European option, or NaN, and the doubt in it."""
    call = bands.contracts.call
    deviation = np.where(bands.bid, legs.deviation(call, bands.middle), np.nan)
    by_level = legs.black(call, deviation)[1]
    # In the money, early exercise and any error in the forward may be much of the time value.
    unexplained = 0.05 * legs.floor(call)
    doubt = np.hypot((bands.half_width + unexplained) / np.maximum(by_level, 1e-300), 0.02)
    return np.where(doubt < 2, 2 * np.log(deviation), np.nan), doubt


def _at_the_money(
    years: Floats, smile: Ints, moneyness: Floats, level: Floats, doubt: Floats
) -> Floats:
    """σ√t for each expiry from its quotes nearest the money, or failing that from its neighbours."""
    rates = np.full(len(years), np.nan)
    nearest = np.argsort(np.abs(moneyness))
    nearest = nearest[~np.isnan(level[nearest])]
    for place in np.unique(smile[nearest]):
        rows = nearest[smile[nearest] == place][:_NEAR_QUOTES]
        rates[place] = weighted_median(level[rows], 1 / doubt[rows]) - np.log(years[place])
    known = ~np.isnan(rates)
    return np.asarray(np.sqrt(np.exp(np.interp(years, years[known], rates[known])) * years))
