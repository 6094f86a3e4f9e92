"""What is made of a chain once its cells are read: time, spot, statuses and conventions."""

from datetime import date

import pandas as pd
import pytest

import market
from tests.market.synthetic import CLOSE, SPOT, assert_is_the_chain, chain, mentions, saved

TABLE = chain()
UNDATED = TABLE.drop(columns="quote_date")


def new_york(text):
    return pd.Timestamp(text, tz="America/New_York")


def changed(row, **cells):
    table = TABLE.astype(object)
    for name, value in cells.items():
        table.loc[row, name] = value
    return table


@pytest.mark.parametrize(
    ("columns", "expected"),
    [
        ({"date": "2025-06-15", "lastTradeDate": "2025-06-13 19:59:59+00:00"}, "2025-06-13 16:00"),
        ({"date": "2025-06-16", "lastTradeDate": "2025-06-16 16:27:00Z"}, "2025-06-16 12:27"),
        ({"date": "2025-06-17", "lastTradeDate": "2025-06-16 19:59:59Z"}, "2025-06-16 16:00"),
        ({"quote_date": "2025-06-16", "lastTradeDate": "2025-06-16 14:00Z"}, "2025-06-16 16:00"),
        ({"lastTradeDate": "2025-06-16 17:27:00"}, "2025-06-16 13:27"),
        ({"lastTradeDate": "2025-06-16 11:27:00"}, "2025-06-16 11:27"),
        ({"timestamp": "2025-06-16 08:00"}, "2025-06-13 16:00"),
        ({"timestamp": "2025-06-16 10:05 AM CDT"}, "2025-06-16 11:05"),
        ({"timestamp_utc": "2025-06-16 15:00"}, "2025-06-16 11:00"),
        ({"date": "2025-06-16", "time": "10:45:00"}, "2025-06-16 10:45"),
        ({"date": "2025-06-19"}, "2025-06-18 16:00"),
        ({"date": "2024-11-29"}, "2024-11-29 13:00"),
    ],
)
def test_quote_time(columns, expected):
    assert market.read_chain(UNDATED.assign(**columns)).as_of == new_york(expected)


def test_a_time_column_that_differs_by_contract_is_the_last_trade():
    snapshot = market.read_chain(UNDATED.assign(Time=["06/16/25", "06/13/25"] * 10))
    assert_is_the_chain(snapshot)
    assert snapshot.quotes["last_trade"][1] == new_york("2025-06-13")


def test_a_date_column_that_repeats_the_expiry_is_no_quote_date():
    table = UNDATED.rename(columns={"expiry": "date"}).assign(lastTradeDate="2025-06-16 20:00Z")
    assert_is_the_chain(market.read_chain(table))


def test_a_spot_column_that_holds_option_prices_is_not_believed():
    snapshot = market.read_chain(TABLE.drop(columns="spot").assign(current_price=TABLE["last"]))
    assert_is_the_chain(snapshot)


def test_with_no_time_the_file_name_or_the_caller_gives_it(tmp_path):
    with pytest.raises(market.MarketDataError, match="--as-of"):
        market.read_chain(saved(tmp_path, UNDATED, "xyz_2025-06-20.csv"))
    assert_is_the_chain(market.read_chain(saved(tmp_path, UNDATED, "xyz_20250616.csv")))
    for as_of in ("2025-06-16", date(2025, 6, 16), CLOSE.tz_convert("Asia/Tokyo")):
        assert_is_the_chain(market.read_chain(UNDATED, as_of=as_of))


@pytest.mark.parametrize(
    "arguments",
    [{"spot": -1}, {"spot": float("nan")}, {"as_of": "soon"}, {"as_of": "03/04/2025"}],
)
def test_bad_arguments_are_named(arguments):
    with pytest.raises(market.MarketDataError, match="--" + next(iter(arguments))[:2]):
        market.read_chain(TABLE, **arguments)


def test_with_no_expiry_the_caller_or_the_file_name_gives_it(tmp_path):
    first = TABLE.head(10)
    table = first.drop(columns=["symbol", "expiry"])
    with pytest.raises(market.MarketDataError, match="--expiry"):
        market.read_chain(saved(tmp_path, table, "xyz_2025-06-16.csv"))
    assert_is_the_chain(market.read_chain(table, expiries="2025-06-20"), first)
    assert_is_the_chain(market.read_chain(saved(tmp_path, table, "xyz-exp-2025-06-20.csv")), first)


def test_chosen_expiries():
    snapshot = market.read_chain(TABLE, expiries=["2025-07-18"])
    assert_is_the_chain(snapshot, TABLE.tail(10))
    assert mentions(snapshot.notes, "10 contracts of other expiries")
    with pytest.raises(market.MarketDataError, match="only 2025-06-20, 2025-07-18"):
        market.read_chain(TABLE, expiries="2025-07-19")


def test_spot_from_parity_or_the_caller():
    table = TABLE.drop(columns="spot")
    snapshot = market.read_chain(table)
    assert snapshot.spot == pytest.approx(SPOT, abs=0.011)
    assert mentions(snapshot.notes, "parity")
    with pytest.raises(market.MarketDataError, match="--spot"):
        market.read_chain(table[table["kind"] == "call"])
    assert mentions(market.read_chain(TABLE, spot=1100).notes, "far from")


def test_in_the_money_marks_bound_an_implied_spot():
    table = chain(spot=1238.0).drop(columns="spot")
    marks = (table["strike"] < 1237.0) == (table["kind"] == "call")
    assert market.read_chain(table.assign(inTheMoney=marks)).spot == 1237.49


@pytest.mark.parametrize(
    ("cells", "status"),
    [
        ({"bid": 0, "ask": 0}, "no quote"),
        ({"bid": None, "ask": "-"}, "no quote"),
        ({"bid": 0}, "no bid"),
        ({"ask": 0}, "no ask"),
        ({"bid": 60}, "crossed"),
        ({"bid": "about 50"}, "unreadable"),
        ({"bid": 150, "ask": 151}, "stale"),
        ({"strike": 1205}, "symbol mismatch"),
        ({"kind": "put"}, "symbol mismatch"),
        ({"expiry": "2025-06-27"}, "symbol mismatch"),
        ({"symbol": "XYZ1250620C01200000"}, "adjusted"),
        ({"symbol": TABLE["symbol"][0], "strike": 1150}, "duplicate"),
        ({"symbol": "XYZ250616C01200000", "expiry": "2025-06-16"}, "expired"),
    ],
)
def test_a_bad_quote_keeps_its_row(cells, status):
    quotes = market.read_chain(changed(1, **cells)).quotes
    assert quotes["status"].tolist() == ["ok", status, *["ok"] * 18]
    assert quotes["market_price"].isna().tolist() == [False, True, *[False] * 18]


def test_an_odd_multiplier_is_an_adjusted_contract():
    quotes = market.read_chain(TABLE.assign(multiplier=[150] + [100] * 19)).quotes
    assert quotes["status"].tolist() == ["adjusted", *["ok"] * 19]


def test_a_saturday_expiry_is_noted_but_usable():
    snapshot = market.read_chain(changed(1, expiry="2025-06-21"))
    assert_is_the_chain(snapshot)
    assert "2025-06-21" in snapshot.quotes["note"][1]
    assert mentions(snapshot.notes, "disagrees with the symbol")


def test_last_prices_stand_in_outside_market_hours():
    trades = ["2025-06-02 15:00Z"] + ["2025-06-16 19:59:59Z"] * 19
    snapshot = market.read_chain(TABLE.assign(bid=0.0, ask=0.0, lastTradeDate=trades))
    assert snapshot.quotes["status"].tolist() == ["stale", *["ok"] * 19]
    assert snapshot.quotes["market_price"][1:].tolist() == TABLE["last"][1:].tolist()
    assert set(snapshot.quotes["price_source"][1:]) == {"last"}
    assert mentions(snapshot.notes, "last prices are used")


@pytest.mark.parametrize(
    ("root", "expiry", "exercise", "settles"),
    [
        ("SPX", "2025-07-18", "european", "2025-07-18 09:30"),
        ("SPXW", "2025-07-18", "european", "2025-07-18 16:00"),
        ("SPX", "2026-06-18", "european", "2026-06-18 09:30"),  # Juneteenth is the third Friday.
        ("VIX", "2025-07-16", "european", "2025-07-16 09:30"),
        ("OEX", "2025-07-18", "american", "2025-07-18 16:00"),
        ("SPY", "2025-07-03", "american", "2025-07-03 13:00"),
        ("XYZ", "2025-07-19", "american", "2025-07-18 16:00"),
    ],
)
def test_exercise_and_settlement(root, expiry, exercise, settles):
    quotes = market.read_chain(chain(root, expiries=[date.fromisoformat(expiry)])).quotes
    assert set(quotes["exercise"]) == {exercise}
    assert set(quotes["expires_at"]) == {new_york(settles)}


def test_two_roots_of_one_index_are_not_duplicates():
    snapshot = market.read_chain(pd.concat([chain("SPX"), chain("SPXW")]))
    assert (snapshot.ticker, set(snapshot.quotes["status"])) == ("SPX", {"ok"})


def test_several_underlyings_need_a_ticker():
    table = pd.concat([chain("ABC", spot=1200.0), TABLE])
    with pytest.raises(market.MarketDataError, match=r"ABC, XYZ.*--ticker"):
        market.read_chain(table)
    assert_is_the_chain(market.read_chain(table, ticker="xyz"))
    with pytest.raises(market.MarketDataError, match="holds only ABC, XYZ"):
        market.read_chain(table, ticker="QQQ")


def test_of_several_times_in_a_day_the_latest_up_to_as_of_counts():
    times = {"2025-06-16 10:00": 1200.0, "2025-06-16 16:00": SPOT}
    table = pd.concat(chain(spot=spot).assign(quote_date=time) for time, spot in times.items())
    latest = market.read_chain(table)
    assert latest.spot == SPOT
    assert latest.quotes["status"].tolist() == ["duplicate"] * 20 + ["ok"] * 20
    assert market.read_chain(table, as_of="2025-06-16 11:00").spot == 1200.0


def test_trading_hours():
    assert market.trading_hours(date(2025, 11, 28))[1] == new_york("2025-11-28 13:00")
    assert market.trading_hours(date(2025, 3, 10))[0] == pd.Timestamp("2025-03-10 13:30Z")
    for closed in (date(2025, 4, 18), date(2012, 10, 29), date(2025, 9, 28)):
        assert market.trading_hours(closed) is None
        assert not market.is_trading_day(closed)
