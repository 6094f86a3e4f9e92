"""Random contracts, and independent prices for them, that these tests share."""

import math

import numpy as np
from scipy.stats import ncx2

from benchmarks._contracts import BARRIER
from qfpde import (
    CashDividend,
    LocalVolatility,
    PiecewiseConstant,
    ProportionalDividend,
    price_options,
)


def with_curves(options, seed, quiet=False):
    """Sharply changing curves throughout. If `quiet`, the volatility is zero for one stretch."""
    random = np.random.default_rng(seed)

    def curve(expiry, low, high, zero=False):
        values = random.uniform(low, high, 4)
        values[random.integers(4)] *= not zero
        return PiecewiseConstant(np.sort(random.uniform(0, expiry, 4)), values)

    return options.assign(
        rate=[curve(expiry, -0.05, 0.15) for expiry in options.expiry],
        dividend_yield=[curve(expiry, -0.02, 0.08) for expiry in options.expiry],
        volatility=[
            curve(row.expiry, 0.3 * row.volatility, 1.5 * row.volatility, quiet)
            for row in options.itertuples()
        ],
    )


def with_dividends(options, seed, cash=True):
    """Up to three dividends each, some just after today, just before expiry or at it."""
    random = np.random.default_rng(seed)

    def dividend(expiry):
        time = expiry * random.choice([random.random(), random.random(), 1e-3, 0.999, 1.0])
        if cash and random.random() < 0.6:
            return CashDividend(time, random.choice([0.3, 1.0, 3.0, 15.0]))
        return ProportionalDividend(time, random.uniform(0, 0.08))

    return options.assign(
        dividends=[[dividend(t) for _ in range(random.integers(4))] for t in options.expiry]
    )


def with_styles(options, seed):
    """Plain options of every style. A Bermudan may be exercised on most of its dividend dates."""
    random = np.random.default_rng(seed)
    schedules = [
        [
            *random.uniform(0, row.expiry, random.integers(6)),
            *(dividend.time for dividend in row.dividends if random.random() < 0.7),
            row.expiry,
        ]
        for row in options.itertuples()
    ]
    styles = random.choice(["american", "bermudan", "european"], len(options))
    return options.drop(columns=BARRIER).assign(exercise=styles, exercise_times=schedules)


def as_local(volatility):
    """A number or a step function, hidden in a function."""
    if not isinstance(volatility, PiecewiseConstant):
        return LocalVolatility(lambda time, spots: volatility)
    times, values = volatility.times[:-1], volatility.values
    return LocalVolatility(lambda time, spots: values[np.searchsorted(times, time)])


def valued(options, engine=None, greeks=False):
    """A table's results. Every row must have met its tolerance."""
    result = price_options(options, engine, greeks)
    assert set(result.status) == {"ok"}
    return result


def assert_honest(result, expected, slack=1e-9):
    """Every price is within its own error estimate, and `slack`, of what is expected."""
    np.testing.assert_array_less(np.abs(result.price - expected), result.error + slack)


def cev_price(row, elasticity):
    """Schroder's (1989) price with σ(S) = row.volatility · (S/S₀)^(elasticity - 1)."""
    power, carry = 2 * (1 - elasticity), row.rate - row.dividend_yield
    clock = -math.expm1(-power * carry * row.expiry) / (power * carry)
    spot = 4 / (power**2 * row.volatility**2 * clock)
    strike = spot * (row.strike / row.spot * math.exp(-carry * row.expiry)) ** power
    asset = row.spot * math.exp(-row.dividend_yield * row.expiry)
    cash = row.strike * math.exp(-row.rate * row.expiry)
    first, second = (strike, spot) if power > 0 else (spot, strike)
    freedom = abs(2 / power)
    by_asset, by_cash = (freedom + 2, freedom) if power > 0 else (freedom, freedom + 2)
    call = asset * ncx2.sf(first, by_asset, second) - cash * ncx2.cdf(second, by_cash, first)
    return call if row.kind == "call" else call - asset + cash
