"""With no volatility the spot follows one path, and the holder picks the best moment on it."""

import math

import numpy as np
import pytest

from qfpde import (
    AmericanOption,
    Barrier,
    BermudanOption,
    CashDividend,
    EuropeanOption,
    PiecewiseConstant,
    ProportionalDividend,
    Underlying,
)
from tests.options.cases import prices, random_table


def best_on_path(row):
    """The largest discounted payoff, by trying many moments and both sides of each dividend."""
    paid = [tuple(map(float, entry.split(":"))) for entry in row.dividends.split(";") if entry]
    ex_times = [time + side for time, _ in paid if time < row.expiry for side in (-1e-12, 1e-12)]
    times = np.append(np.linspace(0, row.expiry, 4001), ex_times)
    carry = row.rate - row.dividend_yield
    owed = sum(amount * math.exp(-carry * time) * (times > time) for time, amount in paid)
    gain = (row.spot - owed) * np.exp(carry * times) - row.strike
    return max(np.max(np.exp(-row.rate * times) * (gain if row.kind == "call" else -gain)), 0)


def test_random_paths(engine):
    options = random_table(5).assign(volatility=0.0)
    expected = options.apply(best_on_path, axis=1)
    assert ((prices(options, engine) - expected).abs() <= 1e-9 * options.spot).all()


@pytest.mark.parametrize("volatility", [1e-10, 1e-6, 1e-5])
def test_a_little_volatility_adds_little(engine, volatility):
    options = random_table(6, 40).assign(volatility=volatility)
    gap = prices(options, engine) - options.apply(best_on_path, axis=1)
    assert (gap.abs() <= (1e-5 + volatility) * options.spot).all()


def test_the_best_moment_may_lie_between_today_and_expiry(engine):
    put = AmericanOption(Underlying(100, 0, 0.05, 0.1), 150, 10, "put")
    best = math.log(0.1 * 100 / (0.05 * 150)) / 0.05
    expected = 150 * math.exp(-0.05 * best) - 100 * math.exp(-0.1 * best)
    assert put.price(engine) == pytest.approx(expected)


def test_european_price_and_greeks(engine):
    call = EuropeanOption(Underlying(100, 0, 0.05, 0.02), 90, 2, "call")
    asset, cash = 100 * math.exp(-0.04), 90 * math.exp(-0.1)
    greeks = call.greeks(engine)
    assert call.price(engine) == pytest.approx(asset - cash)
    assert (greeks.delta, greeks.gamma, greeks.vega) == pytest.approx((asset / 100, 0, 0))
    assert (greeks.theta, greeks.rho) == pytest.approx((0.02 * asset - 0.05 * cash, 2 * cash))


def test_curves_and_both_kinds_of_dividend(engine):
    paid = [CashDividend(0.5, 2), ProportionalDividend(0.75, 0.1)]
    stock = Underlying(100, 0, PiecewiseConstant([0.5, 1], [0.02, 0.06]), dividends=paid)
    final = (100 * math.exp(0.01) - 2) * math.exp(0.03) * 0.9
    expected = math.exp(-0.04) * (100 - final)
    assert EuropeanOption(stock, 100, 1, "put").price(engine) == pytest.approx(expected)


def test_a_bermudan_holder_takes_the_best_date(engine):
    put = BermudanOption(Underlying(100, 0, 0.05), 120, [0.25, 0.5, 1], "put")
    assert put.price(engine) == pytest.approx(120 * math.exp(-0.05 * 0.25) - 100)


@pytest.mark.parametrize(
    ("barrier", "expected"),
    [
        (Barrier("up-and-out", 103, rebate=2), 2 / 1.03),
        (Barrier("up-and-out", 110, rebate=2), 100 - 90 * math.exp(-0.05)),
        (Barrier("up-and-in", 103, rebate=2), 100 - 90 * math.exp(-0.05)),
        (Barrier("up-and-in", 110, rebate=2), 2 * math.exp(-0.05)),
    ],
)
def test_the_path_meets_a_barrier_or_does_not(barrier, expected):
    call = EuropeanOption(Underlying(100, 0, 0.05), 90, 1, "call", barrier)
    assert call.price() == pytest.approx(expected)
