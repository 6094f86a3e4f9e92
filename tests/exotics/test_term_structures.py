"""Curves and Bermudan exercise, which the vectorised path prices."""

import math

import numpy as np
import pytest
import QuantLib as ql
from scipy.optimize import brentq
from scipy.stats import multivariate_normal

from benchmarks._contracts import BARRIER, random_barriers
from benchmarks._quantlib import ql_date, ql_price, ql_process
from qfpde import CashDividend, FiniteDifferenceEngine, PiecewiseConstant
from tests.exotics.cases import (
    as_local,
    assert_honest,
    valued,
    with_curves,
    with_dividends,
    with_styles,
)
from tests.options.cases import black_scholes, table

ENGINE, FINE = FiniteDifferenceEngine(), FiniteDifferenceEngine(1e-6)
CURVES = {
    "rate": PiecewiseConstant([0.2, 0.6, 2.0], [0.01, 0.12, -0.02]),
    "dividend_yield": PiecewiseConstant([0.4, 2.0], [0.07, 0.01]),
    "volatility": PiecewiseConstant([0.2, 0.8, 2.0], [0.45, 0.15, 0.3]),
}


def mean(curve, expiry, power=1):
    edges = np.minimum([0, *curve.times[:-1], expiry], expiry)
    return float(np.diff(edges) @ np.power(curve.values, power) / expiry) ** (1 / power)


@pytest.mark.parametrize("quiet", [False, True])
def test_a_european_option_sees_only_the_means(quiet):
    options = with_curves(random_barriers(14, 100), 14, quiet).drop(columns=BARRIER)
    expected = [
        black_scholes(
            *(row.kind, row.spot, row.strike, row.expiry),
            mean(row.rate, row.expiry),
            mean(row.volatility, row.expiry, 2),
            mean(row.dividend_yield, row.expiry),
        )
        for row in options.itertuples()
    ]
    assert_honest(valued(options, ENGINE), expected)


def test_curves_in_step_with_the_variance_only_change_the_clock():
    flat = random_barriers(15, 40).assign(exercise="american")
    flat.loc[:19, BARRIER] = None
    pace = np.array([2.5, 0.0, 0.25, 1.25])

    def curves(levels, power=1.0):
        return [
            PiecewiseConstant(expiry * np.arange(1, 5) / 4, level * pace**power)
            for expiry, level in zip(flat.expiry, levels, strict=True)
        ]

    curved = flat.assign(
        rate=curves(flat.rate),
        dividend_yield=curves(flat.dividend_yield),
        volatility=curves(flat.volatility, 0.5),
    )
    expected = valued(flat, FINE)
    assert_honest(valued(curved, ENGINE), expected.price, expected.error)


@pytest.mark.parametrize("kind", ["call", "put"])
@pytest.mark.parametrize("exercise", ["american", "bermudan"])
def test_curves_and_dividends_match_quantlib(exercise, kind):
    dates, dividends = [0.2, 0.4, 0.6, 1.0], [CashDividend(110 / 365, 2.5)]
    options = table(
        exercise=exercise, kind=kind, exercise_times=[dates], dividends=[dividends], **CURVES
    )
    (row,) = options.itertuples()
    paid = ql.DividendVector([ql_date(110 / 365)], [2.5])
    coarse, fine = (
        ql_price(row, ql.FdBlackScholesVanillaEngine(ql_process(row), paid, steps, 1000))
        for steps in (730, 1460)
    )
    expected = 2 * fine - coarse if exercise == "american" else fine
    assert_honest(valued(options, FINE), expected, slack=2e-4)


def test_a_barrier_with_curves_matches_quantlib():
    options = table(
        exercise="european", barrier_type="up-and-out", barrier=125.0, rebate=0.0, **CURVES
    )
    (row,) = options.itertuples()
    coarse, fine = (
        ql_price(row, ql.FdBlackScholesBarrierEngine(ql_process(row), steps, steps))
        for steps in (730, 1460)
    )
    assert_honest(valued(options, FINE), 2 * fine - coarse, slack=2e-4)


def test_a_bermudan_with_two_dates_has_geskes_price():
    edge = brentq(lambda s: black_scholes("put", s, 100, 0.6, 0.05, 0.3) - (100 - s), 1, 100)
    correlation = -math.sqrt(0.4)

    def chances(drift):
        early = (math.log(edge / 100) - drift * 0.4) / (0.3 * math.sqrt(0.4))
        both = multivariate_normal.cdf(
            [-early, -drift / 0.3], cov=[[1, correlation], [correlation, 1]]
        )
        return np.array([(1 + math.erf(early / math.sqrt(2))) / 2, both])

    expected = 100 * (np.exp([-0.02, -0.05]) @ chances(0.005) - chances(0.095).sum())
    options = table(exercise="bermudan", exercise_times=[[0.4, 1.0]], volatility=0.3)
    assert_honest(valued(options, FiniteDifferenceEngine(1e-7)), expected, slack=1e-7)


@pytest.mark.parametrize("quiet", [False, True])
def test_the_two_paths_agree(quiet):
    """A volatility hidden in a function takes the graded path, with a scheme of its own."""
    options = with_curves(random_barriers(16, 30, expiry=(0.01, 2)), 16, quiet)
    options = with_styles(with_dividends(options, 16), 16)
    graded = valued(options.assign(volatility=[as_local(curve) for curve in options.volatility]))
    vector = valued(options, FINE)
    assert_honest(graded, vector.price, vector.error)
    assert_honest(valued(options, ENGINE), vector.price, vector.error)


def test_more_dates_are_worth_more_and_tend_to_american():
    schedules = [np.arange(1, count + 1) / count for count in (1, 4, 16, 128, 256)]
    prices = valued(table(exercise="bermudan", exercise_times=schedules), FINE).price.to_numpy()
    assert prices[0] == pytest.approx(black_scholes("put", 100, 100, 1, 0.05, 0.3), abs=1e-4)
    assert (np.diff(prices) > 0).all()
    american = valued(table(), FINE).price[0]
    assert 2 * prices[-1] - prices[-2] == pytest.approx(american, abs=3e-4)
