import pickle
from dataclasses import replace
from datetime import date

import numpy as np
import pandas as pd
import pytest
import QuantLib as ql

import qfpde
from qfpde.desk import sample_chain, value_chain
from tests.desk.surfaces import (
    RATE,
    SPOT,
    TODAY,
    assert_no_arbitrage,
    black,
    european,
    least_spreads,
    quoted,
    snapshot,
    terms,
    true_volatility,
)
from tests.market.synthetic import mentions


def fit(table, spot=SPOT, **arguments):
    return value_chain(snapshot(table, spot), **{"rate": RATE, "dividends": "none"} | arguments)


def falling_borrow(years):
    return 0.01 + 0.03 * np.exp(-2 * years)


@pytest.fixture(scope="module")
def known():
    return fit(european(falling_borrow))


def test_a_known_surface_and_borrow_come_back(known):
    contracts, truth = known.contracts, european(falling_borrow)
    borrow = falling_borrow(contracts["years"])
    assert ((contracts["borrow"] - borrow) * contracts["years"]).abs().max() < 0.01 / SPOT
    np.testing.assert_allclose(contracts["model_price"], truth["fair"], atol=0.02)
    smile = true_volatility(contracts["strike"], contracts["years"], borrow)
    assert (contracts["model_volatility"] - smile)[contracts["vega"] > 10].abs().max() < 1e-3
    assert known.within_spread == 1
    assert known.spot == SPOT
    assert known.notes == ()


def test_strikes_and_expiries_that_are_not_listed():
    surface = fit(european(0.02)).surface
    strike, years = np.array([[171.3], [203.7], [231.1]]), np.array([2, 20, 60, 300, 400]) / 365
    fair = black("put", strike, years, true_volatility(strike, years, 0.02), 0.02)
    np.testing.assert_allclose(surface.price(strike, years, "put"), fair, atol=0.08)
    np.testing.assert_allclose(surface.forward(years), SPOT * np.exp(0.02 * years), rtol=5e-5)
    assert surface.price(190, 0, "call") == 10


@pytest.mark.parametrize(
    "expiry",
    [
        "2025-08-15",
        date(2025, 8, 15),
        pd.Timestamp("2025-08-15"),
        np.datetime64("2025-08-15", "ns"),
    ],
)
def test_an_expiry_may_be_a_date(known, expiry):
    surface = pickle.loads(pickle.dumps(known.surface))
    price = surface.price(205, 60 / 365, "call")
    assert surface.price(205, expiry, "call") == price
    assert surface.price([205], [expiry], ["call"]).tolist() == [price]
    assert surface.option(205, expiry, "call").price() == pytest.approx(price, rel=1e-12)
    table = surface.option_table(pd.DataFrame({"kind": ["call"], "strike": 205, "expiry": expiry}))
    assert qfpde.price_options(table)["price"][0] == price


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((-5, 0.5, "call"), "strike is -5"),
        ((np.nan, 0.5, "call"), "strike is NaN"),
        ((200, "2025-01-17", "call"), "expiry"),
        ((200, [0.5, -1], "call"), "expiry is -1"),
        ((200, 0.5, "straddle"), "kind is 'straddle'"),
        (([190, 200], [0.1, 0.2, 0.3], "put"), "broadcast"),
    ],
)
def test_bad_terms_are_refused(known, arguments, message):
    with pytest.raises(qfpde.InputError, match=message):
        known.surface.price(*arguments)


def test_bid_mid_and_ask_volatilities_give_back_their_prices(known):
    rows = known.contracts.query("clean and vega > 1").dropna(subset="bid_volatility")
    for name, price in [("bid", "bid"), ("implied", "market_price"), ("ask", "ask")]:
        volatility = rows[f"{name}_volatility"]
        found = black(rows["kind"], rows["strike"], rows["years"], volatility, rows["borrow"])
        np.testing.assert_allclose(found, rows[price], atol=1e-5)


def test_the_summary_has_the_volatilities_at_25_delta(known):
    row = known.expiries.iloc[3]
    for volatility, d1 in [(row.put_25_volatility, 0.67449), (row.call_25_volatility, -0.67449)]:
        deviation = volatility * row.years**0.5
        strike = row.forward * np.exp(deviation**2 / 2 - d1 * deviation)
        assert volatility == pytest.approx(true_volatility(strike, row.years, row.borrow), abs=2e-4)
    assert row.atm_volatility == pytest.approx(0.3, abs=2e-4)


def test_stale_quotes_do_not_bend_the_smile_and_show_their_distance():
    table = european()
    chain, rng = snapshot(table), np.random.default_rng(1)
    stale = (rng.random(len(table)) < 0.15) & (table["fair"] > 2)
    shift = stale * rng.choice([-1, 1], len(table)) * (0.3 + 0.05 * table["fair"])
    moved = {name: chain.quotes[name] + shift for name in ("bid", "ask", "market_price")}
    chain = replace(chain, quotes=chain.quotes.assign(**moved))
    contracts = value_chain(chain, rate=RATE, dividends="none").contracts
    # The stale quotes are ten or more half-spreads off.
    allowed = (table["ask"] - table["bid"]) / 2
    assert ((contracts["model_price"] - table["fair"]).abs() < allowed).all()
    distance = table["fair"] - table["fair"].clip(moved["bid"], moved["ask"])
    assert ((contracts["outside_spread"] - distance).abs() < allowed).all()


@pytest.mark.parametrize("seed", range(8))
def test_no_arbitrage_is_left_however_much_the_quotes_hold(seed):
    rng, table = np.random.default_rng(seed), terms()
    level = table["years"].map({years: rng.uniform(0.1, 0.9) for years in set(table["years"])})
    wave = 1 + rng.uniform(0, 0.4) * np.sin(table["strike"] / rng.uniform(3, 20))
    volatility = level * wave * rng.lognormal(0, 0.03, len(table))
    price = pd.Series(black(table["kind"], table["strike"], table["years"], volatility))
    valuation = fit(quoted(table.assign(exercise="european"), price))
    assert_no_arbitrage(valuation.surface, 0.6, 1.4)
    assert min(least_spreads(valuation.contracts)) > -1e-10
    assert mentions(valuation.notes, "of clean quotes are priced within their spread")


def test_a_smile_with_two_humps_before_an_announcement():
    table = terms(days=[4], strikes=np.arange(170.0, 232.0, 2.0)).assign(exercise="european")
    halves = (black(*map(table.get, ("kind", "strike", "years")), 0.3, 0, s) for s in (190, 210))
    valuation = fit(quoted(table, sum(halves) / 2, 0.05))
    assert valuation.within_spread > 0.95
    assert_no_arbitrage(valuation.surface, 0.8, 1.2)


def test_american_prices_allow_no_spread_below_zero():
    valuation = value_chain(sample_chain(), dividends="none", rate=0.02)
    assert min(least_spreads(valuation.contracts)) > -3e-5 * valuation.spot


def quantlib_price(row, borrow):
    start, basis = ql.Date(16, 6, 2025), ql.Actual365Fixed()
    ql.Settings.instance().evaluationDate = start
    process = ql.BlackScholesMertonProcess(
        ql.QuoteHandle(ql.SimpleQuote(SPOT)),
        ql.YieldTermStructureHandle(ql.FlatForward(start, borrow, basis)),
        ql.YieldTermStructureHandle(ql.FlatForward(start, RATE, basis)),
        ql.BlackVolTermStructureHandle(
            ql.BlackConstantVol(start, ql.NullCalendar(), row.volatility, basis)
        ),
    )
    payoff = ql.PlainVanillaPayoff(
        ql.Option.Call if row.kind == "call" else ql.Option.Put, row.strike
    )
    option = ql.VanillaOption(payoff, ql.AmericanExercise(start, start + round(365 * row.years)))
    option.setPricingEngine(ql.QdFpAmericanEngine(process))
    return option.NPV()


@pytest.mark.parametrize("borrow", [-0.005, 0.03, 0.35])
def test_borrow_and_early_exercise_from_quantlibs_american_prices(borrow):
    table = terms(strikes=np.arange(150.0, 260.0, 10.0))
    # With a borrow so high, the smile itself would price a later call below an earlier one.
    volatility = 0.6 if borrow > 0.3 else true_volatility(table["strike"], table["years"], borrow)
    rows = table.assign(volatility=volatility).itertuples()
    price = pd.Series([quantlib_price(row, borrow) for row in rows])
    valuation = fit(quoted(table, price))
    contracts, years = valuation.contracts, table["years"]
    assert valuation.spot == SPOT
    assert ((contracts["borrow"] - borrow) * years).abs().max() < 2e-4
    np.testing.assert_allclose(contracts["model_price"], price, atol=0.03)
    premium = price - black(table["kind"], table["strike"], years, volatility, borrow)
    np.testing.assert_allclose(contracts["early_exercise_premium"], premium, atol=0.04)
    assert mentions(valuation.notes, "hard to borrow") == (borrow > 0.3)


def test_a_high_borrow_on_one_near_expiry_is_not_taken_for_a_wrong_spot():
    table = terms(days=[4], strikes=np.arange(188.0, 213.0, 2.0))
    rows = table.assign(volatility=0.2).itertuples()
    valuation = fit(quoted(table, pd.Series([quantlib_price(row, 0.5) for row in rows])))
    assert valuation.spot == SPOT
    assert valuation.expiries["borrow"][0] == pytest.approx(0.5, abs=0.01)


def test_unknown_dividends_count_as_borrow():
    def whole_carry(years):
        return -np.log(1 - 0.015 * np.ceil(4 * years - 0.1)) / years

    valuation = value_chain(snapshot(european(whole_carry)), rate=RATE)
    expiries = valuation.expiries
    assert not valuation.dividends_known
    assert valuation.spot == SPOT
    assert (
        (expiries["borrow"] - whole_carry(expiries["years"])) * expiries["years"]
    ).abs().max() < 1e-4


def test_a_borrow_that_is_given_is_kept():
    valuation = fit(european(0.02), borrow=0.0)
    assert valuation.contracts["borrow"].abs().max() < 1e-12
    with pytest.raises(qfpde.InputError, match="borrow is 2"):
        fit(european(), borrow=2)


def test_a_spot_from_another_moment_is_corrected_unless_it_was_given():
    chain = snapshot(european(0.01), spot=SPOT + 0.5)
    valuation = value_chain(chain, rate=RATE)
    assert valuation.spot == pytest.approx(SPOT, abs=0.02)
    assert mentions(valuation.notes, "not 200.50")
    kept = value_chain(replace(chain, spot_source="given"), rate=RATE)
    assert kept.spot == SPOT + 0.5
    assert kept.within_spread == 1
    assert mentions(kept.notes, "The spot given is kept")


def test_which_calls_to_exercise_before_the_dividend():
    schedule = pd.DataFrame({"ex_date": ["2025-06-11"], "amount": [1.0]})
    valuation = value_chain(sample_chain(), dividend_schedule=schedule, borrow=0.0)
    contracts, spot = valuation.contracts, valuation.spot
    calls = contracts[contracts["kind"] == "call"]
    # With no dividend left, the American call is worth the European.
    left = calls["years"] - valuation.dividends["years"][0]
    held = black("call", calls["strike"], left, calls["model_volatility"], spot=spot - 1)
    gain = spot - calls["strike"] - held
    np.testing.assert_allclose(calls["exercise_gain"], gain, atol=1e-5 * spot)
    assert contracts.index[contracts["exercise_before_dividend"]].equals(gain.index[gain > 0])
    assert 5 < (gain > 0).sum() < 50


def test_contracts_and_expiries_without_a_quote_are_priced_and_marked():
    table = european()
    blank = (table["years"] == 95 / 365) | (table["strike"] > 250)
    table.loc[blank, ["bid", "ask"]] = 0.0
    valuation = fit(table)
    contracts = valuation.contracts
    np.testing.assert_allclose(contracts["model_price"], table["fair"], atol=0.25)
    assert contracts["extrapolated"][blank].all()
    assert not contracts["extrapolated"][contracts["clean"]].any()
    assert contracts["outside_spread"].isna().equals(blank)
    assert mentions(valuation.notes, "have a volatility for 2025-09-19")


def test_one_quote_gives_a_flat_surface_and_says_so():
    valuation = fit(european(days=[32], strikes=[200.0]).head(1))
    volatility = valuation.contracts["implied_volatility"][0]
    assert volatility == pytest.approx(true_volatility(200.0, 32 / 365), abs=3e-4)
    np.testing.assert_allclose(
        valuation.surface.volatility([150, 250], [0.01, 2]), volatility, 1e-3
    )
    assert mentions(valuation.notes, "say little about the borrow")


def test_last_prices_alone():
    table = european()
    noise = np.random.default_rng(2).normal(0, 0.02, len(table)) * table["fair"].clip(upper=10)
    valuation = fit(table.assign(last=(table["fair"] + noise).round(2), bid=0.0, ask=0.0))
    np.testing.assert_allclose(valuation.contracts["model_price"], table["fair"], atol=0.3)
    assert np.isnan(valuation.within_spread)


def test_minutes_before_expiry():
    table = terms(days=[0, 7], strikes=np.arange(196.0, 204.5, 0.5))
    table = table.assign(years=table["years"] + 20 / 525_600, exercise="european")
    table = quoted(table, black(table["kind"], table["strike"], table["years"], 0.5), 0.01)
    valuation = value_chain(snapshot(table, as_of=TODAY + pd.Timedelta("15:40:00")), rate=RATE)
    np.testing.assert_allclose(valuation.contracts["model_price"], table["fair"], atol=0.006)
    np.testing.assert_allclose(valuation.expiries["atm_volatility"], 0.5, atol=0.01)


def test_no_quote_gives_no_surface():
    valuation = fit(european().assign(bid=0.0, ask=0.0))
    assert valuation.surface is None
    assert valuation.contracts["model_price"].isna().all()
    assert mentions(valuation.notes, "no surface")
    with pytest.raises(qfpde.InputError, match="no surface"):
        valuation.value_positions(pd.DataFrame({"kind": ["stock"], "quantity": [1]}))


def test_the_order_of_the_rows_does_not_matter(known):
    table = european(falling_borrow).sample(frac=1, random_state=3)
    prices = fit(table).contracts["model_price"].set_axis(table.index).sort_index()
    np.testing.assert_allclose(prices, known.contracts["model_price"], atol=1e-6)


def test_american_volatilities_give_back_their_prices_on_a_finer_grid():
    valuation = value_chain(sample_chain())
    contracts, engine = valuation.contracts, qfpde.FiniteDifferenceEngine(1e-6)
    table = valuation.surface.option_table(contracts)
    for name, price in [("bid", "bid"), ("implied", "market_price"), ("ask", "ask")]:
        found = qfpde.price_options(
            table.assign(volatility=contracts[f"{name}_volatility"]), engine
        )
        misses = (found["price"] - contracts[price]).dropna().abs()
        assert len(misses) > 200
        assert misses.max() < 1e-5 * valuation.spot


def test_an_engine_that_lacks_cash_dividends_leaves_those_rows_blank_and_says_so():
    sample = sample_chain()
    near = replace(sample, quotes=sample.quotes[sample.quotes["strike"].between(95, 105)])
    valuation = value_chain(near, engine=qfpde.BinomialEngine())
    contracts = valuation.contracts
    assert contracts["model_price"].isna().equals(contracts["expiry"] > "2025-08-13")
    assert mentions(valuation.notes, "The engine gave no price for 40 contracts")
