"""Times given as dates. Each is read back from the price of a claim that grows with time."""

import datetime as dt
import math
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pytest

from qfpde import (
    AmericanOption,
    BermudanOption,
    CashDividend,
    EuropeanOption,
    InputError,
    PiecewiseConstant,
    Underlying,
    price_options,
)
from tests.options.cases import black_scholes, table

NEW_YORK, TOKYO = ZoneInfo("America/New_York"), ZoneInfo("Asia/Tokyo")
TODAY = dt.date(2025, 9, 26)


def hours_between(as_of, expiry):
    """A sure call is worth S - K exp(-rT), which gives T away."""
    price = EuropeanOption(Underlying(2, 0, rate=1, as_of=as_of), 1, expiry, "call").price()
    return pytest.approx(-math.log(2 - price) * 365 * 24, abs=1e-6)


@pytest.mark.parametrize(
    "expiry",
    [
        dt.date(2025, 10, 3),
        "2025-10-03",
        np.datetime64("2025-10-03"),
        np.datetime64("2025-10-03", "ns"),
        pd.Timestamp("2025-10-03"),
        dt.datetime(2025, 10, 3, 16),
        dt.datetime(2025, 10, 3, 20, tzinfo=dt.UTC),
        dt.datetime(2025, 10, 4, 5, tzinfo=TOKYO),
        pd.Timestamp("2025-10-03 13:00", tz="America/Los_Angeles"),
        "2025-10-03T16:00:00-04:00",
        7 / 365,
    ],
    ids=repr,
)
def test_every_way_to_say_next_fridays_close(expiry):
    assert hours_between(TODAY, expiry) == 7 * 24


def test_expiry_day_has_its_hours():
    assert hours_between(dt.datetime(2025, 9, 26, 9, 30, tzinfo=NEW_YORK), TODAY) == 6.5
    assert hours_between(dt.datetime(2025, 9, 26, 19, tzinfo=dt.UTC), TODAY) == 1
    assert AmericanOption(Underlying(100, 0.3, as_of=TODAY), 120, TODAY, "put").price() == 20


def test_the_close_follows_daylight_saving_time():
    assert hours_between(dt.datetime(2026, 1, 16, 19, tzinfo=dt.UTC), dt.date(2026, 1, 16)) == 2
    assert hours_between(dt.datetime(2026, 7, 17, 19, tzinfo=dt.UTC), dt.date(2026, 7, 17)) == 1


@pytest.mark.parametrize("friday", [dt.date(2025, 10, 31), dt.date(2026, 3, 6)])
def test_dates_are_whole_days_apart_when_the_clocks_change(friday):
    assert hours_between(friday, friday + dt.timedelta(days=3)) == 72


def test_a_leap_year_has_366_days_of_365():
    assert hours_between(dt.date(2028, 1, 1), dt.date(2029, 1, 1)) == 366 * 24


def test_a_bare_ex_date_means_the_open():
    ex_date = dt.date(2025, 10, 3)
    stock = Underlying(100, 0, 0.5, dividends=[CashDividend(ex_date, 10)], as_of=TODAY)
    expected = 100 - 10 * math.exp(-0.5 * (7 - 6.5 / 24) / 365) - 50 * math.exp(-0.5 * 7 / 365)
    assert EuropeanOption(stock, 50, ex_date, "call").price() == pytest.approx(expected, abs=1e-11)


@pytest.mark.parametrize(("clock", "price"), [((9, 0), 40), ((9, 30), 50), ((12, 0), 50)])
def test_todays_dividend_is_out_of_the_spot_from_the_open(clock, price):
    now = dt.datetime.combine(TODAY, dt.time(*clock), NEW_YORK)
    stock = Underlying(100, 0, dividends=[CashDividend(TODAY, 10)], as_of=now)
    assert EuropeanOption(stock, 50, "2025-12-19", "call").price() == price


def test_curves_and_exercise_dates_take_dates():
    def put(times):
        stock = Underlying(100, 0.3, PiecewiseConstant(times, [0.02, 0.08]), as_of=TODAY)
        return BermudanOption(stock, 110, times, "put").price()

    dates = [TODAY + dt.timedelta(days=days) for days in (73, 365)]
    assert put(dates) == pytest.approx(put([0.2, 1.0]), abs=1e-9)


@pytest.mark.parametrize("convert", [list, pd.to_datetime, lambda d: pd.to_datetime(d).date])
def test_columns_of_dates(convert):
    options = table(exercise=["european"] * 2).assign(
        as_of=convert(["2025-09-26", "2025-10-26"]), expiry=convert(["2025-12-25"] * 2)
    )
    expected = [black_scholes("put", 100, 100, days / 365, 0.05, 0.3) for days in (90, 60)]
    assert price_options(options).price.tolist() == pytest.approx(expected, abs=1e-10)


def test_dividend_text_takes_dates():
    dated = table(as_of="2025-09-26", dividends=["2025-10-26:2", "2025-10-26T09:30:2"])
    in_years = price_options(table(dividends=f"{(30 - 6.5 / 24) / 365}:2")).price[0]
    assert price_options(dated).price.tolist() == pytest.approx([in_years] * 2, abs=1e-9)


@pytest.mark.parametrize(
    ("as_of", "expiry", "message"),
    [
        (None, TODAY, "expiry is the date 2025-09-26.*give as_of"),
        (TODAY, dt.date(2025, 9, 25), "expiry is 2025-09-25, which is in the past"),
        (TODAY, "next Friday", "expiry is 'next Friday'"),
        (TODAY, "2026-02-30", "expiry is '2026-02-30'"),
        (TODAY, pd.NaT, "expiry is missing"),
        (0.5, 1.0, "as_of is 0.5: give a date"),
    ],
)
def test_dates_that_cannot_be_used(as_of, expiry, message):
    with pytest.raises(InputError, match=message):
        EuropeanOption(Underlying(100, 0.3, as_of=as_of), 100, expiry, "put")
