"""Prices, Greeks, implied volatilities and exercise boundaries against known answers."""

import math

import numpy as np
import pytest

from qfpde import (
    AmericanOption,
    Barrier,
    CashDividend,
    EuropeanOption,
    FiniteDifferenceEngine,
    PiecewiseConstant,
    ProportionalDividend,
    TransparentBoundaryEngine,
    Underlying,
    implied_volatilities,
    price_options,
)
from tests.options.cases import GREEKS, black_scholes, option_of, random_table, reference
from tests.transparent.cases import option

ENGINE = TransparentBoundaryEngine()
NARROW = TransparentBoundaryEngine(domain=(82, 120), nodes=200, steps=800)


@pytest.mark.parametrize("name", ["options", "aapl_chain"])
def test_reference_prices_lie_within_the_estimate_and_it_within_1e_4(name):
    table = reference(name)[:: 1 if name == "options" else 5]
    found = price_options(table, ENGINE)
    assert set(found.status) == {"ok"}
    assert ((found.price - table.price).abs() <= found.error + table.uncertainty).all()
    assert (found.error <= 1e-4 * table.spot).all()


def test_random_contracts_agree_with_finite_differences():
    table = random_table(seed=3)
    found, other = price_options(table, ENGINE), price_options(table, FiniteDifferenceEngine())
    assert ((found.price - other.price).abs() <= found.error + other.error).all()


def test_the_estimate_on_a_fixed_grid_is_close_above_the_error():
    table = reference("options").query("group in ['yield', 'cash']")[::10]
    found = price_options(table, TransparentBoundaryEngine(nodes=60, steps=40))
    missed = (found.price - table.price).abs()
    assert (missed <= found.error + table.uncertainty).all()
    assert (found.error <= 3 * missed + 1e-4 * table.spot).all()


@pytest.mark.parametrize(
    ("strike", "expiry", "market", "prices"),
    [
        (100, 0.5, (0.4, 0.03, 0.03), {80: 3.041466, 100: 11.108566, 120: 24.565815}),
        (150, 1.0, (0.25, 0.01, 0.006), {120: 3.471133, 150: 15.102475, 180: 35.784009}),
    ],
)
def test_meenas_experiments(strike, expiry, market, prices):
    as_in_the_paper = TransparentBoundaryEngine(domain=(strike / math.e, 2 * strike), steps=400)
    for spot, price in prices.items():
        call = AmericanOption(Underlying(spot, *market), strike, expiry, "call")
        assert call.price(ENGINE) == pytest.approx(price, abs=1e-5 * spot)
        assert call.price(as_in_the_paper) == pytest.approx(price, abs=1e-5 * spot)


def test_meenas_free_boundary_rises_to_184():
    call = AmericanOption(Underlying(100, 0.4, 0.03, 0.03), 100, 0.5, "call")
    region = call.exercise_boundary(ENGINE)
    assert region.lower.iloc[0] == pytest.approx(184, abs=0.5)
    assert np.all(np.diff(region.lower[::10]) < 0)
    assert np.isinf(region.upper).all()


@pytest.mark.parametrize("engine", [ENGINE, NARROW])
@pytest.mark.parametrize(
    "contract",
    [
        option(american=True, rate=-0.01, dividend_yield=-0.04, volatility=0.2),
        option(american=True, dividends=[CashDividend(0.3, 0.5)]),
        option("call", True, dividend_yield=0, dividends=[CashDividend(0.7, 2)]),
        option("call", True, dividend_yield=0.002),
    ],
)
def test_exercise_regions_agree_with_finite_differences(contract, engine):
    found, other = (
        region.iloc[region.index.get_indexer([0, 0.5, 0.7, 0.9], method="nearest")].to_numpy()
        for region in map(contract.exercise_boundary, (engine, FiniteDifferenceEngine()))
    )
    assert found == pytest.approx(other, rel=5e-3, nan_ok=True)


def test_published_knock_outs():
    table = reference("published").dropna(subset="barrier_type")
    table = table[table.barrier_type.str.endswith("out")]
    assert len(table) > 20
    for row in table.itertuples():
        plain, barrier = option_of(row), Barrier(row.barrier_type, row.barrier, row.rebate)
        contract = type(plain)(plain.underlying, row.strike, row.expiry, row.kind, barrier)
        found = contract.value(ENGINE)
        assert abs(found.price - row.price) <= found.error + row.tolerance, row


@pytest.mark.parametrize("engine", [ENGINE, NARROW])
@pytest.mark.parametrize("kind", ["call", "put"])
def test_curves_and_proportional_dividends_act_through_their_averages(kind, engine):
    contract = option(
        kind,
        rate=PiecewiseConstant([0.5, 1], [0.01, 0.09]),
        dividend_yield=PiecewiseConstant([0.25, 1], [0.12, 0.0]),
        volatility=PiecewiseConstant([0.36, 1], [0.5, 0.0]),
        dividends=[ProportionalDividend(0.2, 0.05), ProportionalDividend(1, 0.1)],
    )
    found = contract.value(engine)
    exact = black_scholes(kind, 100 * 0.95 * 0.9, 100, 1, 0.05, 0.3, 0.03)
    assert abs(found.price - exact) <= found.error <= 1e-2


def test_exercise_at_the_moment_when_a_yield_begins_is_not_stepped_over():
    stock = Underlying(100, 0.01, 0.03, PiecewiseConstant([0.537, 1], [0.0, 0.2]))
    exact = 100 - 60 * math.exp(-0.03 * 0.537)
    assert AmericanOption(stock, 60, 1, "call").price(ENGINE) == pytest.approx(exact, abs=1e-3)


def test_a_dividend_above_the_spot_leaves_the_put_its_strike():
    stock = Underlying(100, 0.05, 0.05, dividends=[CashDividend(0.5, 150)])
    put = EuropeanOption(stock, 100, 1, "put")
    assert put.price(ENGINE) == pytest.approx(100 * math.exp(-0.05), abs=1e-2)


@pytest.mark.parametrize("engine", [ENGINE, TransparentBoundaryEngine(nodes=800, steps=100)])
def test_greeks(engine):
    table = reference("greeks")
    found = price_options(table, engine, greeks=True)
    for greek, share in zip(GREEKS, [1e-3, 1e-2, 1e-2, 1e-2, 2e-2], strict=True):
        scale = table[greek].abs() + 0.05 * table[greek].abs().median()
        assert ((found[greek] - table[greek]).abs() <= share * scale).all(), greek


def test_greeks_beside_the_exercise_boundary():
    table = reference("aapl_chain").query("kind == 'put' and strike in [300, 330]")
    found = price_options(table, ENGINE, greeks=True)
    other = price_options(table, FiniteDifferenceEngine(1e-6), greeks=True)
    scale = other[GREEKS].abs().max()
    # There theta is the small difference between σ²S²Γ/2 and the interest on the strike.
    scale["theta"] = ((table.volatility * table.spot) ** 2 / 2 * other.gamma).max()
    for greek in GREEKS:
        assert (found[greek] - other[greek]).abs().max() <= 1e-2 * scale[greek], greek


@pytest.mark.parametrize("spot", [70, 100, 140])
def test_greeks_inside_and_outside_a_small_domain(spot):
    found, exact = option(spot=spot).greeks(NARROW), option(spot=spot).greeks()
    assert vars(found) == pytest.approx(vars(exact), rel=1e-3)


def test_implied_volatilities_of_a_chain():
    table = reference("aapl_chain").query("200 <= strike <= 290")[::15]
    found = implied_volatilities(table, ENGINE)
    assert set(found.status) == {"ok"}
    assert found.implied_volatility.to_numpy() == pytest.approx(table.volatility, abs=1e-3)


def test_implied_volatility_inverts_a_fixed_grid():
    put = option(american=True, dividends=[CashDividend(0.4, 1)])
    assert put.implied_volatility(put.price(NARROW), NARROW) == pytest.approx(0.3, abs=1e-6)
