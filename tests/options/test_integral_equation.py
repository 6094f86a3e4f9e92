import math

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from qfpde import (
    AmericanOption,
    AnalyticEngine,
    CashDividend,
    EuropeanOption,
    FiniteDifferenceEngine,
    IntegralEquationEngine,
    Underlying,
    UnsupportedError,
    implied_volatilities,
    price_options,
)
from tests.options.cases import reference


def without_dividends(name, *groups):
    table = reference(name)
    return table[table.group.isin(groups) & table.dividends.isna()]


def perpetual_put(spot, strike, rate, income, volatility):
    """Merton (1973)."""
    half = (rate - income) / volatility**2 - 0.5
    decay = half + math.sqrt(half**2 + 2 * rate / volatility**2)
    boundary = strike * decay / (1 + decay)
    return (strike - boundary) * (spot / boundary) ** -decay


@pytest.mark.parametrize("tolerance", [1e-4, 1e-5, 1e-6])
def test_reference_prices_are_within_the_tolerance_and_the_estimate(tolerance):
    table = without_dividends("options", "yield", "extreme")
    result = price_options(table, IntegralEquationEngine(tolerance))
    error = (result.price - table.price).abs()
    assert (result.status == "ok").all()
    assert (error <= tolerance * table.spot).all()
    # The table's prices are rounded to ten digits.
    assert (error <= result.error + table.uncertainty + 1e-9 * table.price).all()


@pytest.mark.parametrize(("rate", "published"), [(0.05, 9.569445299), (0.075, 8.5849358267)])
def test_the_papers_puts(rate, published):
    put = AmericanOption(Underlying(100, 0.25, rate, 0.05), 100, 1, "put")
    assert put.price(IntegralEquationEngine(1e-9)) == pytest.approx(published, abs=1e-6)


def test_greeks_meet_the_reference():
    table = without_dividends("greeks", "yield")
    found = price_options(table, IntegralEquationEngine(), greeks=True)
    assert ((found.delta - table.delta).abs() <= 5e-4).all()
    deviation = table.spot * table.volatility * np.sqrt(table.expiry)
    assert ((found.gamma - table.gamma).abs() <= 0.004 / deviation).all()
    for name in ("theta", "vega", "rho"):
        allowed = 0.005 * table[name].abs() + 2e-4 * table.spot
        assert ((found[name] - table[name]).abs() <= allowed).all()


@pytest.mark.parametrize("gap", [1e-6, 1e-4])
def test_gamma_beside_the_boundary_is_what_the_equation_demands(gap):
    """There theta is zero and delta -1, so σ²S²Γ/2 = rK - qS."""
    engine = IntegralEquationEngine(1e-8)
    far = AmericanOption(Underlying(100, 0.3, 0.06, 0.02), 100, 1, "put")
    spot = far.exercise_boundary(engine).upper.iloc[0] * (1 + gap)
    greeks = AmericanOption(Underlying(spot, 0.3, 0.06, 0.02), 100, 1, "put").greeks(engine)
    assert greeks.delta == pytest.approx(-1, abs=2e-4)
    assert greeks.gamma == pytest.approx(2 * (6 - 0.02 * spot) / (0.3 * spot) ** 2, rel=2e-3)


@pytest.mark.parametrize("engine", [IntegralEquationEngine(), FiniteDifferenceEngine()], ids=repr)
@pytest.mark.parametrize(
    ("rate", "income", "volatility", "expiry"),
    [
        (0.6, 0.0, 0.128, 98),
        (0.96, 0.0, 0.011, 6),
        (2e-5, -0.34, 0.047, 70),
        (0.3, 0.06, 0.002, 25),
    ],
)
def test_a_strong_drift_makes_a_put_perpetual(engine, rate, income, volatility, expiry):
    put = AmericanOption(Underlying(100, volatility, rate, income), 100, expiry, "put")
    exact = perpetual_put(100, 100, rate, income, volatility)
    assert put.price(engine) == pytest.approx(exact, abs=1e-3)


@pytest.mark.parametrize("engine", [IntegralEquationEngine(), FiniteDifferenceEngine()], ids=repr)
def test_greeks_of_an_option_with_minutes_left_are_the_european_ones(engine):
    stock = Underlying(100, 0.2, 0.05)
    found = AmericanOption(stock, 100, 1e-5, "put").greeks(engine)
    exact = EuropeanOption(stock, 100, 1e-5, "put").greeks(AnalyticEngine())
    for name in ("delta", "gamma", "theta", "vega"):
        assert getattr(found, name) == pytest.approx(getattr(exact, name), rel=3e-3)


def test_the_boundary_of_meenas_call_reaches_184():
    call = AmericanOption(Underlying(100, 0.4, 0.03, 0.03), 100, 0.5, "call")
    boundary = call.exercise_boundary(IntegralEquationEngine())
    assert boundary.lower.iloc[0] == pytest.approx(184, abs=0.5)
    assert boundary.lower.iloc[-1] == pytest.approx(100)
    assert boundary.lower.is_monotonic_decreasing
    assert np.isinf(boundary.upper).all()


def test_a_call_with_no_yield_is_european():
    stock = Underlying(100, 0.3, 0.05)
    call = AmericanOption(stock, 90, 1, "call")
    assert call.price(IntegralEquationEngine()) == EuropeanOption(stock, 90, 1, "call").price()
    assert call.exercise_boundary(IntegralEquationEngine()).isna().all(axis=None)


@pytest.mark.parametrize(
    "stock",
    [
        Underlying(80, 0.2, -0.005, -0.05),
        Underlying(80, 0.2, 0.05, dividends=[CashDividend(0.5, 1)]),
    ],
    ids=["two boundaries", "cash dividend"],
)
def test_what_it_lacks_goes_to_finite_differences(stock):
    put = AmericanOption(stock, 100, 1, "put")
    with pytest.raises(UnsupportedError, match="use FiniteDifferenceEngine"):
        put.price(IntegralEquationEngine())
    assert isinstance(put.value().engine, FiniteDifferenceEngine)


def test_each_row_of_a_table_names_its_engine():
    table = pd.DataFrame(
        {"exercise": ["european", "american", "american"], "dividends": ["", "", "0.5:1"]}
    ).assign(kind="put", spot=100.0, strike=100.0, expiry=1.0, rate=0.05, volatility=0.3)
    names = ["AnalyticEngine", "IntegralEquationEngine", "FiniteDifferenceEngine"]
    assert price_options(table).engine.tolist() == names


def test_a_row_does_not_depend_on_its_neighbours():
    table = without_dividends("options", "yield", "extreme")
    engine = IntegralEquationEngine()
    some = table.sample(frac=0.4, random_state=0)
    whole = price_options(table, engine, greeks=True)
    pd.testing.assert_frame_equal(
        price_options(some, engine, greeks=True), whole.loc[some.index], check_exact=True
    )


def test_reference_prices_invert_to_their_volatilities():
    table = without_dividends("options", "yield")
    found = implied_volatilities(table.drop(columns="volatility"), IntegralEquationEngine())
    solved = found.status == "ok"
    assert solved.mean() > 0.8
    assert (found.implied_volatility - table.volatility)[solved].abs().max() < 1e-3


@given(
    kind=st.sampled_from(["call", "put"]),
    moneyness=st.floats(-2.5, 2.5),
    expiry=st.floats(1e-3, 10),
    rate=st.floats(0, 0.2),
    income=st.floats(0, 0.15),
    volatility=st.floats(0.02, 1.5),
)
def test_it_agrees_with_finite_differences(kind, moneyness, expiry, rate, income, volatility):
    strike = 100 * math.exp(moneyness * min(volatility * math.sqrt(expiry), 0.7))
    option = AmericanOption(Underlying(100, volatility, rate, income), strike, expiry, kind)
    expected = option.price(FiniteDifferenceEngine(2e-6))
    assert option.price(IntegralEquationEngine()) == pytest.approx(expected, abs=1.2e-3)
