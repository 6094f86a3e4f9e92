"""The underlying without a volatility, and the Black formula that stands in for its options."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from qfpde._arrays import Bools, Floats, Ints
from qfpde.engines._dispatch import price_batch
from qfpde.engines._implied._black import black_deviation
from qfpde.engines._problem import OptionBatch, Terms
from qfpde.models._curves import Curve, PiecewiseConstant, integral
from qfpde.models._dividends import CashDividend, drops
from qfpde.numerics._jit import kernel
from qfpde.numerics._normal import normal_cdf, normal_density

_QUICK = 3e-4


class Contracts(NamedTuple):
    """The terms of some options, an entry each."""

    call: Bools
    american: Bools
    strike: Floats
    years: Floats

    def take(self, rows: Bools | Ints) -> "Contracts":
        return Contracts(self.call[rows], self.american[rows], self.strike[rows], self.years[rows])


class Legs(NamedTuple):
    """The present values that a European option exchanges."""

    asset: Floats
    cash: Floats

    @property
    def moneyness(self) -> Floats:
        """ln(K/F) if there are no cash dividends, and always zero at the forward."""
        return np.asarray(np.log(self.cash / self.asset))

    def floor(self, call: Bools) -> Floats:
        return np.maximum(np.where(call, 1.0, -1.0) * (self.asset - self.cash), 0.0)

    def deviation(self, call: Bools, price: Floats) -> Floats:
        """The σ√t at which Black's formula gives `price`, or NaN if there is none."""
        time_value = price - self.floor(call)
        possible = (time_value > 0) & (time_value < 0.99 * np.minimum(self.asset, self.cash))
        found = _deviations(self.asset, self.cash, np.where(possible, time_value, 0.0))
        return np.where(found > 0, found, np.nan)

    def black(self, call: Bools, deviation: Floats) -> Floats:
        """Three rows: the price, and its derivatives by ln σ²t and by ln asset."""
        return _black(self.asset, self.cash, call, deviation)


@dataclass(frozen=True)
class Stock:
    """A spot, a rate, and cash dividends with their times in years."""

    spot: float
    rate: Curve
    dividends: tuple[CashDividend, ...]

    def batch(
        self, contracts: Contracts, borrow: Floats, volatility: Floats | float = 0.0
    ) -> OptionBatch:
        """The contracts as the engines take them."""
        size = len(contracts.strike)
        curve, flat = (
            (self.rate, 0.0) if isinstance(self.rate, PiecewiseConstant) else (None, self.rate)
        )
        return OptionBatch(
            call=contracts.call,
            american=contracts.american,
            spot=np.full(size, self.spot),
            strike=contracts.strike,
            expiry=contracts.years,
            rate=np.full(size, flat),
            dividend_yield=borrow,
            volatility=np.full(size, volatility),
            terms_index=np.zeros(size, np.int64),
            terms=(Terms(drops(self.dividends, None), curve),),
        )

    def discount(self, years: Floats) -> Floats:
        return np.exp(-integral(self.rate, years))

    def forward(self, years: Floats, borrow: Floats) -> Floats:
        paid = self._dividend_values(years, borrow).sum(axis=1)
        left: Floats = np.maximum(self.spot - paid, 0.0)
        return left * np.exp(-borrow * years) / self.discount(years)

    def legs(self, strike: Floats, years: Floats, borrow: Floats) -> Legs:
        """Each dividend is split between spot and strike by its time (Bos and Vandermark)."""
        values = self._dividend_values(years, borrow)
        late = values @ self._ex_times() / years
        early = np.minimum(values.sum(axis=1) - late, 0.9 * self.spot)
        shares = np.exp(-borrow * years)
        return Legs(shares * (self.spot - early), strike * self.discount(years) + shares * late)

    def _ex_times(self) -> Floats:
        return np.array([dividend.time for dividend in self.dividends], dtype=float)

    def _dividend_values(self, years: Floats, borrow: Floats) -> Floats:
        """By contract and dividend, how much of today's spot it pays out before expiry."""
        times = self._ex_times()
        values = np.array([dividend.amount for dividend in self.dividends]) * self.discount(times)
        return np.where(times <= years[:, None], values * np.exp(borrow[:, None] * times), 0.0)


def sensitivities(batch: OptionBatch) -> tuple[Floats, Floats, Floats]:
    """Quick prices, and their derivatives by the volatility and by borrow × years."""
    prices = price_batch(batch, None, True, np.full(len(batch), _QUICK)).prices
    price, (delta, _, _, vega, rho) = np.nan_to_num(prices.price), np.nan_to_num(prices.greeks).T
    # Rho is the cash leg times the time until exercise, and borrow acts as long on the other leg.
    cash = (batch.spot * delta - price) * batch.expiry
    life = np.clip(np.divide(rho, cash, out=np.ones(len(batch)), where=cash != 0), 0, 1)
    return price, vega, -batch.spot * delta * life


@kernel
def _deviations(asset: Floats, cash: Floats, time_value: Floats) -> Floats:
    found = np.empty(len(asset))
    for row in range(len(asset)):
        found[row] = black_deviation(asset[row], cash[row], time_value[row])
    return found


@kernel
def _black(asset: Floats, cash: Floats, call: Bools, deviation: Floats) -> Floats:
    found = np.empty((3, len(asset)))
    for row in range(len(asset)):
        sign, width = 1.0 if call[row] else -1.0, deviation[row]
        d1 = np.log(asset[row] / cash[row]) / width + width / 2
        held = sign * asset[row] * normal_cdf(sign * d1)
        found[0, row] = held - sign * cash[row] * normal_cdf(sign * (d1 - width))
        found[1, row] = asset[row] * normal_density(d1) * width / 2
        found[2, row] = held
    return found
