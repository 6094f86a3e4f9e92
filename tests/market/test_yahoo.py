"""The real yfinance, against synthetic and recorded replies."""

import math
from datetime import date

import pandas as pd
import pytest
from curl_cffi.requests import exceptions

import market
from market._yahoo._carry import bill_yield
from tests.market.fake_yahoo import (
    EX_DATES,
    NOT_FOUND,
    calendar_reply,
    chart_reply,
    options_reply,
    yahoo_fixture,  # noqa: F401
)
from tests.market.synthetic import SPOT, assert_is_the_chain, chain, mentions

LIMITED = (429, "Too Many Requests")
FAILURES = {
    "429": LIMITED,
    "401": (401, {"finance": {"result": None, "error": {"description": "Invalid Crumb"}}}),
    "could not be read": (500, "<html>Will be right back</html>"),
    "no expiries": {"optionChain": {"result": None, "error": "Internal"}},
    "could not be reached": exceptions.ConnectionError("refused"),
}


def test_everything_arrives_from_a_ticker(yahoo):
    steps = []
    snapshot = market.fetch_chain("xyz", yahoo, progress=lambda *step: steps.append(step))
    assert_is_the_chain(snapshot)
    assert (snapshot.ticker, snapshot.market_open, snapshot.notes) == ("XYZ", True, ())
    assert snapshot.dividends["ex_date"].astype(str).tolist() == EX_DATES
    assert set(snapshot.dividends["amount"]) == {0.45}
    assert steps == [(0, 2), (1, 2), (2, 2)]
    assert set(yahoo.sleeps[1:]) == {0.25}


def test_each_yield_is_converted_from_its_own_basis(yahoo):
    # The Treasury gave 5.38 as the coupon equivalent of 5.22 on 2024-01-02, a year of 366 days.
    assert bill_yield(0.0522, 91) * 366 / 365 == pytest.approx(0.0538, abs=5e-5)
    curve = market.fetch_chain("XYZ", yahoo).rates
    assert curve.discount(91 / 365) == pytest.approx(1 - 0.0522 * 91 / 360)
    coupons = 0.022 * curve.discount([half / 2 for half in range(1, 21)]).sum()
    assert coupons + curve.discount(10) == pytest.approx(1)


def test_chosen_expiries_alone_are_requested(yahoo):
    snapshot = market.fetch_chain("XYZ", yahoo, expiries=date(2025, 7, 18))
    assert_is_the_chain(snapshot, chain().tail(10))
    assert "options 2025-06-20" not in yahoo.asked
    with pytest.raises(market.MarketDataError, match="lists 2025-06-20, 2025-07-18"):
        market.fetch_chain("XYZ", yahoo, expiries="2025-07-19")


@pytest.mark.parametrize("reply", [{"optionChain": {"result": [], "error": None}}, NOT_FOUND])
def test_an_unknown_ticker_is_not_retried(yahoo, reply):
    yahoo.replies["options"] = reply
    with pytest.raises(market.UnknownTickerError, match="XYZ"):
        market.fetch_chain("XYZ", yahoo)
    assert max(yahoo.sleeps) < 1


def test_a_ticker_without_options(yahoo):
    result = {"expirationDates": [], "quote": yahoo.quote, "options": []}
    yahoo.replies["options"] = {"optionChain": {"result": [result]}}
    with pytest.raises(market.NoOptionsError):
        market.fetch_chain("XYZ", yahoo)


def test_what_is_no_ticker_is_never_sent(yahoo):
    with pytest.raises(market.MarketDataError, match="such as AAPL"):
        market.fetch_chain("two words", yahoo)
    assert yahoo.asked == []


@pytest.mark.parametrize("cause", FAILURES)
def test_a_lasting_failure_is_named_after_bounded_retries(yahoo, cause):
    yahoo.replies["options"] = FAILURES[cause]
    with pytest.raises(market.RequestFailedError, match=cause):
        market.fetch_chain("XYZ", yahoo)
    assert [pause for pause in yahoo.sleeps if pause >= 1] == [1, 3, 9]


@pytest.mark.parametrize("route", ["options", "options 2025-07-18", "chart XYZ", "getcrumb"])
@pytest.mark.parametrize("reply", [LIMITED, exceptions.Timeout("slow")])
def test_a_passing_failure_is_retried(yahoo, route, reply):
    yahoo.replies[route] = [reply] * 3
    snapshot = market.fetch_chain("XYZ", yahoo, rates=False)
    assert_is_the_chain(snapshot)
    assert len(snapshot.dividends) == 4


@pytest.mark.parametrize("fault", ["429", "empty", "another expiry"])
def test_a_missing_expiry_is_reported(yahoo, fault):
    yahoo.replies["options 2025-07-18"] = {
        "429": LIMITED,
        "empty": options_reply(yahoo.table, "2025-01-17", yahoo.quote),
        "another expiry": options_reply(yahoo.table, "2025-06-20", yahoo.quote),
    }[fault]
    snapshot = market.fetch_chain("XYZ", yahoo, rates=False)
    assert_is_the_chain(snapshot, chain().head(10))
    assert snapshot.missing_expiries == (date(2025, 7, 18),)
    assert mentions(snapshot.notes, "2025-07-18")


def test_a_ban_stops_the_requests(yahoo):
    yahoo.table = chain(expiries=[date(2025, 7, day) for day in (11, 18, 25)])
    yahoo.replies = dict.fromkeys(["options 2025-07-11", "options 2025-07-18"], LIMITED)
    with pytest.raises(market.RequestFailedError, match=r"no expiry could be had.*429"):
        market.fetch_chain("XYZ", yahoo)
    assert "options 2025-07-25" not in yahoo.asked


@pytest.mark.parametrize(
    "reply", [exceptions.Timeout("slow"), LIMITED, NOT_FOUND, (500, "<html>"), chart_reply(SPOT)]
)
def test_failed_dividends_never_pass_for_none(yahoo, reply):
    yahoo.replies["chart XYZ"] = reply
    with pytest.raises(market.RequestFailedError, match=r"dividends.*--dividends"):
        market.fetch_chain("XYZ", yahoo)
    assert market.fetch_chain("XYZ", yahoo, dividends=False, rates=False).dividends is None


def test_a_stock_that_pays_none(yahoo):
    yahoo.replies["chart XYZ"] = chart_reply(SPOT)
    del yahoo.quote["dividendRate"]
    assert market.fetch_chain("XYZ", yahoo, rates=False).dividends.empty


def test_dividends_with_a_currency(yahoo):
    yahoo.replies["chart XYZ"] = chart_reply(SPOT, EX_DATES, currency="USD")
    assert market.fetch_chain("XYZ", yahoo, rates=False).dividends["amount"].tolist() == [0.45] * 4


def test_an_announced_ex_date_is_used(yahoo):
    yahoo.replies["quoteSummary"] = calendar_reply("2025-08-07")
    snapshot = market.fetch_chain("XYZ", yahoo, rates=False)
    schedule = market.project_dividends(snapshot.dividends, snapshot.as_of, "2025-09-19").schedule
    assert schedule.to_numpy().tolist() == [[pd.Timestamp("2025-08-07"), 0.45, "announced"]]


def test_a_failed_calendar_or_rate_is_only_noted(yahoo):
    yahoo.replies = {"quoteSummary": LIMITED, "chart ^TNX": NOT_FOUND}
    snapshot = market.fetch_chain("XYZ", yahoo)
    assert mentions(snapshot.notes, "calendar")
    assert mentions(snapshot.rates.notes, "^TNX")
    yahoo.replies = {"chart ^IRX": chart_reply(math.pi * 100)}
    snapshot = market.fetch_chain("XYZ", yahoo)
    assert snapshot.rates is None
    assert mentions(snapshot.notes, "No interest rates")


def test_a_closed_market(yahoo):
    yahoo.quote["marketState"] = "PRE"
    yahoo.table = yahoo.table.assign(bid=0.0, ask=0.0)
    snapshot = market.fetch_chain("XYZ", yahoo, rates=False)
    assert snapshot.market_open is False
    assert mentions(snapshot.notes, "market is closed")
    assert snapshot.quotes["market_price"].tolist() == yahoo.table["last"].tolist()


def test_an_index_has_unknown_dividends(yahoo):
    yahoo.table = chain("SPXW")
    snapshot = market.fetch_chain("SPX", yahoo, rates=False)
    assert (snapshot.ticker, snapshot.dividends) == ("SPX", None)
    assert set(snapshot.quotes["exercise"]) == {"european"}


@pytest.fixture
def recorded(market_files):
    return lambda name: (market_files / "yahoo" / name).read_text()


def serve(yahoo, body, *expiries):
    yahoo.replies |= dict.fromkeys(["options", *(f"options {day}" for day in expiries)], body)


def test_recorded_after_the_close(yahoo, recorded):
    serve(yahoo, recorded("2025-10-29/options_v7_AAPL.json"), "2025-10-31")
    yahoo.replies["options 2025-11-07"] = recorded("options_unlisted_date.json")
    yahoo.replies["chart AAPL"] = recorded("2025-10-29/history_chart_AAPL.json")
    for calendar in (recorded("calendar_AAPL.json"), (404, recorded("calendar_404_etf.json"))):
        yahoo.replies["quoteSummary"] = calendar
        snapshot = market.fetch_chain("AAPL", yahoo)
        assert (snapshot.spot, f"{snapshot.as_of:%F %R}") == (269.7, "2025-10-29 16:00")
        assert len(snapshot.missing_expiries) == 19
        assert snapshot.dividends["ex_date"].astype(str).tolist() == ["2025-05-12", "2025-08-11"]
        assert mentions(snapshot.rates.notes, "days old")


def test_recorded_before_the_open(yahoo, recorded):
    serve(yahoo, recorded("options_premarket_AAPL.json"), "2025-10-03")
    snapshot = market.fetch_chain("AAPL", yahoo, expiries="2025-10-03", rates=False)
    assert (len(snapshot.quotes), snapshot.market_open) == (111, False)
    assert mentions(snapshot.notes, "110 of 111")


def test_recorded_with_no_calls_or_no_options(yahoo, recorded):
    serve(yahoo, recorded("options_no_calls.json"), "2025-03-21")
    snapshot = market.fetch_chain("EPAC", yahoo, expiries="2025-03-21", dividends=False)
    assert snapshot.quotes["kind"].tolist() == ["put"]
    serve(yahoo, recorded("options_none_listed.json"))
    with pytest.raises(market.NoOptionsError):
        market.fetch_chain("AFRAF", yahoo)
