"""Fits every expiry's smile and borrow at once.

A sketch through Black volatilities comes first. Each pass then has the engine price the chain,
and minimises the misses of the quotes, the priors and penalties on arbitrage around that point.
"""

from functools import partial

import numpy as np

from qfpde._arrays import Floats, Ints
from qfpde.desk._fit._arbitrage import Condition, conditions
from qfpde.desk._fit._bands import Bands
from qfpde.desk._fit._least_squares import Linear, Term, minimise
from qfpde.desk._fit._parity import imply_carry, weighted_median
from qfpde.desk._fit._priors import fixed_borrow, smooth_borrow, smooth_smiles
from qfpde.desk._fit._quotes import LocalPrices
from qfpde.desk._fit._smiles import Layout, Smiles
from qfpde.desk._fit._spreads import listed_spreads
from qfpde.desk._fit._stock import Contracts, Legs, Stock
from qfpde.engines._implied import implied_batch

_PASSES = 10
# Points between knots at which the conditions are imposed, and at which they are then checked.
_FIT_DENSITY, _CHECK_DENSITY = 3, 12
_SKETCH_STIFFNESS, _SPREAD_STIFFNESS, _STIFFNESS = 0.01, 0.03, 10.0
# A search ends when a step gains less than this for each contract.
_ENOUGH = 2e-4
# Passes end when the last moved this share of prices by under half of a half-width, and no spread
# was then below this fraction of spot.
_STILL_SHARE, _LEAST_SPREAD = 0.95, -2e-5
_NEAR_QUOTES = 6


def fit_smiles(stock: Stock, bands: Bands, borrow: float | None) -> Smiles | None:
    """Smiles that span the contracts of `bands`, or None if no quote has a volatility."""
    listed = bands.contracts
    bands = bands.take(np.isin(listed.years, listed.years[bands.bid]))
    years, smile = np.unique(bands.contracts.years, return_inverse=True)
    if not len(years):
        return None
    borrows = imply_carry(stock, bands).borrow(years) if borrow is None else 0 * years + borrow
    legs = stock.legs(bands.contracts.strike, bands.contracts.years, borrows[smile])
    level, doubt = _levels(stock, bands, borrows[smile], legs)
    if np.isnan(level).all():
        return None
    deviation = _at_the_money(years, smile, legs.moneyness, level, doubt)
    layout = _layout(stock, listed, years, borrows, deviation)

    flat = layout.flat(deviation, borrows)
    prior, held = smooth_smiles(layout), fixed_borrow(layout, flat)
    limits = conditions(layout, _FIT_DENSITY)
    known = np.flatnonzero(~np.isnan(level))
    rows = layout.basis(layout.locate(smile[known], legs.moneyness[known]))
    sketch = Linear(rows.scaled(1 / doubt[known]), (level / doubt)[known], forgiving=True)
    terms: list[Term] = [sketch, held, *prior, *_penalties(limits, _SKETCH_STIFFNESS)]
    start = Smiles(layout, minimise(terms, flat, 30 * _ENOUGH * len(smile)))

    prior += smooth_borrow(layout) if borrow is None else [held]
    parameters, terms = _passes(stock, bands, smile, start, prior, limits)
    return _without_arbitrage(Smiles(layout, parameters), terms, deviation, _ENOUGH * len(smile))


def _layout(
    stock: Stock, listed: Contracts, years: Floats, borrows: Floats, deviation: Floats
) -> Layout:
    """Knots that reach past every listed strike, and past three deviations of the last expiry."""
    legs = stock.legs(listed.strike, listed.years, np.interp(listed.years, years, borrows))
    reach = max(3 * deviation.max(), 0.1)
    low, high = min(legs.moneyness.min(), -reach), max(legs.moneyness.max(), reach)
    return Layout.covering(years, deviation, 1.2 * low, 1.2 * high)


def _passes(
    stock: Stock,
    bands: Bands,
    smile: Ints,
    start: Smiles,
    prior: list[Term],
    limits: list[Condition],
) -> tuple[Floats, list[Term]]:
    """The fitted parameters, and the last pass's losses other than the penalties on `limits`."""
    parameters, enough = start.parameters, _ENOUGH * len(smile)
    spreads = listed_spreads(bands.contracts)
    earlier = None
    for count in range(_PASSES):
        priced = parameters
        prices = LocalPrices(stock, bands, smile, Smiles(start.layout, priced), earlier)
        earlier = None if count else prices
        # A stiff penalty makes for short steps, so the first pass is lenient.
        stiffness = _STIFFNESS if count else _STIFFNESS / 10
        on_prices = _SPREAD_STIFFNESS * 5.0**count
        on_spreads = partial(prices.spread_loss, spreads=spreads, stiffness=on_prices)
        terms: list[Term] = [prices.quote_loss, on_spreads, *prior]
        parameters = minimise([*terms, *_penalties(limits, stiffness)], parameters, enough)
        moved = np.abs(prices.at(parameters)[0] - prices.at_start) / bands.half_width
        still = np.quantile(moved[bands.bid], _STILL_SHARE) < 0.5
        fair = spreads.times(prices.at_start).min(initial=0.0) > _LEAST_SPREAD * stock.spot
        if count and still and fair:
            # If it took extra passes to get here, even a small step might undo them.
            return (parameters if count == 1 else priced), terms
    return parameters, terms


def _without_arbitrage(
    smiles: Smiles, terms: list[Term], deviation: Floats, enough: float
) -> Smiles:
    """Check the conditions closely. Stiffen the penalties if they fail, and at worst flatten."""
    layout, parameters = smiles.layout, smiles.parameters
    checks = conditions(layout, _CHECK_DENSITY)
    for stiffness in _STIFFNESS * 100.0 ** np.arange(3):
        if _holds(checks, parameters):
            return Smiles(layout, parameters)
        parameters = minimise([*terms, *_penalties(checks, stiffness)], parameters, enough)
    # Flat smiles that rise with time meet every condition.
    rising = np.maximum.accumulate(deviation) * 1.001 ** np.arange(len(deviation))
    flat = layout.flat(rising, parameters[layout.carry_columns] / layout.years)
    blends = (parameters + share * (flat - parameters) for share in (0, *2.0 ** np.arange(-10, 0)))
    return Smiles(layout, next((blend for blend in blends if _holds(checks, blend)), flat))


def _penalties(limits: list[Condition], stiffness: float) -> list[Term]:
    return [partial(limit.loss, stiffness=stiffness) for limit in limits]


def _holds(checks: list[Condition], parameters: Floats) -> bool:
    return all((check.slack(parameters) >= 0).all() for check in checks)


def _levels(stock: Stock, bands: Bands, borrow: Floats, legs: Legs) -> tuple[Floats, Floats]:
    """Each quote's u = ln σ²t or NaN, and the doubt in it. Black's formula gives most of them."""
    call, american, strike, years = bands.contracts
    deviation = np.where(bands.bid, legs.deviation(call, bands.middle), np.nan)
    _, by_level, by_asset = legs.black(call, deviation)
    # Early exercise is worth at most about the income that it brings, times its chance.
    discount = stock.discount(years)
    income = np.where(
        call, stock.spot - stock.forward(years, borrow) * discount, strike * (1 - discount)
    )
    premium = american * np.maximum(income, 0.0) * np.abs(by_asset) / legs.asset
    unexplained = premium + 0.05 * legs.floor(call)
    # Where that may be most of a price out of the money, no better quote can stand in for it.
    out = (strike > stock.spot) == call
    if (rows := np.flatnonzero(out & (premium > bands.middle / 2))).size:
        batch = stock.batch(bands.contracts.take(rows), borrow[rows])
        deviation[rows] = (
            implied_batch(batch, bands.middle[rows], None).volatility * years[rows] ** 0.5
        )
        by_level[rows], unexplained[rows] = bands.middle[rows] / 2, 0.05 * bands.middle[rows]
    doubt = np.hypot((bands.half_width + unexplained) / np.maximum(by_level, 1e-100), 0.02)
    return np.where(doubt < 2, 2 * np.log(deviation), np.nan), doubt


def _at_the_money(
    years: Floats, smile: Ints, moneyness: Floats, level: Floats, doubt: Floats
) -> Floats:
    """σ√t for each expiry from its quotes nearest the money, or else from its neighbours."""
    rates = np.full(len(years), np.nan)
    nearest = np.argsort(np.abs(moneyness))
    nearest = nearest[~np.isnan(level[nearest])]
    for place in np.unique(smile[nearest]):
        rows = nearest[smile[nearest] == place][:_NEAR_QUOTES]
        rates[place] = weighted_median(level[rows], 1 / doubt[rows]) - np.log(years[place])
    known = ~np.isnan(rates)
    return np.asarray(np.sqrt(np.exp(np.interp(years, years[known], rates[known])) * years))
