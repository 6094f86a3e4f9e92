"""AnalyticEngine against closed forms and QuantLib."""

import math
from dataclasses import astuple

import numpy as np
import pytest

from benchmarks._quantlib import Contract
from qfpde import (
    AmericanOption,
    AnalyticEngine,
    CashDividend,
    EuropeanOption,
    PiecewiseConstant,
    ProportionalDividend,
    Underlying,
    UnsupportedError,
    price_options,
)
from tests.options.cases import GREEKS, black_scholes, random_table, table

ANALYTIC = AnalyticEngine()


def test_prices_and_greeks_match_quantlib():
    options = random_table(3, 60, dividends=False).assign(exercise="european")
    days = np.ceil(options.expiry * 365).astype(int)
    options["expiry"] = days / 365
    found = price_options(options, ANALYTIC, greeks=True)
    for row in options.itertuples():
        peer = Contract(row, int(days[row.Index]))
        expected = [peer.analytic(), *(getattr(peer.option, name)() for name in GREEKS)]
        assert found.loc[row.Index, ["price", *GREEKS]].tolist() == pytest.approx(
            expected, rel=1e-9
        )


def test_it_is_the_default_for_a_european_option():
    value = EuropeanOption(Underlying(42, 0.2, 0.1), 40, 0.5, "call").value()
    assert value.engine == ANALYTIC
    assert value.price == pytest.approx(black_scholes("call", 42, 40, 0.5, 0.1, 0.2), abs=1e-12)
    assert 0 <= value.error < 1e-12


def test_a_tiny_price_keeps_its_digits():
    put = EuropeanOption(Underlying(100, 0.1), 30, 1, "put")
    d1 = math.log(100 / 30) / 0.1 + 0.05
    expected = (30 * math.erfc((d1 - 0.1) / 2**0.5) - 100 * math.erfc(d1 / 2**0.5)) / 2
    assert put.price(ANALYTIC) == pytest.approx(expected, rel=1e-9, abs=0)


def curved(spot=100, rate=0.0, volatility=0.0, elapsed=0.0):
    def curve(times, values, shift):
        return PiecewiseConstant([t - elapsed for t in times], [v + shift for v in values])

    stock = Underlying(
        spot,
        curve([0.25, 3], [0.4, 0.2], volatility),
        curve([0.5, 0.75], [0.02, 0.06], rate),
        curve([0.4, 2], [0.0, 0.05], 0),
        [ProportionalDividend(0.3 - elapsed, 0.02), ProportionalDividend(1.5, 0.5)],
    )
    return EuropeanOption(stock, 95, 1 - elapsed, "call")


def test_curves_and_proportional_dividends_enter_through_their_totals(engine):
    volatility = math.sqrt(0.25 * 0.4**2 + 0.75 * 0.2**2)
    expected = black_scholes("call", 98, 95, 1, 0.04, volatility, 0.03)
    assert curved().price(ANALYTIC) == pytest.approx(expected, abs=1e-12)
    assert curved().price(engine) == pytest.approx(expected, abs=1e-3)


def test_greeks_with_curves_are_derivatives_of_the_price():
    def slope(name, centre=0.0, step=1e-5):
        up, down = (curved(**{name: centre + s}).price(ANALYTIC) for s in (step, -step))
        return (up - down) / (2 * step)

    gamma = (slope("spot", 100.01, 0.01) - slope("spot", 99.99, 0.01)) / 0.02
    expected = (slope("spot", 100), gamma, slope("elapsed"), slope("volatility"), slope("rate"))
    assert astuple(curved().greeks(ANALYTIC)) == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize(
    ("option", "feature"),
    [
        (AmericanOption(Underlying(100, 0.3, 0.05), 100, 1, "put"), "American exercise"),
        (
            EuropeanOption(Underlying(100, 0.3, dividends=[CashDividend(0.5, 1)]), 100, 1, "put"),
            "cash dividends",
        ),
    ],
)
def test_it_names_an_engine_for_what_it_lacks(option, feature):
    message = f"AnalyticEngine does not price {feature}: use FiniteDifferenceEngine"
    for ask in (option.price, option.greeks, lambda engine: option.implied_volatility(9, engine)):
        with pytest.raises(UnsupportedError, match=message):
            ask(ANALYTIC)


def test_in_a_table_only_the_rows_it_lacks_go_unpriced():
    result = price_options(table(exercise=["european", "american"]), ANALYTIC)
    assert result.price.isna().tolist() == [False, True]
    assert "use FiniteDifferenceEngine" in result.status[1]
