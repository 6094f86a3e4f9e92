import math
import threading

import numpy as np
import pytest
import QuantLib as ql

from benchmarks._contracts import BARRIER, random_barriers
from benchmarks._quantlib import TODAY, ql_price, ql_process
from qfpde import (
    AmericanOption,
    AnalyticEngine,
    BermudanOption,
    CashDividend,
    EuropeanOption,
    FiniteDifferenceEngine,
    InputError,
    LocalVolatility,
    Underlying,
    UnsupportedError,
    price_options,
)
from tests.exotics.cases import as_local, assert_honest, cev_price, valued, with_curves
from tests.options.cases import GREEKS, black_scholes, table


def cev(volatility, elasticity):
    return LocalVolatility(lambda time, spots: volatility * (spots / 100) ** (elasticity - 1))


@pytest.mark.parametrize("elasticity", [-2.0, 0.0, 0.5, 1.5])
def test_constant_elasticity_of_variance(elasticity):
    options = random_barriers(11, 12).drop(columns=BARRIER)
    expected = [cev_price(row, elasticity) for row in options.itertuples()]
    local = options.assign(volatility=[cev(level, elasticity) for level in options.volatility])
    assert_honest(valued(local), expected)


def test_greeks_under_constant_elasticity():
    options = table(exercise="european", strike=[85.0, 100.0, 120.0], dividend_yield=0.01)

    def price(spot=100.0, **changes):
        moved = options.assign(spot=spot, volatility=0.3 * (spot / 100) ** -0.5, **changes)
        return np.array([cev_price(row, 0.5) for row in moved.itertuples()])

    found = valued(options.assign(volatility=cev(0.3, 0.5)), greeks=True)
    up, down = price(100.1), price(99.9)
    np.testing.assert_allclose(found.delta, (up - down) / 0.2, rtol=1e-4)
    np.testing.assert_allclose(found.gamma, (up - 2 * price() + down) / 0.01, rtol=1e-3)
    np.testing.assert_allclose(
        found.theta, (price(expiry=0.999) - price(expiry=1.001)) / 2e-3, 1e-3
    )
    np.testing.assert_allclose(found.rho, (price(rate=0.0501) - price(rate=0.0499)) / 2e-4, 1e-4)


def test_a_flat_surface_has_the_greeks_of_its_level():
    options = table(exercise="european", strike=[85.0, 120.0])
    found = valued(options.assign(volatility=as_local(0.3)), greeks=True)[GREEKS]
    np.testing.assert_allclose(found, valued(options, greeks=True)[GREEKS], rtol=1e-3)


def test_barriers_on_a_displaced_diffusion():
    """With no drift, S + 50 is lognormal. It stays too far from S = 0 for absorption to count."""
    options = random_barriers(12, 30, volatility=(0.05, 0.15), expiry=(0.01, 2))
    options = options.assign(dividend_yield=options.rate)
    shifted = options.assign(spot=150.0, strike=options.strike + 50, barrier=options.barrier + 50)
    surfaces = [LocalVolatility(lambda t, s, v=v: v * (1 + 50 / s)) for v in options.volatility]
    assert_honest(valued(options.assign(volatility=surfaces)), valued(shifted).price, slack=1e-6)


@pytest.mark.parametrize("exercise", ["american", "bermudan"])
def test_early_exercise_matches_quantlib(exercise):
    options = table(exercise=exercise, dividend_yield=0.0, exercise_times=[[0.2, 0.4, 0.6, 1.0]])
    (row,) = options.itertuples()
    flat, spots = ql_process(row), np.geomspace(5, 1500, 1500)
    levels = ql.Matrix([[0.3 * (spot / 100) ** -0.5] * 2 for spot in spots])
    surface = ql.FixedLocalVolSurface(
        TODAY, [0.0, 2.0], spots.tolist(), levels, ql.Actual365Fixed()
    )
    curves = (flat.dividendYield(), flat.riskFreeRate(), flat.blackVolatility())
    process = ql.GeneralizedBlackScholesProcess(
        flat.stateVariable(), *curves, ql.LocalVolTermStructureHandle(surface)
    )
    coarse, fine = (
        ql_price(
            row,
            ql.FdBlackScholesVanillaEngine(process, n, 800, 0, ql.FdmSchemeDesc.Douglas(), True),
        )
        for n in (500, 1000)
    )
    expected = 2 * fine - coarse if exercise == "american" else fine
    assert_honest(valued(options.assign(volatility=cev(0.3, 0.5))), expected, slack=2e-4)


IN_TIME = {
    "a day of news": (lambda t: 1.5 if 0.301 < t < 0.301 + 1 / 365 else 0.2, 0.04 + 2.21 / 365),
    "weekends": (lambda t: 0.3 if int(365 * t) % 7 < 5 else 0.05, (261 * 0.09 + 0.26) / 365),
    "seasons": (lambda t: 0.2 * math.sqrt(1 + 0.9 * math.sin(8 * math.pi * t)), 0.04),
    "unbounded today": (lambda t: 0.2 * t**-0.2, 0.04 / 0.6),
    "nothing until late": (lambda t: 0.4 * (t > 0.9), 0.016),
}


@pytest.mark.parametrize(("level", "variance"), IN_TIME.values(), ids=IN_TIME)
def test_a_volatility_of_time_alone_acts_through_its_variance(level, variance):
    surface = LocalVolatility(lambda time, spots: level(time))
    result = valued(table(exercise="european", strike=108.0, volatility=surface))
    assert_honest(result, black_scholes("put", 100, 108, 1, 0.05, math.sqrt(variance)))


def test_no_volatility_at_all():
    result = valued(
        table(exercise="european", strike=[95.0, 120.0], volatility=as_local(0.0)),
        FiniteDifferenceEngine(1e-4),
    )
    assert_honest(result, [0.0, 120 * math.exp(-0.05) - 100])


def test_jumps_in_time_are_found_as_if_they_were_given():
    options = with_curves(random_barriers(13, 12, expiry=(0.1, 2)), 13).assign(exercise="american")
    given = valued(options, FiniteDifferenceEngine(1e-6))
    hidden = options.assign(volatility=[as_local(curve) for curve in options.volatility])
    assert_honest(valued(hidden), given.price, given.error)


@pytest.mark.parametrize("strike", [91.3, 100.0, 103.7])
def test_a_volatility_that_jumps_at_the_strike(strike):
    """The time value has an elementary Laplace transform, inverted on Talbot's contour."""
    angles = np.arange(1, 20) * math.pi / 20
    cotangent = 1 / np.tan(angles)
    z = 8 * np.append(1, angles * (cotangent + 1j))
    weights = 0.4 * np.append(0.5, 1 + 1j * (angles + (angles * cotangent - 1) * cotangent))
    below, above = 0.5 + np.sqrt(0.25 + 2 * z / 0.45**2), 0.5 - np.sqrt(0.25 + 2 * z / 0.15**2)
    transform = (
        strike / (z * (below - above)) * (100 / strike) ** (below if strike > 100 else above)
    )
    expected = max(strike - 100, 0) + (weights * np.exp(z) * transform).real.sum()

    surface = LocalVolatility(lambda time, spots: np.where(spots < strike, 0.45, 0.15))
    options = table(exercise="european", strike=strike, rate=0.0, volatility=surface)
    assert_honest(valued(options, FiniteDifferenceEngine(1e-6)), expected)


@pytest.mark.parametrize(
    ("kind", "rate", "income", "dividends"),
    [
        ("put", 0.05, 0.0, []),
        ("call", 0.05, 0.02, []),
        ("put", -0.01, -0.04, []),
        ("call", 0.05, 0.0, [CashDividend(0.5, 4)]),
    ],
)
def test_a_flat_surface_has_the_exercise_region_of_its_level(kind, rate, income, dividends):
    found, expected = (
        AmericanOption(Underlying(100, volatility, rate, income, dividends), 100, 1, kind)
        .exercise_boundary()
        .loc[[0.0, *(dividend.time for dividend in dividends), 1.0]]
        for volatility in (as_local(0.2), 0.2)
    )
    np.testing.assert_allclose(found, expected, rtol=5e-4)


def test_a_bermudan_is_indifferent_on_its_boundary():
    def put(spot, times):
        return BermudanOption(Underlying(spot, cev(0.3, 0.5), 0.05), 100, times, "put")

    edge = put(100, [0, 0.5, 1]).exercise_boundary().upper[0.0]
    assert put(edge, [0.5, 1]).price() == pytest.approx(100 - edge, abs=2e-3)


BROKEN = {
    "ZeroDivisionError": lambda time, spots: 1 / 0,
    "TypeError": lambda time, spots: math.sqrt(spots) if len(spots) > 1 else 0.2,
    "is NaN": lambda time, spots: np.where(spots < 70, np.nan, 0.2),
    "is -0.2": lambda time, spots: 0.2 if time < 0.7 else -0.2,
    "not percent": lambda time, spots: 25.0,
    "shape": lambda time, spots: [0.2, 0.3],
    "local volatility failed": lambda time, spots: "high",
    "real number": lambda time, spots: 0.2 + 1j * spots,
    "local volatility": lambda time, spots: None,
}


@pytest.mark.parametrize(("message", "function"), BROKEN.items(), ids=BROKEN)
def test_a_broken_function_gives_a_clear_error_and_fails_only_its_row(message, function):
    with pytest.raises(InputError, match=message):
        AmericanOption(Underlying(100, LocalVolatility(function)), 100, 1, "put").price()
    result = price_options(table(volatility=[0.3, LocalVolatility(function), as_local(0.3)]))
    assert message in result.status[1]
    assert math.isnan(result.price[1])
    assert result.price[2] == pytest.approx(result.price[0], abs=2e-3)


def test_the_function_is_called_from_one_thread_and_cannot_spoil_the_grid():
    callers = set()

    def careless(time, spots):
        callers.add(threading.current_thread())
        spots *= 0
        return spots + 0.3

    options = table(exercise="european", strike=[90.0, 100.0, 110.0, 120.0])
    result = valued(options.assign(volatility=LocalVolatility(careless)))
    assert_honest(result, valued(options).price)
    assert callers == {threading.current_thread()}


def test_other_engines_refuse_it():
    option = EuropeanOption(Underlying(100, cev(0.3, 0.5)), 100, 1, "call")
    with pytest.raises(UnsupportedError, match="local volatility: use FiniteDifferenceEngine"):
        option.price(AnalyticEngine())
