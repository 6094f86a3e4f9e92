"""A session that answers in Yahoo's place, so that all of yfinance's own code still runs.

Its replies are synthetic unless a test puts a recorded one in their place.
"""

import json
from types import SimpleNamespace
from urllib.parse import parse_qs, unquote, urlsplit

import curl_cffi
import pandas as pd
import pytest
import yfinance
from curl_cffi import requests
from yfinance.data import SingletonMeta

from market._yahoo import _client
from tests.market.synthetic import CLOSE, SPOT, chain

EX_DATES = ["2024-08-14", "2024-11-13", "2025-02-12", "2025-05-14"]
YIELDS = {"^IRX": 5.22, "^FVX": 4.0, "^TNX": 4.4, "^TYX": 4.9}
NOT_FOUND = (404, {"chart": {"result": None, "error": {"code": "Not Found", "description": "No"}}})


def epoch(day, clock="00:00", zone="UTC"):
    return int(pd.Timestamp(f"{day} {clock}", tz=zone).timestamp())


def options_reply(table, expiry, quote):
    expiry = expiry or table["expiry"].min()
    sides = {
        f"{kind}s": [
            {
                **{name: row[name] for name in ("strike", "bid", "ask")},
                "contractSymbol": row["symbol"],
                "lastPrice": row["last"],
                "lastTradeDate": quote["regularMarketTime"] - 60,
                "contractSize": "REGULAR",
            }
            for row in table[(table["expiry"] == expiry) & (table["kind"] == kind)].to_dict(
                "records"
            )
        ]
        for kind in ("call", "put")
    }
    listed = [epoch(day) for day in table["expiry"].unique()]
    result = {"expirationDates": listed, "quote": quote, "options": [sides]}
    return {"optionChain": {"result": [result], "error": None}}


def chart_reply(close, ex_dates=(), **dividend):
    days = [epoch(day, "09:30", "America/New_York") for day in (*ex_dates, "2025-06-16")]
    prices = {name: [close] * len(days) for name in ("open", "high", "low", "close", "volume")}
    meta = {
        "currency": "USD",
        "instrumentType": "EQUITY",
        "exchangeTimezoneName": "America/New_York",
        "priceHint": 2,
        "validRanges": ["1mo", "5y"],
    }
    result = {"meta": meta, "timestamp": days, "indicators": {"quote": [prices]}}
    if ex_dates:
        events = {str(day): {"amount": 0.45, "date": day, **dividend} for day in days[:-1]}
        result["events"] = {"dividends": events}
    return {"chart": {"result": [result], "error": None}}


class FakeYahoo(requests.Session):
    """`replies` maps a route to a body, a (status, body), an exception, or a list of them in turn.

    Routes are "options", "options 2025-06-20", "chart XYZ", "quoteSummary" and "getcrumb". A
    list's None, or its end, means the usual reply.
    """

    def __init__(self):
        super().__init__()
        self.table = chain()
        self.quote = {
            "regularMarketPrice": SPOT,
            "regularMarketTime": int(CLOSE.timestamp()),
            "marketState": "REGULAR",
            "dividendRate": 1.8,
        }
        self.replies = {}
        self.asked = []
        self.sleeps = []

    def request(self, method, url, **_):
        parts = urlsplit(url)
        *_, service, last = ["", "", *unquote(parts.path).split("/")]
        day = parse_qs(parts.query).get("date")
        expiry = day and f"{pd.Timestamp(int(day[0]), unit='s'):%Y-%m-%d}"
        route = {"options": f"options {expiry or ''}", "chart": f"chart {last}"}.get(service)
        route = (route or (service if service == "quoteSummary" else last)).strip()
        self.asked.append(route)
        reply = self.replies.get(route)
        if isinstance(reply, list):
            reply = reply.pop(0) if reply else None
        if reply is None:
            reply = self._usual(service, last, expiry)
        if isinstance(reply, Exception):
            raise reply
        status, body = reply if isinstance(reply, tuple) else (200, reply)
        response = requests.Response()
        response.url, response.status_code, response.ok = url, status, status < 400
        response.content = (body if isinstance(body, str) else json.dumps(body)).encode()
        return response

    def _usual(self, service, last, expiry):
        if service == "options":
            return options_reply(self.table, expiry, self.quote)
        if service == "chart":
            return chart_reply(YIELDS[last]) if last in YIELDS else chart_reply(SPOT, EX_DATES)
        if service == "quoteSummary":
            return calendar_reply(EX_DATES[-1])
        return "crumb"


def calendar_reply(ex_date):
    events = {"calendarEvents": {"exDividendDate": epoch(ex_date)}}
    return {"quoteSummary": {"result": [events], "error": None}}


@pytest.fixture(name="yahoo")
def yahoo_fixture(monkeypatch, tmp_path):
    """A FakeYahoo that also serves calls with no session. Nothing can reach the network."""

    def refuse(*_, **__):
        pytest.fail("a request left the fake session")

    session = FakeYahoo()
    monkeypatch.setattr(curl_cffi.Curl, "perform", refuse)
    monkeypatch.setattr(SingletonMeta, "_instances", {})
    monkeypatch.setattr("yfinance.base.new_session", lambda: session)
    monkeypatch.setattr("yfinance.data.new_session", lambda: session)
    clock = SimpleNamespace(sleep=session.sleeps.append, monotonic=lambda: 0.0)
    monkeypatch.setattr(_client, "time", clock)
    yfinance.set_tz_cache_location(str(tmp_path / "yfinance"))
    return session
