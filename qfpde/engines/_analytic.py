"""Closed forms for European options."""

import math
from dataclasses import dataclass

import numpy as np

from qfpde._arrays import Floats
from qfpde._errors import UnsupportedError
from qfpde.engines._affine import AffineFormulas
from qfpde.engines._barrier_formulas import barrier_prices
from qfpde.engines._option_engine import OptionEngine
from qfpde.engines._problem import Feature, OptionBatch
from qfpde.engines._results import Prices
from qfpde.engines._timeline import Records, timeline
from qfpde.numerics._jit import kernel
from qfpde.numerics._normal import normal_cdf, normal_density

_CURVED = Feature.PROPORTIONAL_DIVIDENDS | Feature.TERM_STRUCTURES
_BARRIERS = Feature.KNOCK_OUT_BARRIERS | Feature.KNOCK_IN_BARRIERS


@dataclass(frozen=True)
class AnalyticEngine(OptionEngine, AffineFormulas):
    """The Black-Scholes-Merton formula, with term structures and proportional dividends.

    It also prices the four barriers, with rebates, where rate, yield and volatility are constant.
    Under Vasicek and CIR it prices bonds, European bond options, caps and floors.
    """

    _features = _CURVED | _BARRIERS

    def _price_options(
        self, batch: OptionBatch, greeks: bool, tolerance: Floats | None = None
    ) -> Prices:
        results = np.empty((len(batch), 6))
        _black_scholes(*timeline(batch), results)
        rounding = 4 * np.finfo(float).eps * (batch.spot + batch.strike)
        prices = Prices(results[:, 0], rounding, results[:, 1 : 6 if greeks else 1])
        if any(terms.barrier for terms in batch.terms):
            _put_barriers(batch, prices)
        return prices


def _put_barriers(batch: OptionBatch, prices: Prices) -> None:
    """Replace the results of the rows that have a barrier."""
    features = batch.features()
    barred, curved = (features & flags.value != 0 for flags in (_BARRIERS, _CURVED))
    if (rows := np.flatnonzero(barred & ~curved)).size:
        part = batch.take(rows)
        results = barrier_prices(part)
        # Rounding in ln(H/S) is magnified by the slope, which is steep at low volatility.
        size = part.spot * (1 + np.abs(results[:, 1])) + part.strike + results[:, 0]
        greeks = results[:, 1 : 1 + prices.greeks.shape[1]]
        prices.put(rows, Prices(results[:, 0], 64 * np.finfo(float).eps * size, greeks))
    for row in np.flatnonzero(barred & curved).tolist():
        prices.price[row] = prices.error[row] = prices.greeks[row] = np.nan
        others = Feature(int(features[row])) & _CURVED
        prices.failures[row] = UnsupportedError(
            f"AnalyticEngine has no formula for a barrier with {others.describe()}: "
            "use FiniteDifferenceEngine"
        )


@kernel
def _black_scholes(contracts: Records, events: Records, results: Floats) -> None:
    """V = ±D (F N(±d₁) - K N(±d₂)) and its Greeks, where d₁,₂ = ln(F/K)/√v ± √v/2, v = ∫σ² dt."""
    for row in range(len(contracts)):
        contract = contracts[row]
        spot, expiry = contract.spot, contract.expiry
        interest = income = variance = volatility_integral = start = 0.0
        kept = 1.0
        index = contract.first_event
        while start < expiry:
            event = events[index]
            span = min(event.time, expiry) - start
            volatility = contract.volatility + event.volatility
            interest += (contract.rate + event.rate) * span
            income += (contract.dividend_yield + event.dividend_yield) * span
            variance += volatility**2 * span
            volatility_integral += volatility * span
            kept *= event.kept if event.time <= expiry else 1.0
            start = event.time
            index += 1

        sign = 1.0 if contract.call else -1.0
        asset, cash = spot * kept * math.exp(-income), contract.strike * math.exp(-interest)
        deviation = max(math.sqrt(variance), 1e-150)
        d1 = math.log(asset / cash) / deviation + deviation / 2
        asset_leg = sign * asset * normal_cdf(sign * d1)
        cash_leg = sign * cash * normal_cdf(sign * (d1 - deviation))
        curvature = asset * normal_density(d1) / deviation

        today = events[contract.first_event]
        results[row, 0] = max(asset_leg - cash_leg, 0.0)
        results[row, 1] = asset_leg / spot
        results[row, 2] = curvature / spot**2
        results[row, 3] = (
            (contract.dividend_yield + today.dividend_yield) * asset_leg
            - (contract.rate + today.rate) * cash_leg
            - (contract.volatility + today.volatility) ** 2 / 2 * curvature
        )
        results[row, 4] = curvature * volatility_integral
        results[row, 5] = cash_leg * expiry
