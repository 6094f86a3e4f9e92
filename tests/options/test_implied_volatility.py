"""Implied volatility: accurate where a price fixes one, and a stated cause where it does not."""

import math
from dataclasses import dataclass, replace

import numpy as np
import pytest

from qfpde import (
    AccuracyWarning,
    AmericanOption,
    AnalyticEngine,
    Barrier,
    BermudanOption,
    CashDividend,
    EuropeanOption,
    FiniteDifferenceEngine,
    InputError,
    LocalVolatility,
    NoImpliedVolatilityError,
    PiecewiseConstant,
    Underlying,
    implied_volatilities,
)
from qfpde.engines._option_engine import OptionEngine
from qfpde.engines._problem import Feature
from tests.options.cases import black_scholes, prices, random_table, reference, table

STOCK = Underlying(100, 0.3, 0.05)
TIGHT = FiniteDifferenceEngine(tolerance=1e-7)


def assert_reprices(quotes, found, engine, tolerance=1e-5):
    solved = quotes.assign(volatility=found.implied_volatility)[found.status == "ok"]
    miss = (prices(solved, engine) - solved.price).abs() / solved.spot
    assert (miss <= tolerance).all(), solved[miss > tolerance].to_string()
    assert (found.implied_volatility.notna() == (found.status == "ok")).all()


@pytest.mark.parametrize("name", ["options", "aapl_chain"])
def test_reference_prices_give_back_their_volatilities(engine, name):
    options = reference(name)
    found = implied_volatilities(options.drop(columns="volatility"), engine)
    time_value = (options.price - prices(options, volatility=0.0)) / options.spot
    miss = (found.implied_volatility - options.volatility).abs()
    assert (miss[time_value > 1e-5] < 1e-3).all()
    assert miss.max() < 0.01
    assert set(found.status) <= {"ok", "in exercise region", "undetermined"}
    assert_reprices(options, found, engine)


@pytest.mark.parametrize("tolerance", [1e-3, 1e-6])
def test_the_answer_reprices_to_the_engines_tolerance(tolerance):
    quotes, engine = reference("options").iloc[::4], FiniteDifferenceEngine(tolerance)
    found = implied_volatilities(quotes, engine)
    assert (found.status == "ok").mean() > 0.8
    assert_reprices(quotes, found, engine, tolerance)


def test_quotes_in_cents_are_solved_or_outside_the_bounds(engine):
    chain = reference("aapl_chain").iloc[::3]
    noise = np.random.default_rng(0).normal(0, 0.05, len(chain))
    quotes = chain.assign(price=np.maximum(chain.price + noise, 0.01).round(2))
    found = implied_volatilities(quotes, engine)
    time_value = quotes.price - prices(quotes, volatility=0.0)
    assert set(found.status[time_value > 0.001]) == {"ok"}
    assert set(found.status[time_value < -1e-6]) == {"below floor"}
    assert_reprices(quotes, found, engine)


@pytest.mark.parametrize("expiry", [2 / 365, 0.1, 2])
@pytest.mark.parametrize(
    ("kind", "strike"), [("call", 500), ("put", 100), ("put", 330), ("call", 90)]
)
def test_a_cent_of_time_value_fixes_the_volatility(engine, kind, strike, expiry):
    quote = table(kind=kind, spot=255.0, strike=strike, expiry=expiry, dividends="0.05:0.26")
    quote["price"] = prices(quote, volatility=0.0) + 0.01
    volatility = implied_volatilities(quote, engine).implied_volatility[0]
    below, above = (prices(quote, TIGHT, volatility=volatility + s)[0] for s in (-1e-3, 1e-3))
    assert below < quote.price[0] < above


def test_closed_forms_invert_to_many_digits():
    random = np.random.default_rng(1)
    options = random_table(7, 400, dividends=False).assign(exercise="european")
    options["volatility"] = np.exp(random.uniform(math.log(0.01), math.log(4), 400))
    deviation = options.volatility * np.sqrt(options.expiry)
    forward = options.spot * np.exp((options.rate - options.dividend_yield) * options.expiry)
    options["strike"] = forward * np.exp(random.uniform(-3, 3, 400) * np.minimum(deviation, 1))
    arguments = ["kind", "spot", "strike", "expiry", "rate", "volatility", "dividend_yield"]
    options["price"] = [black_scholes(*row) for row in options[arguments].to_numpy()]
    for engine in (None, AnalyticEngine()):
        found = implied_volatilities(options, engine).implied_volatility
        np.testing.assert_allclose(found, options.volatility, rtol=1e-8)


@pytest.mark.parametrize("volatility", [0.004, 2.0, 9.0])
def test_volatilities_far_from_the_usual(engine, volatility):
    put = AmericanOption(Underlying(100, volatility, 0.03, 0.03), 100, 0.1, "put")
    assert put.implied_volatility(put.price(), engine) == pytest.approx(volatility, rel=2e-3)


@pytest.mark.parametrize(
    ("changes", "price", "status", "cause"),
    [
        ({"strike": 120}, 19.99, "below floor", "worth 20 even at zero volatility"),
        ({"strike": 80, "kind": "call"}, 20, "below floor", "worth 23.90"),
        ({}, -1, "below floor", "worth 0 even"),
        ({}, 100, "above cap", r"worth only 9\d"),
        ({"kind": "call"}, 150, "above cap", "highest volatility"),
        ({"expiry": 0.001}, 20, "above cap", r"worth only 12\.5"),
        ({"strike": 120}, 20, "in exercise region", "intrinsic value"),
        ({"strike": 133.3}, 33.3, "in exercise region", "intrinsic value"),
        ({"strike": 50}, 0, "undetermined", "too little"),
        ({"strike": 50}, 1e-9, "undetermined", "1e-09 above"),
        ({"expiry": 0}, 0, "undetermined", "no time left"),
        ({"expiry": 0}, 1, "above cap", "no time left"),
    ],
)
def test_a_price_with_no_volatility_says_why(engine, changes, price, status, cause):
    found = implied_volatilities(table(price=price, **changes), engine)
    assert found.status[0] == status
    assert np.isnan(found.implied_volatility[0])
    put = replace(AmericanOption(STOCK, 100, 1, "put"), **changes)
    with pytest.raises(NoImpliedVolatilityError, match=rf"price is {price} \({status}\).*{cause}"):
        put.implied_volatility(price, engine)


def test_a_european_put_may_be_quoted_at_or_below_its_payoff():
    put = EuropeanOption(STOCK, 120, 1, "put")
    for price in (20, 16):
        volatility = put.implied_volatility(price)
        assert black_scholes("put", 100, 120, 1, 0.05, volatility) == pytest.approx(price)


def test_a_bad_quote_keeps_its_row():
    found = implied_volatilities(table(price=[10, np.nan, "n/a"], volatility="ignored"))
    assert [status[:12] for status in found.status] == ["ok", "price is NaN", "price is 'n/"]


@pytest.mark.parametrize(
    "volatility",
    [0, PiecewiseConstant([0.5, 1], [0.1, 0.9]), LocalVolatility(lambda time, spots: 20 / spots)],
)
def test_the_options_own_volatility_is_replaced(volatility):
    rates = PiecewiseConstant([0.5, 1], [0.03, 0.07])
    call = EuropeanOption(Underlying(100, volatility, rates), 110, 1, "call")
    price = black_scholes("call", 100, 110, 1, 0.05, 0.25)
    assert call.implied_volatility(price) == pytest.approx(0.25)


def test_a_bermudan_put():
    """Longstaff and Schwartz's first put, as tests/reference/published.csv gives it."""
    row = reference("published").query("exercise == 'bermudan'").iloc[0]
    dates = np.linspace(0, row.expiry, round(50 * row.expiry) + 1)[1:]
    put = BermudanOption(Underlying(row.spot, 0.5, row.rate), row.strike, dates, "put")
    assert put.implied_volatility(row.price) == pytest.approx(row.volatility, abs=1e-3)


def test_a_dividend_that_may_exhaust_the_spot_makes_a_put_fall_with_volatility():
    stock = Underlying(100, 0.2, dividends=[CashDividend(1, 110)])
    # The holder gets K, less a call spread from D to D + K.
    spread = [black_scholes("call", 100, strike, 1, 0, 0.2) for strike in (110, 160)]
    with pytest.raises(NoImpliedVolatilityError, match=r"volatilities near 0\.2 and"):
        EuropeanOption(stock, 50, 1, "put").implied_volatility(50 - spread[0] + spread[1])


def test_a_barrier_price_with_one_root():
    # With no carry, a down-and-out call is C(S) - (S/H) C(H²/S).
    plain, image = (black_scholes("call", spot, 100, 1, 0, 0.25) for spot in (100, 64))
    call = EuropeanOption(Underlying(100, 0.5), 100, 1, "call", Barrier("down-and-out", 80))
    assert call.implied_volatility(plain - image / 0.8) == pytest.approx(0.25, abs=1e-4)


def test_a_barrier_price_that_falls_with_volatility():
    call = EuropeanOption(Underlying(100, 0.25), 80, 1, "call", Barrier("up-and-out", 115))
    assert call.implied_volatility(call.price()) == pytest.approx(0.25, abs=1e-4)


def test_a_barrier_price_with_two_roots_or_none():
    knock_out = {
        "kind": "call",
        "exercise": "european",
        "barrier_type": "up-and-out",
        "barrier": 130,
    }
    ladder = table(strike=110, volatility=np.linspace(0.05, 0.2, 151), **knock_out)
    peak = prices(ladder).max()
    quotes = table(strike=110, price=[peak / 2, peak - 0.002, peak + 0.002, -1], **knock_out)
    expected = ["undetermined", "undetermined", "above cap", "below floor"]
    assert implied_volatilities(quotes).status.tolist() == expected
    call = EuropeanOption(STOCK, 110, 1, "call", Barrier("up-and-out", 130))
    with pytest.raises(
        NoImpliedVolatilityError, match=r"volatilities near 0\.0\d+ and 0\.\d+ give"
    ):
        call.implied_volatility(peak / 2)


def test_a_barrier_already_hit():
    price = black_scholes("call", 100, 100, 1, 0.05, 0.25)
    alive = EuropeanOption(STOCK, 100, 1, "call", Barrier("down-and-in", 105))
    assert alive.implied_volatility(price) == pytest.approx(0.25)
    dead = replace(alive, barrier=Barrier("down-and-out", 105, rebate=2))
    with pytest.raises(NoImpliedVolatilityError, match="whole range"):
        dead.implied_volatility(2)


@dataclass(frozen=True)
class Distorted(OptionEngine):
    """Black-Scholes at the square of the volatility: far from what the search first assumes."""

    _features = Feature(0)

    def _price_option(self, problem):
        if problem.strike == 13:
            raise InputError("strike is 13: give another")
        return black_scholes("put", 100, problem.strike, 1, 0.05, problem.volatility**2), 1e-12


def test_the_volatility_is_that_of_the_engine_given():
    strikes = [70, 100, 13, 140]
    quoted = [black_scholes("put", 100, strike, 1, 0.05, 0.49) for strike in strikes]
    found = implied_volatilities(
        table(exercise="european", strike=strikes, price=quoted), Distorted()
    )
    assert found.status.tolist() == ["ok", "ok", "strike is 13: give another", "ok"]
    np.testing.assert_allclose(found.implied_volatility, [0.7, 0.7, np.nan, 0.7], rtol=1e-6)


@dataclass(frozen=True)
class Sloppy(Distorted):
    """Promises a tolerance that it cannot meet."""

    def _option_tolerance(self):
        return 1e-6

    def _price_option(self, problem):
        return super()._price_option(problem)[0], 0.01


def test_a_price_that_misses_the_tolerance_warns_or_leaves_the_volatility_open():
    with pytest.warns(AccuracyWarning, match="tolerance"):
        EuropeanOption(STOCK, 100, 1, "put").implied_volatility(10, Sloppy())
    quotes = table(exercise="european", strike=[100, 50], price=[10, 0.01])
    with pytest.warns(AccuracyWarning, match="1 of 2"):
        assert implied_volatilities(quotes, Sloppy()).status.tolist() == ["ok", "undetermined"]
