"""Barriers by finite differences."""

import math
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
import QuantLib as ql

from benchmarks._contracts import BARRIER, KINDS, random_barriers
from benchmarks._quantlib import ql_price, ql_process
from qfpde import (
    AccuracyWarning,
    AmericanOption,
    AnalyticEngine,
    Barrier,
    CashDividend,
    EuropeanOption,
    FiniteDifferenceEngine,
    ProportionalDividend,
    Underlying,
)
from tests.exotics.cases import assert_honest, valued, with_curves, with_dividends
from tests.options.cases import GREEKS, table

ENGINE = FiniteDifferenceEngine()
STOCK = Underlying(100, 0.2, 0.05)


def gauss(low, high, count):
    points, weights = np.polynomial.legendre.leggauss(count)
    return low + (high - low) * (points + 1) / 2, weights * (high - low) / 2


@pytest.mark.parametrize("tolerance", [1e-3, 1e-5, 1e-6])
def test_european_prices_are_within_their_estimates(tolerance):
    options = random_barriers(5, 100)
    result = valued(options, FiniteDifferenceEngine(tolerance))
    assert_honest(result, valued(options, AnalyticEngine()).price)


@pytest.mark.parametrize("kind", KINDS)
def test_low_volatility_with_a_strong_drift_to_the_barrier(kind):
    carry = -0.1 if kind.startswith("down") else 0.1
    options = table(
        exercise="european",
        kind="put" if carry < 0 else "call",
        expiry=2.0,
        volatility=0.01,
        dividend_yield=0.05 - carry,
        barrier_type=kind,
        barrier=100 * np.exp(carry * np.array([1.0, 2.0, 2.2])),
        rebate=2.0,
    )
    assert_honest(valued(options, ENGINE), valued(options, AnalyticEngine()).price)


def test_a_spot_within_the_layer_that_drift_leaves_at_the_barrier():
    levels = 100 - np.array([1e-6, 1e-4, 1e-3, 1e-2])
    options = table(exercise="european", kind="call", volatility=0.001, barrier=levels)
    options = options.assign(barrier_type="down-and-out")
    assert_honest(valued(options, ENGINE), valued(options, AnalyticEngine()).price)


def test_a_layer_too_thin_to_resolve_is_reported():
    barrier = Barrier("down-and-out", 100 - 1e-11)
    option = EuropeanOption(Underlying(100, 1e-7, 0.9), 120, 1e-4, "put", barrier)
    with pytest.warns(AccuracyWarning):
        found = option.value(ENGINE)
    assert found.price == pytest.approx(option.price(AnalyticEngine()), abs=found.error)


def test_greeks_match_the_formulas():
    options = random_barriers(6, 60, expiry=(0.05, 5))
    found, expected = (valued(options, e, greeks=True)[GREEKS] for e in (ENGINE, AnalyticEngine()))
    np.testing.assert_allclose(found, expected, rtol=2e-3, atol=2e-3)
    np.testing.assert_allclose(found.gamma, expected.gamma, rtol=2e-3, atol=2e-5)


def test_parity_holds_with_curves_and_dividends():
    options = with_dividends(with_curves(random_barriers(7, 40), 7), 7).assign(rebate=0.0)
    side = options.barrier_type.str.split("-").str[0]
    knock_in, knock_out = (
        valued(options.assign(barrier_type=side + ending)) for ending in ("-and-in", "-and-out")
    )
    plain = valued(options.drop(columns=BARRIER), FiniteDifferenceEngine(1e-6))
    assert_honest(knock_in + knock_out, plain.price, plain.error)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(("kept", "cash", "time"), [(1, 8, 0.4), (0.9, 0, 0.002), (1, 3, 0.99)])
def test_a_dividend_that_can_jump_the_barrier(kind, kept, cash, time):
    """The spots that survive to the dividend have a known density, and then a known price."""
    level = 88.0 if kind.startswith("down") else 115.0
    terms = {"exercise": "european", "barrier_type": kind, "barrier": level, "rebate": 0.0}
    deviation, mean, h = 0.3 * math.sqrt(time), 0.005 * time, math.log(level / 100)
    edges = np.log((np.array([level, 100, 104]) + cash) / kept / 100)
    edges = np.sort(np.concatenate([edges, [h], np.linspace(-9, 9, 7) * deviation]))
    x, weights = np.concatenate([gauss(a, b, 48) for a, b in pairwise(edges)], 1)
    density = weights * np.exp(-(((x - mean) / deviation) ** 2) / 2) / deviation / math.tau**0.5
    unhit = -np.expm1(-2 * np.maximum(h * (h - x), 0) / deviation**2)
    later = table(spot=np.maximum(kept * 100 * np.exp(x) - cash, 1e-9), expiry=1 - time, **terms)
    values = unhit * valued(later, AnalyticEngine()).price
    if kind.endswith("in"):
        values += (1 - unhit) * valued(later.drop(columns=BARRIER), AnalyticEngine()).price

    dividend = CashDividend(time, cash) if cash else ProportionalDividend(time, 1 - kept)
    result = valued(table(dividends=[[dividend]], **terms), FiniteDifferenceEngine(1e-6))
    assert_honest(result, math.exp(-0.05 * time) * density @ values)


@pytest.mark.parametrize(("style", "paid"), [(EuropeanOption, 2.0), (AmericanOption, 60.0)])
def test_a_dividend_that_is_sure_to_knock_out(style, paid):
    stock = Underlying(100, 0.1, dividends=[CashDividend(0.01, 60)])
    option = style(stock, 100, 1, "put", Barrier("down-and-out", 70, rebate=2))
    assert option.price() == pytest.approx(paid, abs=1e-3)


def test_an_american_call_with_no_yield_is_exercised_only_at_the_barrier():
    options = random_barriers(8, 80).query("barrier > 100 and rate > 0")
    options = options.assign(kind="call", dividend_yield=0.0, barrier_type="up-and-out")
    at_the_hit = np.maximum(options.barrier - options.strike, options.rebate)
    # A larger rebate makes it worth waiting for, so in either case nothing is taken sooner.
    expected = valued(options.assign(rebate=at_the_hit), AnalyticEngine()).price
    assert_honest(valued(options.assign(exercise="american")), expected)


@pytest.mark.parametrize(("kind", "level"), [("down-and-in", 90.0), ("up-and-in", 110.0)])
def test_an_american_knock_in_is_the_plain_option_at_the_hit(kind, level):
    angles, weights = gauss(0, math.pi / 2, 64)
    times, weights = np.sin(angles) ** 2, np.sin(2 * angles) * weights
    h = math.log(level / 100)
    density = abs(h) * np.exp(-((h - 0.005 * times) ** 2) / (0.18 * times))
    density /= np.sqrt(0.18 * math.pi * times**3)
    # QuantLib takes whole days, so a shorter life is given as smaller coefficients.
    plain = table(exercise="american", spot=level, dividend_yield=0.0, rate=0.05 * (1 - times))
    plain["volatility"] = 0.3 * np.sqrt(1 - times)
    scheme = ql.QdFpAmericanEngine.accurateScheme()
    values = [ql_price(r, ql.QdFpAmericanEngine(ql_process(r), scheme)) for r in plain.itertuples()]

    result = valued(table(barrier_type=kind, barrier=level), FiniteDifferenceEngine(1e-6))
    assert_honest(result, (weights * density * np.exp(-0.05 * times)) @ values, slack=2e-5)


def test_american_knock_outs_match_quantlibs_tree():
    options = table(
        exercise="american",
        kind=["put", "call"],
        dividend_yield=[0.0, 0.08],
        barrier_type=["up-and-out", "down-and-out"],
        barrier=[115.0, 85.0],
        rebate=2.0,
    )
    expected = [
        ql_price(row, ql.BinomialCRRBarrierEngine(ql_process(row), 3000))
        for row in options.itertuples()
    ]
    np.testing.assert_allclose(valued(options).price, expected, atol=4e-3)


def test_an_american_call_is_a_put_with_spot_and_strike_exchanged():
    calls = random_barriers(9, 40).assign(exercise="american", kind="call", rebate=0.0)
    calls.loc[:10, ["rate", "dividend_yield"]] = -0.04, -0.01  # two exercise boundaries
    puts = calls.assign(
        kind="put",
        spot=calls.strike,
        strike=calls.spot,
        rate=calls.dividend_yield,
        dividend_yield=calls.rate,
        barrier=calls.spot * calls.strike / calls.barrier,
        barrier_type=[KINDS[KINDS.index(kind) ^ 1] for kind in calls.barrier_type],
    )
    mirrored = valued(puts, FiniteDifferenceEngine(1e-6))
    assert_honest(valued(calls), mirrored.price, mirrored.error)


def test_american_lies_between_european_and_the_option_with_no_barrier():
    options = with_dividends(random_barriers(10, 40), 10).assign(rebate=0.0)
    american = options.assign(exercise="american")
    price = valued(american).price
    assert (price >= valued(options).price - 2e-3).all()
    assert (price <= valued(american.drop(columns=BARRIER)).price + 2e-3).all()
    assert (price >= 0).all()


def test_a_knock_in_may_be_worth_less_than_its_payoff():
    option = AmericanOption(STOCK, 150, 0.1, "put", Barrier("down-and-in", 50))
    assert option.price() == pytest.approx(0, abs=1e-3)


def test_an_option_exercised_at_once_has_the_greeks_of_its_payoff():
    option = AmericanOption(STOCK, 140, 1, "put", Barrier("up-and-out", 110))
    assert option.price() == 40
    assert list(vars(option.greeks()).values()) == [-1, 0, 0, 0, 0]


@pytest.mark.parametrize("barrier", [Barrier("up-and-out", 120, 1), Barrier("down-and-in", 90, 1)])
def test_american_greeks_are_the_derivatives_of_the_price(barrier):
    def price(spot=100, volatility=0.25, rate=0.05, elapsed=0.0):
        stock = Underlying(spot, volatility, rate, dividends=[CashDividend(0.4 - elapsed, 2)])
        option = AmericanOption(stock, 100, 1 - elapsed, "put", barrier)
        return option.price(FiniteDifferenceEngine(1e-6)), option

    middle, option = price()
    moved = {
        "spot": (100, 1),
        "elapsed": (0, 0.01),
        "volatility": (0.25, 5e-3),
        "rate": (0.05, 2e-3),
    }
    pairs = [[price(**{k: at + s})[0] for s in (step, -step)] for k, (at, step) in moved.items()]
    slopes = [
        (up - down) / (2 * step)
        for (up, down), (_, step) in zip(pairs, moved.values(), strict=True)
    ]
    expected = [slopes[0], sum(pairs[0]) - 2 * middle, *slopes[1:]]
    assert list(vars(option.greeks()).values()) == pytest.approx(expected, rel=5e-3)


def test_a_barrier_inside_the_exercise_region_only_cuts_it_short():
    plain = AmericanOption(STOCK, 100, 1, "put")
    barred = replace(plain, barrier=Barrier("down-and-out", 70))
    assert barred.price() == pytest.approx(plain.price(), abs=2e-3)
    found, expected = barred.exercise_boundary(), plain.exercise_boundary()
    assert (found.lower == 70).all()
    upper = np.interp(found.index, expected.index, expected.upper)
    np.testing.assert_allclose(found.upper, upper, atol=0.1)


def test_the_region_where_the_barrier_decides():
    def region(kind, barrier):
        return AmericanOption(STOCK, 100, 1, kind, barrier).exercise_boundary()

    assert (region("call", Barrier("up-and-out", 120)) == 120).all(axis=None)
    assert region("call", Barrier("up-and-out", 120, rebate=30)).isna().all(axis=None)
    # Near the barrier it is better to wait for a rebate that exceeds the payoff.
    waits = region("put", Barrier("down-and-out", 60, rebate=45)).iloc[0]
    assert 65 < waits.lower < waits.upper < 100
    assert region("put", Barrier("up-and-in", 110)).equals(region("put", None))
