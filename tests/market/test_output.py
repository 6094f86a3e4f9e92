import json
import pickle
from dataclasses import replace
from datetime import date

import openpyxl
import pandas as pd
import pyarrow.parquet as pq
import pytest

import market
from tests.market.synthetic import assert_is_the_chain, chain

FORMULAS = ["=1+1", "+SUM(A1)", "-2+3", "@x", " =1", "\t=1"]


@pytest.fixture
def snapshot():
    return replace(
        market.read_chain(chain().assign(lastTradeDate="2025-06-16 19:00Z")),
        dividends=market.read_dividends(pd.Series([0.094643], ["2025-05-12"])),
        rates=market.RateCurve(date=date(2025, 6, 16), times=(0.5, 2), forwards=(0.04, 1 / 30)),
        missing_expiries=(date(2025, 8, 15),),
        market_open=False,
        notes=("A note.",),
    )


def test_a_snapshot_comes_back_whole(snapshot, tmp_path):
    snapshot.save(tmp_path / "a.parquet")
    for again in (market.read_chain(tmp_path / "a.parquet"), pickle.loads(pickle.dumps(snapshot))):
        for name, value in vars(snapshot).items():
            if isinstance(value, pd.DataFrame):
                pd.testing.assert_frame_equal(getattr(again, name), value)
            else:
                assert getattr(again, name) == value


def test_unknown_dividends_stay_apart_from_none(snapshot, tmp_path):
    replace(snapshot, dividends=None).save(tmp_path / "unknown")
    replace(snapshot, dividends=snapshot.dividends.head(0)).save(tmp_path / "none")
    assert market.read_chain(tmp_path / "unknown").dividends is None
    assert market.read_chain(tmp_path / "none").dividends.empty


def test_a_snapshot_takes_another_spot_and_time(snapshot):
    later = market.read_chain(snapshot, 1200, "2025-06-23")
    assert later.spot == 1200
    assert later.quotes["status"].tolist() == ["expired"] * 10 + ["ok"] * 10


def test_a_newer_format_is_refused(snapshot, tmp_path):
    path = tmp_path / "a.parquet"
    snapshot.save(path)
    table = pq.read_table(path)
    details = json.loads(table.schema.metadata[b"qfpde.snapshot"]) | {"version": 2}
    pq.write_table(table.replace_schema_metadata({"qfpde.snapshot": json.dumps(details)}), path)
    with pytest.raises(market.MarketDataError, match=r"version 2.*upgrade"):
        market.read_chain(path)


@pytest.mark.parametrize("suffix", ["csv", "json", "parquet", "XLSX"])
def test_written_quotes_read_back(snapshot, tmp_path, suffix):
    market.write_table(snapshot.quotes, tmp_path / f"a.{suffix}")
    assert_is_the_chain(market.read_chain(tmp_path / f"a.{suffix}", as_of="2025-06-16"))


def test_text_never_becomes_a_formula(tmp_path):
    table = pd.DataFrame({"=name": FORMULAS, "number": -1.5})
    market.write_table(table, tmp_path / "a.csv")
    written = pd.read_csv(tmp_path / "a.csv")
    assert written["'=name"].tolist() == ["'" + text for text in FORMULAS]
    assert set(written["number"]) == {-1.5}
    market.write_table(table, tmp_path / "a.xlsx")
    texts, numbers = openpyxl.load_workbook(tmp_path / "a.xlsx").active.columns
    assert [(c.value, c.data_type) for c in texts] == [(t, "s") for t in ["=name", *FORMULAS]]
    assert numbers[1].value == -1.5


def test_an_interrupted_write_leaves_the_old_file(tmp_path):
    path = tmp_path / "a.csv"
    path.write_text("old")

    def write():
        with market.atomic_write(path) as scratch:
            scratch.write_text("half")
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        write()
    assert list(tmp_path.iterdir()) == [path]
    assert path.read_text() == "old"


@pytest.mark.parametrize(("name", "message"), [("a.doc", ".xlsx"), ("no/a.csv", "folder")])
def test_an_unwritable_path_is_named(tmp_path, name, message):
    with pytest.raises(market.MarketDataError, match=message):
        market.write_table(chain(), tmp_path / name)


@pytest.mark.parametrize("rows", [slice(None), slice(0)])
@pytest.mark.parametrize("columns", [slice(None), slice(1)])
def test_csv_is_written_as_pandas_would(tmp_path, rows, columns):
    moments = pd.to_datetime(["2025-01-02 09:30:00", None, "2025-07-02 16:00:00"])
    table = pd.DataFrame(
        {
            "float": [-250.0, None, 0.1 + 0.2],
            'a "name", quoted': ["a,b", None, 'say "é"\nagain'],
            "mixed": [1, "two", None],
            "count": pd.array([-1, None, 3], "Int64"),
            "flag": [True, False, True],
            "kind": pd.Categorical(["call", None, "put"]),
            "day": moments.normalize(),
            "moment": moments,
            "zoned": moments.tz_localize("America/New_York"),
        }
    ).iloc[rows, columns]
    market.write_table(table, tmp_path / "table.csv")
    assert (tmp_path / "table.csv").read_bytes() == table.to_csv(index=False).encode()
