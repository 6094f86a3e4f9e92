import datetime as dt
import math
import pickle
from dataclasses import astuple

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import qfpde
from qfpde import (
    AmericanOption,
    Barrier,
    BermudanOption,
    CashDividend,
    EuropeanOption,
    FiniteDifferenceEngine,
    InputError,
    PiecewiseConstant,
    ProportionalDividend,
    Underlying,
    UnsupportedError,
    pde,
    price_options,
)
from qfpde.engines._option_engine import OptionEngine
from qfpde.engines.regime_switching import RegimeSwitchingEngine
from qfpde.models._curves import RegimeSwitching
from tests.pde.fourier import european

ENGINE = RegimeSwitchingEngine()
SWITCHES = [[-1.0, 1.0], [2.0, -2.0]]
CALM = RegimeSwitching([0.15, 0.45], SWITCHES)
PUT = AmericanOption(Underlying(100, CALM, 0.05), 100, 1, "put")


def test_european_prices_are_within_their_estimates_of_the_fourier_integral():
    random = np.random.default_rng(6)
    for _ in range(20):
        regimes = int(random.integers(2, 5))
        volatilities = np.exp(random.uniform(math.log(0.05), 0, regimes))
        rates = 10 ** random.uniform(-1.5, 2.5, (regimes, regimes))
        rates -= np.diag(rates.sum(axis=1))
        expiry, (rate, income) = 10 ** random.uniform(-2, 0.7), random.uniform(-0.02, 0.1, 2)
        strike = 100 * math.exp(0.3 * random.normal() * math.sqrt(expiry))
        regime, kind = int(random.integers(regimes)), str(random.choice(["call", "put"]))
        stock = Underlying(100, RegimeSwitching(volatilities, rates, regime), rate, income)
        found = EuropeanOption(stock, strike, expiry, kind).value(ENGINE)
        exact = european(100, strike, expiry, rate, income, volatilities, rates, regime, kind)
        assert abs(found.price - exact) <= found.error <= 1e-3


def test_european_greeks_match_the_fourier_integral():
    def price(spot=100, expiry=1, rate=0.05, shift=0):
        volatilities = np.array([0.15, 0.45]) + shift
        return european(spot, 105, expiry, rate, 0.02, volatilities, SWITCHES, 0, "call")

    expected = [
        (price(spot=100.01) - price(spot=99.99)) / 0.02,
        (price(spot=100.1) - 2 * price() + price(spot=99.9)) / 0.01,
        (price(expiry=0.999) - price(expiry=1.001)) / 0.002,
        (price(shift=1e-4) - price(shift=-1e-4)) / 2e-4,
        (price(rate=0.0501) - price(rate=0.0499)) / 2e-4,
    ]
    option = EuropeanOption(Underlying(100, CALM, 0.05, 0.02), 105, 1, "call")
    assert_allclose(astuple(option.greeks(ENGINE)), expected, rtol=2e-4)
    assert option.price(RegimeSwitchingEngine(1e-8)) == pytest.approx(price(), abs=1e-6)


def test_american_put_and_boundary_match_the_toolkit():
    grid = pde.graded_grid(0, 1000, 801, centre=100, scale=20)
    regimes = [pde.Diffusion(grid, 0.05 * grid, sigma * grid) for sigma in (0.15, 0.45)]
    put = np.maximum(100 - grid, 0)
    values = pde.finite_horizon_value(
        pde.SwitchingDiffusion(regimes, SWITCHES), 0, 0.05, 1, 150, terminal=put, stopping_value=put
    )
    for regime, value in enumerate(values):
        stock = Underlying(100, RegimeSwitching([0.15, 0.45], SWITCHES, regime), 0.05)
        option = AmericanOption(stock, 100, 1, "put")
        assert option.price(ENGINE) == pytest.approx(np.interp(100, grid, value), abs=3e-3)
        boundary = option.exercise_boundary(ENGINE)
        assert boundary.upper.iloc[0] == pytest.approx(grid[np.argmax(value > put) - 1], abs=0.4)
        assert boundary.iloc[-1].tolist() == [0, 100]


RATES = PiecewiseConstant([0.3, 1], [-0.01, 0.08])
PAYOUTS = [CashDividend(0.2, 2), ProportionalDividend(0.5, 0.03), CashDividend(1, 3)]
LARGE = [CashDividend(0.5, 60), CashDividend(0.8, 35)]
CONTRACTS = {
    "dividends": lambda v: AmericanOption(Underlying(100, v, 0.05, 0, PAYOUTS), 95, 1, "call"),
    "curves": lambda v: AmericanOption(Underlying(100, v, RATES, 0.01, PAYOUTS), 105, 1, "put"),
    "wiped out": lambda v: AmericanOption(Underlying(100, v, 0.05, 0, LARGE), 30, 1, "put"),
    "two boundaries": lambda v: AmericanOption(Underlying(100, v, -0.01, -0.09), 110, 3, "put"),
    "by the boundary": lambda v: AmericanOption(Underlying(78.7, v, 0.05), 100, 1, "put"),
    "exercised": lambda v: AmericanOption(Underlying(100, v, 0.05), 200, 1, "put"),
    "european": lambda v: EuropeanOption(Underlying(100, v, RATES, 0, PAYOUTS), 95, 1, "call"),
    "bermudan": lambda v: BermudanOption(
        Underlying(100, v, 0.05, 0, PAYOUTS), 105, [0, 0.5, 1], "put"
    ),
}


@pytest.mark.parametrize("name", CONTRACTS)
def test_regimes_that_are_alike_price_as_one(name):
    curve = PiecewiseConstant([0.4, 1], [0.2, 0.3])
    option, plain = CONTRACTS[name](RegimeSwitching([curve] * 2, SWITCHES)), CONTRACTS[name](curve)
    found = option.value(ENGINE)
    assert abs(found.price - plain.price(FiniteDifferenceEngine(1e-6))) <= found.error + 1e-4
    assert_allclose(astuple(option.greeks(ENGINE)), astuple(plain.greeks()), rtol=0.02, atol=2e-3)


@pytest.mark.parametrize("name", ["dividends", "two boundaries", "bermudan"])
def test_regimes_that_are_alike_exercise_as_one(name):
    found = CONTRACTS[name](RegimeSwitching([0.2] * 2, SWITCHES)).exercise_boundary(ENGINE)
    expected = CONTRACTS[name](0.2).exercise_boundary()
    shared = found.index.intersection(expected.index).intersection([0, 0.2, 0.5, 1, 3])
    assert len(shared) >= 2
    assert_allclose(found.loc[shared], expected.loc[shared], rtol=3e-3)


def test_fast_switching_averages_the_variance():
    stock = Underlying(100, RegimeSwitching([0.1, 0.7], [[-1e6, 1e6], [1e6, -1e6]]), 0.05)
    expected = AmericanOption(Underlying(100, 0.5, 0.05), 100, 1, "put").price()
    assert AmericanOption(stock, 100, 1, "put").price(ENGINE) == pytest.approx(expected, abs=2e-3)


def test_a_still_regime_is_certain_only_if_it_cannot_be_left():
    def price(leaving):
        volatility = RegimeSwitching([0, 0.3], [[-leaving, leaving], [0, 0]])
        return EuropeanOption(Underlying(100, volatility), 100, 1, "call").price(ENGINE)

    assert price(0) == 0
    # Black-Scholes at the money, over the exponential time of the switch.
    roots = (np.arange(4000) + 0.5) / 4000
    black = np.array([100 * math.erf(0.3 * root / math.sqrt(8)) for root in roots])
    assert price(2) == pytest.approx(
        np.mean(black * 4 * roots * np.exp(2 * roots**2 - 2)), abs=1e-3
    )


def test_no_other_engine_prices_regimes():
    listed = (getattr(qfpde, name) for name in qfpde.__all__)
    engines = [one for one in listed if isinstance(one, type) and issubclass(one, OptionEngine)]
    assert FiniteDifferenceEngine in engines
    for engine in set(engines) - {RegimeSwitchingEngine}:
        with pytest.raises(UnsupportedError, match="regime switching: use RegimeSwitchingEngine"):
            PUT.price(engine())
    with pytest.raises(UnsupportedError, match="barriers"):
        EuropeanOption(PUT.underlying, 100, 1, "put", Barrier("up-and-out", 120)).price()


def test_the_usual_methods_need_no_engine():
    assert PUT.value().engine == ENGINE
    assert pickle.loads(pickle.dumps(PUT)).price() == PUT.price(ENGINE)
    assert PUT.exercise_boundary().equals(PUT.exercise_boundary(ENGINE))
    flat = Underlying(100, PUT.implied_volatility(PUT.price()), 0.05)
    assert AmericanOption(flat, 100, 1, "put").price() == pytest.approx(PUT.price(), abs=2e-3)
    terms = {"kind": "put", "spot": 100, "strike": 100, "expiry": 1, "rate": 0.05}
    table = price_options(pd.DataFrame({**terms, "volatility": [CALM, 0.2]}))
    assert_allclose(table.price, [PUT.price(), 6.09037], atol=1e-3)


def test_curves_in_a_regime_take_dates():
    def price(time, **options):
        volatility = RegimeSwitching([PiecewiseConstant([time, 5], [0.1, 0.3]), 0.5], SWITCHES)
        return EuropeanOption(Underlying(100, volatility, **options), 100, 2, "put").price(ENGINE)

    assert price(dt.date(2026, 1, 2), as_of=dt.date(2025, 1, 2)) == price(1.0)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((0.2, SWITCHES), "volatilities is 0.2"),
        (([0.2, 30], SWITCHES), "volatility is 30"),
        (([0.2, 0.3], [[0.9, 0.1], [0.2, 0.8]]), r"intensities\[0\] sums to 1"),
        (([0.2, 0.3], [[1, -1], [2, -2]]), r"intensities\[0\]\[1\] is -1"),
        (([0.2], SWITCHES), "intensities has shape"),
        (([0.2, 0.3], SWITCHES, 2), "regime is 2"),
    ],
)
def test_bad_regimes_are_named(arguments, message):
    with pytest.raises(InputError, match=message):
        RegimeSwitching(*arguments)
