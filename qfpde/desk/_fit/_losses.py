"""What the fit minimises: misses of the quotes, and roughness."""

from dataclasses import dataclass

import numpy as np

from qfpde._arrays import Floats, Ints
from qfpde.desk._fit._bands import Bands
from qfpde.desk._fit._least_squares import Loss, Rows, Term
from qfpde.desk._fit._smiles import Layout, Points, Smiles
from qfpde.desk._fit._stock import Legs, Stock
from qfpde.engines._dispatch import price_batch

# In half-widths of a band: the loss steepens from this far out, by this factor.
_SHOULDER, _STEEPENING = 0.6, 10.0
# Beyond this size the loss grows only as a logarithm, so that a stale quote has little pull.
_OUTLIER = 4.0
# The sizes that the prior expects of derivatives of u by x, and of their change between expiries.
_SLOPE, _BEND, _TWIST, _SLOPE_CHANGE = 6.0, 3.0, 4.0, 0.6
_LEVEL_CHANGE = 0.5
_BORROW, _BORROW_CHANGE, _CARRY_NOISE = 0.2, 0.002, 5e-5
_PRICE_TOLERANCE, _GREEK_TOLERANCE = 2e-5, 1e-3


def robust(jacobian: Rows, miss: Floats) -> Loss:
    """Cauchy's loss: the square of a small miss, and the logarithm of a large one."""
    growth = 1 + miss**2 / _OUTLIER
    return Loss(_OUTLIER * np.log(growth).sum() / 2, jacobian, miss / growth, 1 / growth)


@dataclass(frozen=True, eq=False)
class Linear:
    """Holds `rows` × parameters near `target`; if `forgiving`, one far off is let go."""

    rows: Rows
    target: Floats | float = 0.0
    forgiving: bool = False

    def __call__(self, parameters: Floats) -> Loss:
        miss = self.rows.times(parameters) - self.target
        if self.forgiving:
            return robust(self.rows, miss)
        return Loss(float(miss @ miss) / 2, self.rows, miss, np.ones(len(miss)))


class QuoteLoss:
    """How far prices lie from the quotes, near the parameters of `smiles`.

    The engine prices each contract once. Around that point Black's formula gives the change,
    rescaled to the engine's own sensitivities wherever early exercise matters.
    """

    def __init__(self, stock: Stock, bands: Bands, smile: Ints, smiles: Smiles) -> None:
        layout, contracts = smiles.layout, bands.contracts
        borrow = smiles.borrow(contracts.years)
        self._bands, self._carry = bands, borrow * contracts.years
        self._legs = stock.legs(contracts.strike, contracts.years, borrow)
        points = layout.locate(smile, self._legs.moneyness)
        self._carry_columns = layout.carry_columns[smile]
        self._level = layout.basis(points)
        # More carry lowers the forward, which slides each strike along its smile.
        slope = layout.basis(points, 1).times(smiles.parameters)
        self._slide = slope / (layout.scale[smile] * np.cosh(points.x))

        deviation = np.exp(self._level.times(smiles.parameters) / 2)
        black = self._legs.black(contracts.call, deviation)
        self.price, by_level, by_carry = self._engine_values(stock, borrow, deviation, black)
        self._share = np.clip((by_level + 1e-12) / (black[1] + 1e-12), 0.0, 2.0)
        self._offset = self.price - self._share * black[0]
        self._drift = by_carry + self._share * black[2]

    def prices(self, parameters: Floats) -> tuple[Floats, Rows]:
        """The prices, and their derivatives by the parameters."""
        move = parameters[self._carry_columns] - self._carry
        deviation = np.exp((self._level.times(parameters) + self._slide * move) / 2)
        legs = Legs(self._legs.asset * np.exp(-move), self._legs.cash)
        price, by_level, by_asset = self._share * legs.black(self._bands.contracts.call, deviation)
        by_carry = Rows.picking(
            self._carry_columns, self._drift - by_asset + by_level * self._slide
        )
        return price + self._offset + self._drift * move, self._level.scaled(by_level).plus(
            by_carry
        )

    def __call__(self, parameters: Floats) -> Loss:
        price, jacobian = self.prices(parameters)
        bands = self._bands
        miss = (price - bands.middle) / bands.half_width
        miss[~bands.bid & (miss < 0)] = 0.0
        beyond = miss - np.clip(miss, -_SHOULDER, _SHOULDER)
        growth = 1 + (miss**2 + _STEEPENING * beyond**2) / _OUTLIER
        weight = (miss != 0) | bands.bid
        slope = (miss + _STEEPENING * beyond) / (growth * bands.half_width)
        curvature = (weight + _STEEPENING * (beyond != 0)) / (growth * bands.half_width**2)
        return Loss(_OUTLIER * np.log(growth).sum() / 2, jacobian, slope, curvature)

    def _engine_values(
        self, stock: Stock, borrow: Floats, deviation: Floats, black: Floats
    ) -> tuple[Floats, Floats, Floats]:
        """The engine's prices, and their derivatives by u and by the carry."""
        contracts, size = self._bands.contracts, len(borrow)
        batch = stock.batch(contracts, borrow, np.minimum(deviation / contracts.years**0.5, 10))
        price = price_batch(batch, None, False, np.full(size, _PRICE_TOLERANCE)).prices.price
        price = np.where(np.isnan(price), black[0], price)
        by_level, by_carry = black[1].copy(), -black[2]
        rows = np.flatnonzero(np.abs(price - black[0]) > self._bands.half_width)
        if rows.size:
            part = batch.take(rows)
            greeks = price_batch(
                part, None, True, np.full(len(rows), _GREEK_TOLERANCE)
            ).prices.greeks
            delta, _, _, vega, rho = np.nan_to_num(greeks).T
            # Rho is the cash leg times the time until exercise, and borrow acts on the other leg.
            held = stock.spot * delta
            cash = (held - price[rows]) * part.expiry
            life = np.divide(rho, cash, out=np.ones(len(rows)), where=cash != 0)
            by_level[rows], by_carry[rows] = vega * part.volatility / 2, -held * np.clip(life, 0, 1)
        return price, by_level, by_carry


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
    doubt = np.hypot(_BORROW_CHANGE * years[:-1], _CARRY_NOISE)
    change = Rows.picking(columns[:-1]).plus(Rows.picking(columns[1:], -years[:-1] / years[1:]))
    return [
        Linear(Rows.picking(columns, 1 / (_BORROW * years)), forgiving=True),
        Linear(change.scaled(1 / doubt), forgiving=True),
    ]


def fixed_borrow(layout: Layout, parameters: Floats) -> Term:
    """Holds the borrow where `parameters` have it."""
    rows = Rows.picking(layout.carry_columns, 1e9 / layout.years)
    return Linear(rows, rows.times(parameters))
