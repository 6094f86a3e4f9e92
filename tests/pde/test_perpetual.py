import math
from dataclasses import astuple

import numpy as np
import pytest
from numpy.testing import assert_allclose

from qfpde import (
    AmericanOption,
    AnalyticEngine,
    CashDividend,
    FiniteDifferenceEngine,
    InputError,
    NoImpliedVolatilityError,
    PiecewiseConstant,
    Underlying,
    UnsupportedError,
    pde,
)
from qfpde.instruments._perpetual import PerpetualAmericanOption

# Kind, spot, volatility, rate and yield; the strike is 100.
CASES = [
    ("put", 100, 0.3, 0.05, 0.0),
    ("put", 60, 0.2, 0.03, 0.08),
    ("put", 110, 0.2, 0.0, -0.06),
    ("put", 100, 0.1, -0.01, -0.06),
    ("put", 10, 0.1, -0.01, -0.06),
    ("call", 100, 0.3, 0.05, 0.04),
    ("call", 100, 0.1, -0.06, -0.01),
    ("call", 900, 0.1, -0.06, -0.01),
]


def perpetual(kind, *terms):
    return PerpetualAmericanOption(Underlying(*terms), 100, kind)


def test_put_on_a_stock_with_no_yield():
    option = perpetual("put", 100, 0.2, 0.06)
    # Merton: 2r/σ² = 3, so the boundary is 3/4 of the strike.
    assert option.value().price == pytest.approx(25 * 0.75**3)
    assert option.value().engine == AnalyticEngine()
    assert_allclose(option.exercise_boundary().loc[0.0], [0, 75])
    exercised = perpetual("put", 70, 0.2, 0.06)
    assert (exercised.price(), *astuple(exercised.greeks())) == (30, -1, 0, 0, 0, 0)


@pytest.mark.parametrize("case", CASES)
def test_price_and_boundary_solve_the_stopping_problem(case):
    kind, spot, volatility, rate, income = case
    logs = np.linspace(-14, 14, 28_001)
    grid = spot * np.exp(logs)
    # Absorbed with the payoff at ends so far away that they do not matter.
    ends = pde.Absorbing(), pde.Absorbing()
    process = pde.Diffusion(logs, rate - income - volatility**2 / 2, volatility, *ends)
    payoff = np.maximum(grid - 100 if kind == "call" else 100 - grid, 0)
    value = pde.optimal_stopping(process, 0, rate, payoff)
    option = perpetual(*case)
    assert option.price() == pytest.approx(value[14_000], rel=3e-4)
    stops = grid[1:-1][((value == payoff) & (payoff > 0))[1:-1]]
    expected = np.clip(option.exercise_boundary().iloc[0], grid[1], grid[-2])
    assert_allclose(stops[[0, -1]], expected, rtol=2e-3)


@pytest.mark.parametrize("case", CASES)
def test_greeks_are_derivatives_and_the_volatility_is_implied(case):
    kind, spot, volatility, rate, income = case

    def price(by_spot=0.0, by_volatility=0.0, by_rate=0.0):
        moved = spot + by_spot, volatility + by_volatility, rate + by_rate
        return perpetual(kind, *moved, income).price()

    step = 1e-4 * spot
    expected = [
        (price(step) - price(-step)) / (2 * step),
        (price(step) - 2 * price() + price(-step)) / step**2,
        0,
        (price(by_volatility=1e-6) - price(by_volatility=-1e-6)) / 2e-6,
        (price(by_rate=1e-7) - price(by_rate=-1e-7)) / 2e-7,
    ]
    assert_allclose(astuple(perpetual(*case).greeks()), expected, rtol=1e-5)
    unknown = perpetual(kind, spot, 1.0, rate, income)
    assert unknown.implied_volatility(price()) == pytest.approx(volatility, rel=1e-9)


def test_long_american_options_approach_it():
    stock = Underlying(100, 0.3, 0.12, 0.02)
    expected = AmericanOption(stock, 100, 100, "put").price()
    assert PerpetualAmericanOption(stock, 100, "put").price() == pytest.approx(expected, abs=1e-3)


def test_with_nothing_lost_by_waiting_the_value_is_a_limit():
    call, put = perpetual("call", 80, 0.3, 0.05), perpetual("put", 80, 0.3, 0.0)
    assert (call.price(), call.greeks().delta, put.price()) == (80, 1, 100)
    assert put.greeks().rho == -math.inf
    assert call.exercise_boundary().isna().all(axis=None)
    with pytest.raises(NoImpliedVolatilityError, match="at every volatility"):
        call.implied_volatility(50)


def test_without_volatility_the_holder_picks_the_best_time():
    times = np.linspace(0, 400, 400_001)
    for spot, rate, income in [
        (90, 0.02, 0.06),
        (90, 0.05, 0),
        (120, 0.05, 0),
        (5, -0.01, -0.05),
        (90, 0, 0),
    ]:
        best = (100 * np.exp(-rate * times) - spot * np.exp(-income * times)).max()
        assert perpetual("put", spot, 0, rate, income).price() == pytest.approx(max(best, 0))


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (lambda: perpetual("put", 100, 0.2, -0.01).price(), "rate is -0.01.*no finite value"),
        (lambda: perpetual("put", 100, 0.3, -0.01, -0.06).greeks(), "no finite value"),
        (lambda: perpetual("call", 100, 0.2, 0.05, -0.01).price(), "dividend_yield is -0.01"),
        (lambda: perpetual("put", 90, 0.2, 0.05).implied_volatility(9), "even at zero"),
        (lambda: perpetual("put", 90, 0.2, 0.05).implied_volatility(100), "at most"),
        (lambda: perpetual("put", 90, 0.1, -0.01, -0.06).implied_volatility(99), "jumps from"),
        (lambda: perpetual("straddle", 100, 0.2), "kind is"),
    ],
)
def test_what_has_no_answer_says_why(ask, message):
    with pytest.raises(InputError, match=message):
        ask()


def test_what_has_no_closed_form_is_refused():
    with pytest.raises(UnsupportedError, match="dividends has 1"):
        perpetual("put", 100, 0.2, 0.05, 0, [CashDividend(1, 1)])
    with pytest.raises(UnsupportedError, match="rate is a PiecewiseConstant"):
        perpetual("put", 100, 0.2, PiecewiseConstant([1, 2], [0.01, 0.02]))
    with pytest.raises(UnsupportedError, match="use AnalyticEngine"):
        perpetual("put", 100, 0.2, 0.05).price(FiniteDifferenceEngine())
