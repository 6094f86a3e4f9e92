import math

import numpy as np
import pytest
import QuantLib as ql
from scipy.integrate import quad

from benchmarks._contracts import BARRIER, random_barriers
from benchmarks._quantlib import ql_price, ql_process
from qfpde import (
    AnalyticEngine,
    Barrier,
    EuropeanOption,
    FiniteDifferenceEngine,
    PiecewiseConstant,
    ProportionalDividend,
    Underlying,
    UnsupportedError,
    price_options,
)
from tests.exotics.cases import valued
from tests.options.cases import GREEKS, table

ENGINE = AnalyticEngine()


def test_prices_match_quantlib():
    options = random_barriers(1, 400).query("rate > 0")
    expected = [
        ql_price(row, ql.AnalyticBarrierEngine(ql_process(row))) for row in options.itertuples()
    ]
    np.testing.assert_allclose(valued(options, ENGINE).price, expected, rtol=0, atol=1e-9)


def test_a_knock_in_and_a_knock_out_make_a_plain_option():
    options = random_barriers(2, 400, volatility=(1e-6, 3.0)).assign(rebate=0.0)
    side = options.barrier_type.str.split("-").str[0]
    columns = ["price", "delta", "rho"]
    knock_in, knock_out = (
        valued(options.assign(barrier_type=side + ending), ENGINE, greeks=True)[columns]
        for ending in ("-and-in", "-and-out")
    )
    plain = valued(options.drop(columns=BARRIER), ENGINE, greeks=True)[columns]
    np.testing.assert_allclose(knock_in + knock_out, plain, rtol=1e-7, atol=1e-7)


def test_greeks_are_the_derivatives_of_the_price():
    options = random_barriers(3, 300, expiry=(0.1, 5)).query("abs(barrier - 100) > 0.1")

    def slope(of, column, step):
        up, down = (options.assign(**{column: options[column] + s}) for s in (step, -step))
        return (valued(up, ENGINE, True)[of] - valued(down, ENGINE, True)[of]) / (2 * step)

    expected = [
        slope("price", "spot", 1e-4),
        slope("delta", "spot", 1e-4),
        -slope("price", "expiry", 1e-6),
        slope("price", "volatility", 1e-6),
        slope("price", "rate", 1e-6),
    ]
    found = valued(options, ENGINE, greeks=True)[GREEKS]
    np.testing.assert_allclose(found.T, expected, rtol=1e-6, atol=1e-6)


@pytest.mark.parametrize("volatility", [1e-5, 1e-8, 1e-11])
def test_low_volatility_tends_to_none(volatility):
    options = random_barriers(4, 300, expiry=(0.5, 5)).query("abs(barrier - 100) > 0.1")
    result = valued(options.assign(volatility=volatility), ENGINE, greeks=True)
    np.testing.assert_allclose(
        result.price, valued(options.assign(volatility=0.0)).price, atol=1e-6
    )
    assert np.isfinite(result[GREEKS].to_numpy()).all()


def test_greeks_at_low_volatility_follow_the_time_of_the_hit():
    # The hit comes at ln(H/S)/r, so the rebate is worth 3 S/H whatever the rate.
    option = EuropeanOption(
        Underlying(100, 1e-9, 0.05), 100, 2, "call", Barrier("up-and-out", 105, 3)
    )
    greeks = option.greeks(ENGINE)
    assert (greeks.delta, greeks.gamma, greeks.rho) == pytest.approx((3 / 105, 0, 0), abs=1e-9)


# With μ = r - q - σ²/2, these have μ² + 2rσ² negative, zero and positive.
@pytest.mark.parametrize(("rate", "income"), [(-0.04, -0.06), (0.0, -0.02), (0.05, 0.0)])
def test_a_rebate_is_the_integral_over_the_time_of_the_hit(rate, income):
    def expected(rate):
        def paid(t):
            miss = math.log(1.1) - (rate - income - 0.02) * t
            density = math.exp(-(miss**2) / (0.08 * t)) / math.sqrt(0.08 * math.pi * t**3)
            return 5 * math.exp(-rate * t) * math.log(1.1) * density

        return quad(paid, 0, 3, epsabs=1e-13, epsrel=1e-13)[0]

    stock = Underlying(100, 0.2, rate, income)
    option = EuropeanOption(stock, 120, 3, "call", Barrier("up-and-out", 110, 5))
    assert option.price(ENGINE) == pytest.approx(expected(rate), abs=1e-11)
    rho = (expected(rate + 1e-5) - expected(rate - 1e-5)) / 2e-5
    assert option.greeks(ENGINE).rho == pytest.approx(rho, rel=1e-6)


@pytest.mark.parametrize(
    "stock",
    [
        Underlying(100, 0.3, PiecewiseConstant([0.5, 1], [0.02, 0.06])),
        Underlying(100, 0.3, 0.05, dividends=[ProportionalDividend(0.5, 0.02)]),
    ],
)
def test_a_barrier_with_no_formula_goes_to_finite_differences(stock):
    option = EuropeanOption(stock, 100, 1, "call", Barrier("down-and-out", 90))
    with pytest.raises(UnsupportedError, match="use FiniteDifferenceEngine"):
        option.price(ENGINE)
    assert option.value().engine == FiniteDifferenceEngine()


def test_a_barrier_with_no_formula_fails_only_its_row():
    rates = [0.05, PiecewiseConstant([0.5, 1], [0.02, 0.06])]
    options = table(exercise="european", rate=rates, barrier_type="up-and-out", barrier=120.0)
    result = price_options(options, ENGINE, greeks=True)
    assert result.status[0] == "ok"
    assert "term structures" in result.status[1]
    assert result.loc[1, ["price", "error", *GREEKS]].isna().all()
    assert list(price_options(options).engine) == ["AnalyticEngine", "FiniteDifferenceEngine"]
