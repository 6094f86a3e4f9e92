"""Synthetic days of quotes, priced without qfpde, and engines that misbehave."""

import os
import signal
from dataclasses import dataclass, replace
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.stats import norm

from qfpde import AnalyticEngine, FiniteDifferenceEngine, desk

DATES = pd.bdate_range("2025-06-02", "2025-06-13")
SPOTS = [100.0, 101.2, 99.7, 100.4, 102.0, 101.1, 100.3, 99.2, 99.9, 100.8]
RATE, VOLATILITY = 0.04, 0.3
EXPIRIES = pd.to_datetime(["2025-07-18", "2025-09-19"])
STRIKES = np.arange(88.0, 113.0, 3.0)
QUICK = {"engines": {"analytic": AnalyticEngine()}, "rate": RATE, "dividends": "none"}


def black_scholes(quotes, volatility=VOLATILITY, borrow=0.0):
    """The price and delta of each row."""
    years = (quotes["expiry"] - quotes["date"]).dt.days / 365
    side, deviation = np.where(quotes["kind"] == "call", 1, -1), volatility * np.sqrt(years)
    carry, strike = np.exp(-borrow * years), quotes["strike"] * np.exp(-RATE * years)
    d1 = np.log(quotes["spot"] * carry / strike) / deviation + deviation / 2
    delta = side * carry * norm.cdf(side * d1)
    return delta * quotes["spot"] - side * strike * norm.cdf(side * (d1 - deviation)), delta


def contracts(index, ticker="XYZ", exercise="european", expiries=EXPIRIES):
    rows = pd.DataFrame(
        product(expiries, ("call", "put"), STRIKES), columns=["expiry", "kind", "strike"]
    )
    return rows.assign(ticker=ticker, date=DATES[index], spot=SPOTS[index], exercise=exercise)


def quoted(rows, price):
    return rows.assign(bid=price - 0.01, ask=price + 0.01)


def day(index, ticker="XYZ", *, volatility=VOLATILITY, borrow=0.0, expiries=EXPIRIES):
    """European options under Black-Scholes. `volatility` may be a function of the rows."""
    rows = contracts(index, ticker, expiries=expiries)
    volatility = volatility(rows) if callable(volatility) else volatility
    return quoted(rows, black_scholes(rows, volatility, borrow)[0])


def days(count, ticker="XYZ"):
    return [day(index, ticker) for index in range(count)]


def american_day(index, ex_date, amount):
    """American options with one cash dividend, from QuantLib. Also returns its deltas."""
    import QuantLib as ql

    def when(moment):
        return ql.Date(moment.day, moment.month, moment.year)

    rows = contracts(index, exercise="american")
    ql.Settings.instance().evaluationDate = today = when(DATES[index])
    process = ql.BlackScholesProcess(
        ql.QuoteHandle(ql.SimpleQuote(rows["spot"][0])),
        ql.YieldTermStructureHandle(ql.FlatForward(today, RATE, ql.Actual365Fixed())),
        ql.BlackVolTermStructureHandle(
            ql.BlackConstantVol(today, ql.NullCalendar(), VOLATILITY, ql.Actual365Fixed())
        ),
    )
    dates = [when(ex_date)] if ex_date > DATES[index] else []
    dividends = ql.DividendVector(dates, [amount] * len(dates))
    results = []
    for row in rows.itertuples():
        payoff = ql.PlainVanillaPayoff(1 if row.kind == "call" else -1, row.strike)
        option = ql.VanillaOption(payoff, ql.AmericanExercise(today, when(row.expiry)))
        option.setPricingEngine(ql.FdBlackScholesVanillaEngine(process, dividends, 300, 200))
        results.append((option.NPV(), option.delta()))
    price, delta = np.transpose(results)
    return quoted(rows, price), delta


def saved(path, tables):
    pd.concat(tables).to_csv(path, index=False)
    return path


def run(folder, tables, **options):
    return desk.backtest(saved(folder / "quotes.csv", tables), **QUICK | options)


def assert_same(one, other):
    """Everything but the time taken."""
    for name in ("scores", "summary", "days"):
        left, right = (
            getattr(r, name).drop(columns="seconds", errors="ignore") for r in (one, other)
        )
        pd.testing.assert_frame_equal(left, right, check_exact=True)
    assert one.notes == other.notes


@dataclass(frozen=True)
class Biased(FiniteDifferenceEngine):
    """Every price is 0.25 too high."""

    def _price_options(self, batch, greeks, tolerance=None):
        prices = super()._price_options(batch, greeks, tolerance)
        return replace(prices, price=prices.price + 0.25)


@dataclass(frozen=True)
class Broken(FiniteDifferenceEngine):
    def _price_options(self, batch, greeks, tolerance=None):
        raise ZeroDivisionError("a bug")


@dataclass(frozen=True)
class Fatal(AnalyticEngine):
    """Kills the process that first runs it after the file `fuse` is made."""

    fuse: str = ""

    def _price_options(self, batch, greeks, tolerance=None):
        try:
            Path(self.fuse).unlink()
        except FileNotFoundError:
            return super()._price_options(batch, greeks, tolerance)
        return os.kill(os.getpid(), signal.SIGKILL)
