"""The same synthetic chain, saved again as people and spreadsheets save it."""

import gzip
import os

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import market
from market._tables._numbers import UNREADABLE, parse_number
from market._tables._text import SIZE_LIMIT
from tests.market.synthetic import assert_is_the_chain, chain, mentions, saved

TABLE = chain().drop(columns="symbol").assign(remark="café")
TEXT = TABLE.to_csv(index=False)
HEADER, BODY = TEXT.split("\n", 1)
NUMBERS = ["strike", "bid", "ask", "last", "spot"]


def with_numbers(form, **settings):
    table = TABLE.assign(**{name: TABLE[name].map(form) for name in NUMBERS})
    return table.to_csv(index=False, **settings)


def continental(value, thousands="."):
    return f"{value:_.2f}".replace(".", ",").replace("_", thousands)


SPELLINGS = {
    **{code: TEXT.encode(code) for code in ("utf-8-sig", "utf-16", "utf-16-be", "cp1252")},
    "gzip": gzip.compress(TEXT.encode()),
    "fenced JSON": f"```json\n// Exported\n{TABLE.to_json(orient='records')}\n```\n",
    "crlf": TEXT.replace("\n", "\r\n"),
    "cr": TEXT.replace("\n", "\r"),
    "blank lines": "\n" + TEXT.replace("\n", "\n \n") + ",,,,\n",
    "upper case": TEXT.upper(),
    **{f"separator {mark!r}": TEXT.replace(",", mark) for mark in (";", "\t", "|", " , ", " ")},
    "aligned text": TABLE.to_string(index=False),
    "aligned text, spaced names": TEXT.replace(",", "   ").replace("_", " "),
    "all quoted": TABLE.to_csv(index=False, quoting=1),
    "index": TABLE.to_csv(),
    "trailing separator": TEXT.replace("\n", ",\n"),
    "title, footer": f"sep=,\n# Exported: 2018-01-08\nOur chain,,\n\n{TEXT}Source: a desk, 2025\n",
    "totals": TEXT + "Total,,24550,900,910,905,24690,,\n",
    "units row": f"{HEADER}\n,,$,$,$,$,$,,\n{BODY}",
    "repeated header": TEXT.replace("\n2025-07-18,call,1150", f"\n{HEADER}\n2025-07-18,call,1150"),
    "line break in a cell": TEXT.replace("café", '"two\nlines"', 1),
    "thousands": with_numbers("{:,.2f}".format),
    "dollars": with_numbers("${:,.2f}".format),
    "exponents": with_numbers("{:.6E}".format),
    "decimal comma": with_numbers(continental, sep=";"),
    "decimal comma in quotes": with_numbers(continental),
    "spaced thousands": with_numbers(lambda value: continental(value, "\u00a0"), sep=";"),
}


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_a_spelling_reads_as_the_clean_file(tmp_path, spelling):
    assert_is_the_chain(market.read_chain(saved(tmp_path, SPELLINGS[spelling], "chain.txt")))


@pytest.mark.parametrize(
    "form",
    [
        *("%m/%d/%Y", "%d/%m/%y", "%d.%m.%Y", "%Y/%m/%d", "%Y%m%d", "%d-%b-%y", "%d%b%Y"),
        *("%a %b %d %Y", "%B %d, %Y", "%Y-%m-%dT00:00:00Z", "%m/%d/%Y 4:00 PM"),
        lambda day: (day - pd.Timestamp("1899-12-30")).days,
        lambda day: day.value // 10**6,
    ],
)
def test_date_spellings(tmp_path, form):
    spell = form if callable(form) else lambda day: day.strftime(form)
    dates = {name: pd.to_datetime(TABLE[name]).map(spell) for name in ("expiry", "quote_date")}
    assert_is_the_chain(market.read_chain(saved(tmp_path, TABLE.assign(**dates))))


@given(st.integers(0, 10**10), st.sampled_from([(",", "."), (".", ","), (" ", ","), ("'", ".")]))
def test_any_amount_survives_any_marks(cents, marks):
    text = f"{cents / 100:_.2f}".replace(".", marks[1]).replace("_", marks[0])
    # Two decimals never leave doubt, whatever the rest of the file does.
    assert parse_number(text, ".") == parse_number(text, ",") == cents / 100


@pytest.mark.parametrize("text", ["about 3", "1,23,4", "1.2.3", "inf", "#DIV/0!", "3-4"])
def test_a_near_number_is_not_guessed(text):
    assert parse_number(text) == UNREADABLE


def test_an_ambiguous_date_asks_for_the_order():
    table = TABLE.head(10).assign(expiry="10/11/2027", quote_date="2025-06-16")
    with pytest.raises(market.MarketDataError, match=r"10/11/2027.*--date-order"):
        market.read_chain(table)
    for order, day in (("dmy", "2027-11-10"), ("mdy", "2027-10-11")):
        assert market.read_chain(table, date_order=order).quotes["expiry"][0] == pd.Timestamp(day)


def test_a_symbol_or_a_weekend_settles_the_order():
    table = TABLE.head(10).assign(expiry="03/10/2027", quote_date="2025-06-16")
    assert market.read_chain(table).quotes["expiry"][0] == pd.Timestamp("2027-03-10")
    table = chain(expiries=[pd.Timestamp("2027-11-10").date()]).assign(expiry="10/11/2027")
    assert set(market.read_chain(table).quotes["status"]) == {"ok"}


def test_mixed_date_orders_are_refused():
    table = TABLE.assign(expiry=["20/06/2025"] * 10 + ["07/18/2025"] * 10)
    with pytest.raises(market.MarketDataError, match="mixes day-first"):
        market.read_chain(table)


def test_an_ambiguous_comma_asks_for_the_mark(tmp_path):
    path = saved(tmp_path, "expiry;kind;strike;bid;ask\n2025-06-20;call;1,250;3;4\n")
    with pytest.raises(market.MarketDataError, match=r"1,250.*--decimal"):
        market.read_chain(path, 5, "2025-06-16")
    for mark, strike in ((",", 1.25), (".", 1250)):
        assert market.read_chain(path, 5, "2025-06-16", decimal=mark).quotes["strike"][0] == strike


@pytest.mark.parametrize(
    ("old", "new"), [("1200.0", "1,200.0"), ("1200.0", "?"), ("call,1200", "both,1200")]
)
def test_a_broken_row_is_kept_and_named(tmp_path, old, new):
    snapshot = market.read_chain(saved(tmp_path, TEXT.replace(old, new, 1)))
    assert snapshot.quotes["status"].tolist() == ["ok", "unreadable", *["ok"] * 18]
    assert mentions(snapshot.notes, "line 3")


def test_a_row_cut_short_is_not_trusted(tmp_path):
    text = TEXT[: TEXT.rindex(str(TABLE["ask"].iloc[-1])) + 2]
    assert market.read_chain(saved(tmp_path, text)).quotes["status"].iloc[-1] == "unreadable"


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "empty"),
        (HEADER + "\n", "no contracts"),
        ("a,b\n1,2\n", "no header"),
        (bytes(range(256)) * 9, "no header|quotation"),
        ("<!DOCTYPE html><p>Sign in", "web page"),
        ('{"options": [', "not valid JSON"),
        ("[" * 100_000, "nested too deeply"),
        (b"PAR1 and nothing else", "damaged"),
        (b"PK\x03\x04 and nothing else", "damaged"),
        (gzip.compress(TEXT.encode())[:-20], "damaged"),
        (b"\xd0\xcf\x11\xe0 an old workbook", "xlsx"),
        (TEXT.replace("café", '"café', 1), "line 2 opens a quotation mark"),
    ],
    ids=range(12),
)
def test_an_unusable_file_names_the_cause(tmp_path, content, message):
    with pytest.raises(market.MarketDataError, match=message):
        market.read_chain(saved(tmp_path, content))


def test_a_file_over_the_limit_is_refused(tmp_path):
    path = saved(tmp_path, TEXT)
    os.truncate(path, SIZE_LIMIT + 1)
    with pytest.raises(market.MarketDataError, match="limit of 2,048 MiB"):
        market.read_chain(path)
    path.unlink()
