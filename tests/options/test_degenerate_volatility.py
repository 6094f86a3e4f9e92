"""Volatilities that are zero on the way to a barrier or until expiry, and functions that fail."""

import math
from dataclasses import astuple

import numpy as np
import pandas as pd
import pytest

from qfpde import (
    AmericanOption,
    Barrier,
    EuropeanOption,
    InputError,
    LocalVolatility,
    PiecewiseConstant,
    Underlying,
    price_options,
)


def test_greeks_follow_the_time_at_which_the_drift_hits_a_barrier():
    barrier = Barrier("up-and-out", 105, 3)
    option = EuropeanOption(Underlying(100, 0.0, 0.05), 100, 2, "call", barrier)
    assert astuple(option.greeks()) == pytest.approx((3 / 105, 0, 0, 0, 0), abs=1e-12)


@pytest.mark.parametrize(("kind", "strike", "barrier"), [("call", 100, "out"), ("put", 120, "in")])
def test_exercise_at_the_barrier_moves_with_the_hit(kind, strike, barrier):
    stock = Underlying(100, 0.0, 0.05, 0.01)
    option = AmericanOption(stock, strike, 2, kind, Barrier(f"up-and-{barrier}", 105))
    # The hit is discounted by (S/H)^(r/(r - q)).
    price = abs(105 - strike) * (100 / 105) ** 1.25
    greeks = option.greeks()
    assert option.price() == pytest.approx(price)
    assert greeks.delta == pytest.approx(1.25 * price / 100)
    assert greeks.rho == pytest.approx(price * math.log(1.05) * 0.01 / 0.04**2)


def test_volatility_that_starts_after_expiry_is_none():
    stock = Underlying(100, PiecewiseConstant([0.2, 1], [0.0, 0.4]), 0.03)
    assert AmericanOption(stock, 101, 0.1, "put").price() == 1
    assert AmericanOption(stock, 101, 0.3, "put").price() > 4


def local_put(function):
    return EuropeanOption(Underlying(100, LocalVolatility(function)), 100, 1, "put")


def test_local_volatility_may_write_to_its_argument():
    def overwriting(time, spots):
        spots[:] = 0.2
        return spots

    expected = 100 * math.erf(0.2 / math.sqrt(8))
    assert local_put(overwriting).price() == pytest.approx(expected, abs=1e-3)


@pytest.mark.parametrize("function", [lambda t, s: 1 / 0, lambda t, s: np.full(s.shape, 0.2j)])
def test_local_volatility_that_fails_spoils_only_its_own_row(function):
    with pytest.raises(InputError, match=r"failed at time .* for spots from .*Error"):
        local_put(function).price()
    terms = {"kind": "put", "spot": 100, "strike": 100, "expiry": 1, "rate": 0.0}
    table = price_options(pd.DataFrame({**terms, "volatility": [LocalVolatility(function), 0.2]}))
    assert table.price.isna().tolist() == [True, False]
