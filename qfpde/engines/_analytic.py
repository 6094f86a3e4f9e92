"""Closed forms for European options."""

import math
from dataclasses import dataclass

import numpy as np

from qfpde._arrays import Floats
from qfpde.engines._option_engine import OptionEngine
from qfpde.engines._problem import Feature, OptionBatch
from qfpde.engines._results import Prices
from qfpde.engines._timeline import Records, timeline
from qfpde.numerics._jit import kernel
from qfpde.numerics._normal import normal_cdf, normal_density


@dataclass(frozen=True)
class AnalyticEngine(OptionEngine):
    """The Black-Scholes-Merton formula, with term structures and proportional dividends."""

    _features = Feature.PROPORTIONAL_DIVIDENDS | Feature.TERM_STRUCTURES

    def _price_options(
        self, batch: OptionBatch, greeks: bool, tolerance: Floats | None = None
    ) -> Prices:
        results = np.empty((len(batch), 6))
        _black_scholes(*timeline(batch), results)
        rounding = 4 * np.finfo(float).eps * (batch.spot + batch.strike)
        return Prices(results[:, 0], rounding, results[:, 1 : 6 if greeks else 1])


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
