"""How far the smiles' prices lie from the quotes."""

from typing import NamedTuple

import numpy as np

from qfpde._arrays import Floats, Ints
from qfpde._checks import VOLATILITY
from qfpde.desk._fit._arbitrage import shortfall
from qfpde.desk._fit._bands import Bands
from qfpde.desk._fit._least_squares import OUTLIER, Loss, Rows
from qfpde.desk._fit._smiles import Smiles
from qfpde.desk._fit._stock import Legs, Stock, sensitivities
from qfpde.engines._dispatch import price_batch
from qfpde.engines._problem import OptionBatch

# From this many half-widths off the middle of a band, the loss is this much steeper.
_SHOULDER, _STEEPENING = 0.6, 10.0
# The rest are fractions of spot.
_PRICE_TOLERANCE = 3e-5
_SMALL_PREMIUM = 2e-4
# A spread is worth less than nothing only if it is further below than the engine's error.
_SPREAD_NOISE = 5e-6


class _Scaling(NamedTuple):
    """A price moves by `share` of Black's change, and by `drift` for each unit of carry."""

    share: Floats
    drift: Floats


class LocalPrices:
    """Prices as functions of the parameters, near those of `smiles`.

    The engine prices each contract once. Around that point Black's formula gives the change,
    rescaled to the engine's own sensitivities wherever early exercise matters. Those cost as much
    again, so they can be taken from an `earlier` point that was close.
    """

    def __init__(
        self,
        stock: Stock,
        bands: Bands,
        smile: Ints,
        smiles: Smiles,
        earlier: "LocalPrices | None" = None,
    ) -> None:
        layout, contracts = smiles.layout, bands.contracts
        borrow = smiles.borrow(contracts.years)
        self._stock, self._bands, self._carry = stock, bands, borrow * contracts.years
        self._legs = stock.legs(contracts.strike, contracts.years, borrow)
        points = layout.locate(smile, self._legs.moneyness)
        self._carry_columns = layout.carry_columns[smile]
        self._level = layout.basis(points)
        # More carry lowers the forward, which slides each strike along its smile.
        slope = layout.basis(points, 1).times(smiles.parameters)
        self._slide = slope / (layout.scale[smile] * np.cosh(points.x))

        deviation = np.exp(self._level.times(smiles.parameters) / 2)
        black = self._legs.black(contracts.call, deviation)
        volatility = np.minimum(deviation / contracts.years**0.5, VOLATILITY.high)
        batch = stock.batch(contracts, borrow, volatility)
        price = price_batch(batch, None, False, np.full(len(batch), _PRICE_TOLERANCE)).prices.price
        self.at_start = np.where(np.isnan(price), black[0], price)
        self._scaling: _Scaling = earlier._scaling if earlier else self._scale(batch, black)
        self._offset = self.at_start - self._scaling.share * black[0]
        self._latest: tuple[Floats, Floats, Rows] | None = None

    def at(self, parameters: Floats) -> tuple[Floats, Rows]:
        """The prices, and their derivatives by the parameters."""
        if self._latest is None or self._latest[0] is not parameters:
            self._latest = (parameters, *self._evaluate(parameters))
        return self._latest[1:]

    def quote_loss(self, parameters: Floats) -> Loss:
        """Gentle inside each band, steep at its edge, and logarithmic far outside."""
        price, jacobian = self.at(parameters)
        _, middle, half_width, bid = self._bands
        miss = (price - middle) / half_width
        counts = bid | (miss > 0)
        miss *= counts
        beyond = miss - np.clip(miss, -_SHOULDER, _SHOULDER)
        growth = 1 + (miss**2 + _STEEPENING * beyond**2) / OUTLIER
        slope = (miss + _STEEPENING * beyond) / (growth * half_width)
        curvature = (counts + _STEEPENING * (beyond != 0)) / (growth * half_width**2)
        return Loss(OUTLIER * np.log(growth).sum() / 2, jacobian, slope, curvature)

    def spread_loss(self, parameters: Floats, spreads: Rows, stiffness: float) -> Loss:
        """The penalty on those of `spreads` that cost less than nothing."""
        price, jacobian = self.at(parameters)
        unit = _SPREAD_NOISE * self._stock.spot
        slack = spreads.times(price) / unit + 1
        rows = np.flatnonzero(slack < 0)
        legs, held = spreads.take(rows)
        values = jacobian.values[legs] * held[:, :, None] / unit
        shape = (len(rows), legs.shape[1] * jacobian.values.shape[1])
        combined = Rows(jacobian.columns[legs].reshape(shape), values.reshape(shape))
        return shortfall(combined, slack[rows], stiffness)

    def _evaluate(self, parameters: Floats) -> tuple[Floats, Rows]:
        share, drift = self._scaling
        move = parameters[self._carry_columns] - self._carry
        deviation = np.exp((self._level.times(parameters) + self._slide * move) / 2)
        legs = Legs(self._legs.asset * np.exp(-move), self._legs.cash)
        price, by_level, by_asset = share * legs.black(self._bands.contracts.call, deviation)
        by_carry = drift - by_asset + by_level * self._slide
        jacobian = self._level.scaled(by_level).plus(Rows.picking(self._carry_columns, by_carry))
        return price + self._offset + drift * move, jacobian

    def _scale(self, batch: OptionBatch, black: Floats) -> _Scaling:
        price, spot = self.at_start, self._stock.spot
        held = ~batch.american | (price > batch.intrinsic()) | (price == 0)
        by_level, by_carry = black[1] * held, -black[2] * held
        small = np.minimum(self._bands.half_width, _SMALL_PREMIUM * spot)
        if (rows := np.flatnonzero(held & (np.abs(price - black[0]) > small))).size:
            _, vega, by_carry[rows] = sensitivities(batch.take(rows))
            by_level[rows] = vega * batch.volatility[rows] / 2
        tiny = 1e-14 * spot
        share = np.clip((by_level + tiny) / (black[1] + tiny), 0.0, 2.0)
        return _Scaling(share, by_carry + share * black[2])
