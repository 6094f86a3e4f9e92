"""The Greeks of American options: right, and smooth enough to hedge with."""

from dataclasses import astuple

import numpy as np
import pandas as pd
import pytest

from qfpde import AnalyticEngine, FiniteDifferenceEngine, price_options
from tests.options.cases import GREEKS, option_of, prices, random_table, reference, table

QUARTERLY = "0.1:1;0.35:1;0.6:1;0.85:1"


def allowed_errors(options, greeks):
    """How far each Greek may be from the truth."""
    allowed = 0.005 * greeks[["theta", "vega", "rho"]].abs()
    return allowed.add(2e-4 * options.spot, axis=0).assign(
        delta=5e-4, gamma=0.004 / (options.spot * options.volatility * np.sqrt(options.expiry))
    )[GREEKS]


def assert_close(options, found, expected):
    excess = (found[GREEKS] - expected[GREEKS]).abs() / allowed_errors(options, expected)
    assert (excess <= 1).all(axis=None), excess[~(excess <= 1).all(axis=1)]


def test_reference_greeks(engine):
    options = reference("greeks")
    assert_close(options, price_options(options, engine, greeks=True), options)


def test_european_greeks_by_finite_differences_match_the_closed_form():
    options = random_table(1, dividends=False).assign(exercise="european")
    found = price_options(options, FiniteDifferenceEngine(), greeks=True)
    assert_close(options, found, price_options(options, AnalyticEngine(), greeks=True))


def test_prices_that_come_with_greeks_meet_the_tolerance(engine):
    options = reference("options")
    result = price_options(options, engine, greeks=True)
    assert ((result.price - options.price).abs() <= 1e-5 * options.spot).all()
    assert np.isfinite(result[GREEKS]).all(axis=None)


def test_one_option_has_the_greeks_of_its_row(engine):
    options = reference("greeks").iloc[::4]
    singly = [astuple(option_of(row).greeks(engine)) for row in options.itertuples()]
    together = price_options(options, engine, greeks=True)[GREEKS]
    np.testing.assert_allclose(singly, together, rtol=1e-8, atol=1e-9)


def test_signs(engine):
    options = random_table(2)
    found = price_options(options, engine, greeks=True)
    slack = allowed_errors(options, found)
    sign = np.where(options.kind == "call", 1, -1)
    most = np.exp(np.maximum(-options.dividend_yield, 0) * options.expiry)
    assert (sign * found.delta).between(-slack.delta, most + slack.delta).all()
    assert (found.gamma >= -slack.gamma).all()
    assert (found.vega >= -slack.vega).all()
    assert (sign * found.rho >= -slack.rho).all()


@pytest.mark.parametrize(("kind", "spot", "delta"), [("put", 50.0, -1), ("call", 200.0, 1)])
def test_an_option_to_exercise_now_moves_as_its_payoff(engine, kind, spot, delta):
    options = table(kind=kind, spot=spot, rate=0.08, dividend_yield=0.08, volatility=0.15)
    found = price_options(options, engine, greeks=True)
    np.testing.assert_allclose(found[GREEKS].iloc[0], [delta, 0, 0, 0, 0], atol=1e-6)


@pytest.mark.parametrize(
    ("kind", "dividends"), [("put", ""), ("put", QUARTERLY), ("call", QUARTERLY)]
)
@pytest.mark.parametrize(
    ("name", "low", "high"),
    [("spot", 85, 125), ("volatility", 0.2, 0.4), ("expiry", 0.9, 1.04)],
)
def test_greeks_do_not_jitter(engine, kind, dividends, name, low, high):
    # The expiries stop short of 1.05, where the call's rho truly jumps: the strike's interest
    # then outweighs the last dividend.
    options = table(kind=kind, dividends=dividends, **{name: np.linspace(low, high, 161)})
    found = price_options(options, engine, greeks=True)[GREEKS]
    # On so fine a ladder a smooth curve is at the midpoint of its neighbours.
    jitter = (found - (found.shift(1) + found.shift(-1)) / 2).abs()
    assert ((jitter / allowed_errors(options, found)).max() < 0.5).all()


def test_delta_rises_steadily_through_the_exercise_boundary(engine):
    options = table(spot=np.linspace(60, 80, 201))
    found = price_options(options, engine, greeks=True)
    assert found.delta.iloc[0] == pytest.approx(-1, abs=1e-6)
    assert found.delta.iloc[-1] > -0.85
    # At the boundary gamma jumps to 2rK/(σS)², which is under 0.025 here.
    assert found.delta.diff().dropna().between(-5e-4, 0.025 * 0.1 + 1e-3).all()
    assert found.gamma.between(-1e-4, 0.026).all()


def test_delta_and_vega_add_up_to_the_change_in_price(engine):
    for name, greek, ladder in [
        ("spot", "delta", np.linspace(60, 130, 141)),
        ("volatility", "vega", np.linspace(0.1, 0.6, 51)),
    ]:
        options = table(dividends=QUARTERLY, **{name: ladder})
        slope = price_options(options, engine, greeks=True)[greek]
        ends = prices(pd.concat([options.head(1), options.tail(1)]), engine)
        assert np.trapezoid(slope, ladder) == pytest.approx(ends.diff().iloc[1], rel=1e-3)
