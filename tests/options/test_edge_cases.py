"""Contracts at the edges, where pricers tend to go wrong."""

import math

import pytest
from scipy.integrate import quad
from scipy.stats import norm

from qfpde import (
    AmericanOption,
    CashDividend,
    EuropeanOption,
    FiniteDifferenceEngine,
    ProportionalDividend,
    Underlying,
)
from tests.options.cases import black_scholes, prices, table

STYLES = [AmericanOption, EuropeanOption]
KINDS = ["call", "put"]


def near(price, spot=100):
    return pytest.approx(price, rel=0, abs=1e-5 * spot)


def paying(*dividends, rate=0.05):
    return Underlying(100, 0.3, rate, dividends=dividends)


def expected_at(time, value, kink):
    """The present value of `value(spot)` at `time`, for the stock of `paying`, by quadrature."""
    drift, deviation = (0.05 - 0.3**2 / 2) * time, 0.3 * math.sqrt(time)

    def weighted(z):
        return value(100 * math.exp(drift + deviation * z)) * norm.pdf(z)

    bend = (math.log(kink / 100) - drift) / deviation
    return math.exp(-0.05 * time) * quad(weighted, -9, 9, points=[bend], epsabs=1e-8)[0]


@pytest.mark.parametrize("style", STYLES)
@pytest.mark.parametrize(("kind", "value", "delta"), [("put", 20, -1), ("call", 0, 0)])
def test_with_no_time_left_an_option_is_worth_its_payoff(engine, style, kind, value, delta):
    option = style(paying(), 120, 0, kind)
    assert option.price(engine) == value
    assert option.greeks(engine).delta == delta


def test_half_a_day_at_almost_no_volatility(engine):
    call = EuropeanOption(Underlying(111.205, 1e-5), 111, 0.5 / 365, "call")
    assert call.price(engine) == pytest.approx(0.205, abs=1e-9)


@pytest.mark.parametrize("expiry", [1e-14, 1e-9, 1 / (365 * 24 * 60)])
def test_the_last_moments_before_expiry(engine, expiry):
    put = AmericanOption(paying(), 100, expiry, "put")
    assert put.price(engine) == near(black_scholes("put", 100, 100, expiry, 0.05, 0.3))


def test_a_penny_stock_at_high_volatility(engine):
    put = AmericanOption(Underlying(0.28, 1.7, 0.05), 0.5, 8 / 365, "put")
    assert put.price(engine) == pytest.approx(0.220136, abs=1e-5 * 0.28 + 5e-7)
    greeks = put.greeks(engine)
    assert greeks.vega == pytest.approx(0.00119, abs=0.005 * 0.00119 + 2e-4 * 0.28)
    assert greeks.rho == pytest.approx(-0.00275, abs=0.005 * 0.00275 + 2e-4 * 0.28)


def test_a_long_put_far_out_of_the_money_inverts(engine):
    put = AmericanOption(Underlying(292.75, 0.2, 0.016, 0.018), 200, 316 / 365, "put")
    assert put.implied_volatility(1.540983, engine) == pytest.approx(0.2639, abs=1e-4)


@pytest.mark.parametrize("kind", KINDS)
def test_at_zero_rate_early_exercise_is_worthless(engine, kind):
    option = AmericanOption(paying(rate=0), 110, 1, kind)
    assert option.price(engine) == near(black_scholes(kind, 100, 110, 1, 0, 0.3))


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(
    "dividend",
    [
        CashDividend(0.5, 0),
        ProportionalDividend(0.5, 0),
        CashDividend(0, 5),
        CashDividend(-0.1, 5),
        CashDividend(1.0001, 5),
    ],
    ids=["zero", "zero fraction", "today", "past", "after expiry"],
)
def test_dividends_that_change_nothing(engine, kind, dividend):
    plain = AmericanOption(paying(), 100, 1, kind).price(engine)
    assert AmericanOption(paying(dividend), 100, 1, kind).price(engine) == plain


def test_a_dividend_a_moment_away(engine):
    stock = paying(CashDividend(1e-9, 5))
    expected = black_scholes("call", 95, 100, 1, 0.05, 0.3)
    assert AmericanOption(stock, 100, 1, "call").price(engine) == near(expected)
    assert AmericanOption(stock, 20, 1, "call").price(engine) == near(80)


def test_a_dividend_at_expiry_is_paid_unless_the_holder_exercises_first(engine):
    stock = paying(CashDividend(1, 5))
    for kind in KINDS:
        european = EuropeanOption(stock, 100, 1, kind).price(engine)
        assert european == near(black_scholes(kind, 100, 105, 1, 0.05, 0.3))
    american = AmericanOption(stock, 100, 1, "call").price(engine)
    assert american == near(black_scholes("call", 100, 100, 1, 0.05, 0.3))


def test_a_dividend_far_larger_than_the_spot(engine):
    stock = paying(CashDividend(0.5, 1000))
    assert EuropeanOption(stock, 90, 1, "call").price(engine) == near(0)
    assert EuropeanOption(stock, 90, 1, "put").price(engine) == near(90 * math.exp(-0.05))
    assert AmericanOption(stock, 90, 1, "put").price(engine) == near(90 * math.exp(-0.025))
    call = AmericanOption(stock, 90, 1, "call")
    assert call.price(engine) == near(black_scholes("call", 100, 90, 0.5, 0.05, 0.3))


@pytest.mark.parametrize("amount", [7, 60, 110])
@pytest.mark.parametrize("kind", KINDS)
def test_the_spot_drops_by_the_dividend_but_not_below_zero(engine, kind, amount):
    def after_drop(spot):
        return black_scholes(kind, max(spot - amount, 1e-12), 50, 0.5, 0.05, 0.3)

    option = EuropeanOption(paying(CashDividend(0.5, amount)), 50, 1, kind)
    assert option.price(engine) == near(expected_at(0.5, after_drop, kink=amount))


def test_a_call_may_be_exercised_before_a_proportional_dividend(engine):
    def choice(spot):
        return max(spot - 100, black_scholes("call", 0.92 * spot, 100, 0.5, 0.05, 0.3))

    call = AmericanOption(paying(ProportionalDividend(0.5, 0.08)), 100, 1, "call")
    assert call.price(engine) == near(expected_at(0.5, choice, kink=115))


def test_dividends_may_come_in_any_order_or_together(engine):
    scattered = paying(CashDividend(0.7, 1), CashDividend(0.2, 2), CashDividend(0.7, 0.5))
    tidy = paying(CashDividend(0.2, 2), CashDividend(0.7, 1.5))
    assert len({AmericanOption(s, 100, 1, "put").price(engine) for s in (scattered, tidy)}) == 1


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(
    ("strike", "expiry", "volatility"),
    [(1e-3, 1, 0.3), (1e4, 1, 0.3), (100, 0.1, 10), (100, 2, 5), (100, 100, 0.2), (105, 1, 1e-3)],
)
def test_far_corners_by_finite_differences(kind, strike, expiry, volatility):
    option = EuropeanOption(Underlying(100, volatility, 0.05), strike, expiry, kind)
    expected = black_scholes(kind, 100, strike, expiry, 0.05, volatility)
    assert option.price(FiniteDifferenceEngine()) == near(expected)


def test_a_very_long_put_is_perpetual(engine):
    """Merton's perpetual put: (K - B)(S/B)^-γ, with γ = 2r/σ² and B = Kγ/(1 + γ)."""
    power = 2 * 0.12 / 0.3**2
    boundary = 100 * power / (1 + power)
    put = AmericanOption(paying(rate=0.12), 100, 100, "put")
    assert put.price(engine) == near((100 - boundary) * (100 / boundary) ** -power)


@pytest.mark.parametrize(
    ("strike", "expiry", "rate", "dividend_yield", "volatility", "first", "amount"),
    [
        (125.8643, 2.254867, 0.0902984, -0.0154879, 0.207744, 0.106818, 1.047785),
        (213.0509, 1.735269, 0.0053855, -0.0187043, 0.344297, 0.182353, 0.120273),
        (156.3951, 1.495079, 0.0778889, -0.0229131, 0.365356, 0.104962, 0.757456),
    ],
)
def test_a_put_with_dividends_that_is_only_just_worth_keeping(
    engine, strike, expiry, rate, dividend_yield, volatility, first, amount
):
    """Coarse grids exercise these at once. Two tolerances must agree to within their sum."""
    puts = table(
        strike=strike,
        expiry=expiry,
        rate=rate,
        dividend_yield=dividend_yield,
        volatility=[volatility * (1 + step / 2000) for step in range(-3, 4)],
        dividends=";".join(f"{first + quarter / 4}:{amount}" for quarter in range(10)),
    )
    tight = prices(puts, FiniteDifferenceEngine(tolerance=5e-7))
    assert tight[3] > strike - 100 + 1.5e-3
    assert (prices(puts, engine) - tight).abs().max() <= 100 * (1e-5 + 5e-7)


@pytest.mark.parametrize("volatility", [1e-6, 0.002, 0.03])
def test_a_put_is_exercised_once_a_dividend_has_taken_the_whole_spot(volatility):
    later = [CashDividend(0.6, 0.07), CashDividend(2.0, 50), CashDividend(3.0, 109)]
    stock = Underlying(100, volatility, 0.04, dividends=[CashDividend(0.45, 116), *later])
    put = AmericanOption(stock, 105, 4, "put")
    assert put.price() == pytest.approx(105 * math.exp(-0.04 * 0.45), abs=1e-3)
