"""Files of many days, and folders of snapshots."""

import tempfile
from datetime import date

import pandas as pd
import pytest

import market
from market._tables import _blocks
from tests.market.synthetic import SPOT, TODAY, assert_is_the_chain, chain, saved

SPOTS = {date(2025, 6, 12): 1220.0, date(2025, 6, 13): 1225.0, TODAY: SPOT}
TABLE = pd.concat([chain(today=day, spot=spot) for day, spot in SPOTS.items()])


def test_many_days_need_as_of():
    with pytest.raises(market.MarketDataError, match=r"3 days.*2025-06-12 to 2025-06-16.*--as-of"):
        market.read_chain(TABLE)
    with pytest.raises(market.MarketDataError, match="nearest is --as-of 2025-06-13"):
        market.read_chain(TABLE, as_of="2025-06-14")
    assert_is_the_chain(market.read_chain(TABLE, as_of=TODAY))


def test_days_come_in_order_from_shuffled_rows_in_small_blocks(tmp_path, monkeypatch):
    monkeypatch.setattr(_blocks, "BATCH_ROWS", 25)
    path = saved(tmp_path, TABLE.sample(frac=1, random_state=1))
    with market.ChainHistory(path) as history:
        assert history.days == tuple(("XYZ", day) for day in SPOTS)
        assert [snapshot.spot for snapshot in history] == list(SPOTS.values())
        assert_is_the_chain(history.read(history.days[-1]))
    assert_is_the_chain(market.read_chain(path, as_of=TODAY))


def test_a_late_block_settles_the_order_of_dates(tmp_path, monkeypatch):
    monkeypatch.setattr(_blocks, "BATCH_ROWS", 20)
    dates = pd.to_datetime(TABLE["quote_date"]).dt.strftime("%d/%m/%Y")
    with market.ChainHistory(saved(tmp_path, TABLE.assign(quote_date=dates))) as history:
        assert [day.date for day in history.days] == list(SPOTS)


def test_a_folder_mixes_snapshots_and_files_and_reports_the_rest(tmp_path):
    market.read_chain(TABLE, as_of="2025-06-12").save(tmp_path / "z.parquet")
    saved(tmp_path, chain("ABC", date(2025, 6, 13)).assign(quote_date="2025-06-15"))
    saved(tmp_path, "Nothing to see", "notes.txt")
    with market.ChainHistory(tmp_path) as history:
        assert history.days == (("ABC", date(2025, 6, 13)), ("XYZ", date(2025, 6, 12)))
        assert [len(snapshot.quotes) for snapshot in history] == [20, 20]
        assert [reason[:9] for reason in history.skipped] == ["notes.txt"]


def test_a_bad_day_leaves_the_others(tmp_path):
    table = TABLE.drop(columns="spot")
    table = table[(table["quote_date"] != "2025-06-13") | (table["kind"] == "call")]
    with market.ChainHistory(saved(tmp_path, table)) as history:
        with pytest.raises(market.MarketDataError, match="no spot"):
            history.read(history.days[1])
        assert_is_the_chain(history.read(history.days[2]))


def test_closing_leaves_nothing_behind(tmp_path, monkeypatch):
    path = saved(tmp_path, TABLE)
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    with market.ChainHistory([path]) as history:
        assert len(list(tmp_path.iterdir())) == 2
    assert list(tmp_path.iterdir()) == [path]
    with pytest.raises(market.MarketDataError, match="closed"):
        history.read(history.days[0])
