"""Where it is best to exercise."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import brentq

from benchmarks._quantlib import Contract
from qfpde import (
    AmericanOption,
    AnalyticEngine,
    CashDividend,
    EuropeanOption,
    FiniteDifferenceEngine,
    InputError,
    Underlying,
    UnsupportedError,
)
from tests.options.cases import black_scholes, table

PUT = AmericanOption(Underlying(100, 0.3, 0.05), 100, 1, "put")


def quantlib_boundary(expiry):
    """The time value is quadratic just above the boundary, so its root is linear there."""

    def root_time_value(spot):
        (row,) = table(
            exercise="american", spot=spot, expiry=expiry, dividend_yield=0.0, dividends=""
        ).itertuples()
        return max(Contract(row).with_fixed_point("accurate").NPV() - (100 - spot), 0) ** 0.5

    near, far = (brentq(lambda s, h=h: root_time_value(s) - h, 50, 99) for h in (0.05, 0.1))
    return 2 * near - far


def time_value(option, spot):
    moved = replace(option, underlying=replace(option.underlying, spot=spot))
    return moved.price(FiniteDifferenceEngine(1e-6)) - abs(spot - option.strike)


def test_a_puts_boundary_rises_to_the_strike():
    boundary = PUT.exercise_boundary()
    assert list(boundary.columns) == ["lower", "upper"]
    assert boundary.index.is_monotonic_increasing
    assert (boundary.index[0], boundary.index[-1]) == pytest.approx((0, 1))
    assert (boundary.lower == 0).all()
    assert (boundary.upper.diff().dropna() > -0.02).all()
    assert boundary.upper.iloc[-1] == pytest.approx(100)


@pytest.mark.parametrize("time", [0, 0.5, 0.9])
def test_a_puts_boundary_matches_quantlib(time):
    upper = PUT.exercise_boundary().upper
    found = np.interp(time, upper.index, upper)
    assert found == pytest.approx(quantlib_boundary(1 - time), rel=1e-3)


@pytest.mark.parametrize("spot", [5, 60, 400])
def test_the_boundary_does_not_depend_on_the_spot(spot):
    moved = replace(PUT, underlying=replace(PUT.underlying, spot=spot))
    assert moved.exercise_boundary().upper.iloc[0] == pytest.approx(quantlib_boundary(1), rel=1e-3)


def test_a_call_mirrors_a_put():
    call = AmericanOption(Underlying(100, 0.3, 0, 0.05), 100, 1, "call").exercise_boundary()
    assert (call.upper == np.inf).all()
    assert call.lower.iloc[0] == pytest.approx(100**2 / quantlib_boundary(1), rel=1e-3)


def test_a_boundary_far_from_the_strike():
    """Just before expiry a put is exercised below K r/q, if that is under the strike."""
    put = AmericanOption(Underlying(100, 0.2, 0.01, 0.05), 100, 0.25, "put")
    assert put.exercise_boundary().upper.iloc[:-1].between(18, 20.02).all()


def test_a_call_on_a_stock_that_pays_nothing_is_never_exercised_early():
    assert replace(PUT, kind="call").exercise_boundary().iloc[:-1].isna().all(axis=None)


def test_a_call_is_exercised_only_just_before_a_dividend():
    stock = Underlying(100, 0.3, 0.05, dividends=[CashDividend(0.5, 5)])
    early = AmericanOption(stock, 100, 1, "call").exercise_boundary().iloc[:-1].dropna()
    critical = brentq(
        lambda s: black_scholes("call", s - 5, 100, 0.5, 0.05, 0.3) - s + 100, 100, 300
    )
    assert early.index.tolist() == pytest.approx([0.5])
    assert early.iloc[0].tolist() == pytest.approx([critical, np.inf], rel=1e-3)


def test_a_put_waits_for_a_dividend():
    stock = Underlying(100, 0.3, 0.05, dividends=[CashDividend(0.5, 5)])
    upper = AmericanOption(stock, 100, 1, "put").exercise_boundary().upper
    # Before the drop, exercise pays only where the spot is less than the strike's interest.
    assert not (upper[upper.index < 0.5] > 3).any()
    assert (upper[upper.index > 0.5] > 70).all()


def test_negative_rates_give_two_boundaries():
    put = AmericanOption(Underlying(100, 0.1, -0.01, -0.04), 100, 2, "put")
    lower, upper = put.exercise_boundary().iloc[0]
    assert 100 * 0.01 / 0.04 < lower < upper < 100
    assert max(time_value(put, spot) for spot in (1.02 * lower, 0.98 * upper)) < 1e-4
    assert min(time_value(put, spot) for spot in (0.97 * lower, 1.03 * upper)) > 2e-4


def test_a_european_option_is_exercised_at_expiry_alone():
    boundary = EuropeanOption(PUT.underlying, 90, 1, "call").exercise_boundary()
    assert boundary.reset_index().to_numpy().tolist() == [[1, 90, np.inf]]


def test_what_has_no_boundary_says_so():
    with pytest.raises(UnsupportedError, match="use FiniteDifferenceEngine"):
        PUT.exercise_boundary(AnalyticEngine())
    with pytest.raises(InputError, match="volatility is zero"):
        replace(PUT, underlying=Underlying(100, 0, 0.05)).exercise_boundary()
