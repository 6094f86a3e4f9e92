"""Synthetic dividend histories."""

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import market
from tests.market.synthetic import mentions, saved

# The second Wednesday of every third month.
DATES = ["2024-02-14", "2024-05-08", "2024-08-14", "2024-11-13", "2025-02-12", "2025-05-14"]
NEXT = ["2025-08-13", "2025-11-12", "2026-02-11", "2026-05-13"]
HISTORY = pd.DataFrame({"ex_date": DATES, "amount": [0.4] * 5 + [0.45]})
TEXT = HISTORY.to_csv(index=False)


def project(history, as_of="2025-06-16", until="2026-06-18"):
    forecast = market.project_dividends(history, as_of, until)
    schedule = forecast.schedule
    return dict(
        zip(schedule["ex_date"].astype(str), schedule["amount"], strict=True)
    ), forecast.notes


def plus(**row):
    return pd.concat([HISTORY, pd.DataFrame([row])])


@pytest.mark.parametrize(
    "text",
    [
        TEXT.replace("ex_date,amount", "Date,Dividends").replace(",0.", " 00:00:00-04:00,0."),
        TEXT.replace("ex_date,amount", "Ex/EFF Date,Cash Amount").replace(",0.", ",$0."),
        TEXT.replace("ex_date,amount\n", ""),
        TEXT.replace("ex_date,amount", ",Dividends"),
        TEXT.replace(",", ";").replace(".", ",").encode("utf-16"),
        "Dividends of XYZ\n\n" + TEXT + "Total,2.45\nDownloaded on 2025-06-16 from a desk\n",
        HISTORY[::-1].assign(date="2025-06-16", pay_date="2025-06-30").to_csv(),
        HISTORY.set_index("ex_date")["amount"].to_json(),
        HISTORY.to_json(orient="records"),
        TEXT + "2025-05-15,0.0\n" + TEXT,
    ],
)
def test_spellings_of_a_history(tmp_path, text):
    history = market.read_dividends(saved(tmp_path, text))
    assert history["ex_date"].astype(str).tolist() == DATES
    assert history["amount"].tolist() == HISTORY["amount"].tolist()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (TEXT.replace("0.45", ""), "line 7.*not an amount"),
        (TEXT.replace("0.45", "-0.45"), "line 7.*not an amount"),
        (TEXT.replace("2025-05-14", "2025-05-41"), "line 7.*not a date"),
        (TEXT.replace("ex_date", "pay_date"), "ex-dividend date"),
        ("Date,Dividends\n", "--dividends none"),
        (HISTORY.assign(ticker=list("AAABBB")).to_csv(), "second ticker"),
    ],
)
def test_a_bad_history_is_refused(tmp_path, text, message):
    with pytest.raises(market.MarketDataError, match=message):
        market.read_dividends(saved(tmp_path, text))


def test_the_rule_for_dates_and_the_last_amount_continue():
    assert project(HISTORY)[0] == dict.fromkeys(NEXT, 0.45)


@given(st.floats(0.01, 50), st.integers(1, 900))
def test_nothing_after_the_quote_date_is_used(amount, days):
    later = pd.Timestamp("2025-06-16") + pd.Timedelta(days=days)
    history = plus(ex_date=f"{later:%Y-%m-%d}", amount=amount)
    assert project(history)[0] == dict.fromkeys(NEXT, 0.45)


def test_a_dividend_on_the_quote_date_is_already_out():
    assert next(iter(project(HISTORY, as_of="2025-05-14")[0])) == NEXT[0]


def test_a_declared_dividend_is_used_only_once_declared():
    history = plus(ex_date="2025-08-11", amount=0.5, declaration_date="2025-06-10")
    schedule, _ = project(history)
    assert next(iter(schedule.items())) == ("2025-08-11", 0.5)
    assert len(schedule) == 4
    assert project(history, as_of="2025-06-09")[0] == dict.fromkeys(NEXT, 0.45)


@pytest.mark.parametrize(
    "history",
    [
        plus(ex_date="2024-12-20", amount=5.0),
        plus(ex_date="2025-06-02", amount=5.0),
        plus(ex_date="2025-03-03", amount=0.1),
        plus(ex_date="2025-05-14", amount=3.0),
        plus(ex_date="2025-06-02", amount=0.45, type="Special Cash"),
        HISTORY.assign(amount=[0.4, 0.4, 0.4, 3.4, 0.4, 0.45]),
    ],
)
def test_special_dividends_are_not_repeated(history):
    schedule, notes = project(history)
    assert schedule == dict.fromkeys(NEXT, 0.45)
    assert mentions(notes, "special")


@pytest.mark.parametrize(("step", "count"), [("7D", 52), ("BMS", 12), ("6MS", 2), ("12MS", 1)])
def test_other_frequencies(step, count):
    days = pd.date_range(end="2025-06-13", periods=3 * count + 1, freq=step)
    schedule, _ = project(pd.Series(0.3, days), until="2026-06-15")
    assert len(schedule) == count
    assert all(market.is_trading_day(pd.Timestamp(day)) for day in schedule)


def test_an_interim_and_a_final_dividend_keep_their_sizes():
    days = ["2023-03-09", "2023-08-10", "2024-03-07", "2024-08-08", "2025-03-06"]
    schedule, _ = project(pd.Series([3.0, 1.0, 3.1, 1.0, 3.2], days))
    assert schedule == {"2025-08-07": 1.0, "2026-03-05": 3.2}


@pytest.mark.parametrize(
    ("as_of", "first", "warning"),
    [
        ("2025-08-14", "2025-08-15", "imminent"),
        ("2025-09-15", "2025-11-12", "out of date"),
        ("2026-03-02", None, "stopped"),
        ("2024-03-01", None, "only one"),
        ("2020-01-02", None, "no dividend"),
    ],
)
def test_a_history_that_does_not_reach_the_quote_date(as_of, first, warning):
    schedule, notes = project(HISTORY, as_of)
    assert next(iter(schedule), None) == first
    assert mentions(notes, warning)


def test_a_split_adjusted_history_is_warned_of_or_undone():
    history = pd.Series([0.1925] * 6 + [0.21] * 4, DATES + NEXT)
    assert mentions(project(history)[1], "split-adjusted")
    assert not mentions(project(history, "2026-06-01", "2027-01-15")[1], "split-adjusted")
    actions = history.rename("Dividends").to_frame().assign(**{"Stock Splits": 0.0})
    actions.loc["2025-07-01"] = [0.0, 4.0]
    assert project(actions)[0] == dict.fromkeys(NEXT, 0.77)
