from datetime import date

import numpy as np
import pandas as pd
import pytest
import QuantLib as ql

import market
import qfpde
from qfpde.desk import sample_chain, value_chain
from qfpde.desk._sample import sample_volatility
from tests.market.synthetic import SPOT, TODAY, VOLATILITY, black_scholes, chain, mentions, saved

GREEKS = ["delta", "gamma", "theta", "vega", "rho"]
SCHEDULE = pd.DataFrame({"ex_date": ["2025-07-07"], "amount": [30.0]})


def american_price(kind, strike):
    """QuantLib's price for 18 July, at 5%, with 30 paid at 09:30 on 7 July."""
    # QuantLib counts whole days, so each half hour is given to it as a day.
    start, scale = ql.Date(1, 1, 2030), 48
    ql.Settings.instance().evaluationDate = start
    basis = ql.Actual365Fixed()
    process = ql.BlackScholesProcess(
        ql.QuoteHandle(ql.SimpleQuote(SPOT)),
        ql.YieldTermStructureHandle(ql.FlatForward(start, 0.05 / scale, basis)),
        ql.BlackVolTermStructureHandle(
            ql.BlackConstantVol(start, ql.NullCalendar(), VOLATILITY / scale**0.5, basis)
        ),
    )
    payoff = ql.PlainVanillaPayoff(ql.Option.Call if kind == "call" else ql.Option.Put, strike)
    option = ql.VanillaOption(payoff, ql.AmericanExercise(start, start + 32 * scale))
    dividends = ql.DividendVector([start + 21 * scale - 13], [30.0])
    option.setPricingEngine(ql.FdBlackScholesVanillaEngine(process, dividends, 400, 400))
    return option.NPV()


@pytest.fixture(scope="module")
def american():
    table = chain(expiries=[date(2025, 7, 18)])
    price = np.array(list(map(american_price, table["kind"], table["strike"])))
    return table.assign(bid=price - 0.05, ask=price + 0.05)


def test_american_prices_from_quantlib_give_back_their_volatility(american):
    contracts = value_chain(american, rate=0.05, dividend_schedule=SCHEDULE).contracts
    np.testing.assert_allclose(contracts["implied_volatility"], VOLATILITY, atol=3e-4)
    np.testing.assert_allclose(
        contracts["model_price"], contracts["market_price"], atol=2e-5 * SPOT
    )


def test_an_implied_spot_allows_for_carry_and_early_exercise(american):
    valuation = value_chain(american.drop(columns="spot"), rate=0.05, dividend_schedule=SCHEDULE)
    assert abs(valuation.snapshot.spot - SPOT) > 10
    assert valuation.spot == pytest.approx(SPOT, abs=0.05)


def test_index_options_are_european_with_closed_form_greeks():
    contracts = value_chain(chain("SPXW", rate=0.05), rate=0.05, dividends="none").contracts
    np.testing.assert_allclose(contracts["implied_volatility"], VOLATILITY, atol=3e-4)
    assert contracts["years"].unique() * 365 == pytest.approx([4, 32])
    for row in contracts.itertuples():
        up, down = (
            black_scholes(row.kind, row.strike, row.years, SPOT + move, 0.05)
            for move in (0.5, -0.5)
        )
        assert row.delta == pytest.approx(up - down, abs=3e-4)


def test_a_treasury_file_sets_the_rate(tmp_path):
    path = saved(tmp_path, "Date,6 Mo,10 Yr\n2025-06-13,5.063024,3\n2025-06-17,1,1\n")
    valuation = value_chain(chain("SPXW", rate=0.05), rate=path)
    np.testing.assert_allclose(valuation.contracts["implied_volatility"], VOLATILITY, atol=3e-4)
    assert mentions(valuation.notes, "2025-06-13")


def test_every_row_is_kept_and_has_numbers_or_a_reason():
    table = chain()
    table.loc[0, ["bid", "ask"]] = [83.0, 84.0]
    table.loc[3, ["bid", "ask"]] = 0.0
    table.loc[9, ["bid", "ask"]] = [65.0, 66.0]
    contracts = value_chain(table, rate=0.0).contracts
    assert contracts["symbol"].tolist() == table["symbol"].tolist()
    odd = contracts["status"][contracts["status"] != "ok"]
    assert odd.to_dict() == {0: "stale", 3: "no quote", 9: "in exercise region"}
    numbers = contracts[["implied_volatility", "model_price", *GREEKS]]
    assert numbers["implied_volatility"][odd.index].isna().all()
    assert contracts["model_price"].tolist() == pytest.approx(chain()["last"].tolist(), abs=0.05)
    assert numbers[GREEKS].notna().all(axis=None)
    assert numbers.drop(odd.index).notna().all(axis=None)


def test_a_chain_with_nothing_to_value():
    valuation = value_chain(market.read_chain(chain(), as_of="2025-08-01"), dividends=SCHEDULE)
    assert set(valuation.contracts["status"]) == {"expired"}
    assert valuation.expiries["valued"].tolist() == [0, 0]


def test_assumptions_are_stated():
    notes = value_chain(chain()).notes
    assert mentions(notes, "4% is assumed")
    assert mentions(notes, "No dividends are known")
    assert value_chain(chain(), rate=0.0, dividends="none").notes == ()


def test_a_dividend_this_morning_is_already_out_of_the_spot():
    schedule = pd.DataFrame({"ex_date": [TODAY, date(2025, 6, 17)], "amount": [1.0, 2.0]})
    dividends = value_chain(chain(), dividend_schedule=schedule).dividends
    assert dividends["amount"].tolist() == [2.0]
    assert dividends["years"][0] == pytest.approx(17.5 / 24 / 365)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"rate": 4}, "rate"),
        ({"engine": qfpde.AnalyticEngine()}, "FiniteDifferenceEngine"),
        ({"dividends": "none", "dividend_schedule": SCHEDULE}, "keep one"),
    ],
)
def test_bad_arguments(arguments, message):
    with pytest.raises(qfpde.InputError, match=message):
        value_chain(chain(), **arguments)


def test_the_summary_by_expiry_ignores_a_wild_quote():
    table = chain(expiries=[date(2025, 6, 20)])
    expiries = value_chain(table, rate=0.0).expiries
    assert expiries.iloc[0, 2:7].tolist() == pytest.approx([10, 10, 0.6, 0.6, 0.6], abs=1e-3)
    table.loc[9, ["bid", "ask"]] = [300.0, 301.0]
    assert value_chain(table, rate=0.0).expiries["atm_volatility"][0] == pytest.approx(
        0.6, abs=1e-3
    )


def test_the_sample_is_labelled_and_gives_back_its_smile():
    valuation = value_chain(sample_chain())
    assert mentions(valuation.notes, "synthetic")
    contracts = valuation.contracts.query("status == 'ok' and vega > 5")
    assert len(contracts) > 150
    smile = sample_volatility(contracts["strike"].to_numpy(), contracts["years"].to_numpy())
    # The quotes are rounded to the cent.
    assert ((contracts["implied_volatility"] - smile).abs() * contracts["vega"]).max() < 0.008
