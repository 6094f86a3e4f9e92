import json
import shutil
import subprocess
import sys
import time
from pathlib import Path

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import market
from qfpde import BinomialEngine, InputError, desk
from qfpde.cli import main
from qfpde.desk._backtest._records import Record, Tally
from qfpde.desk._backtest._store import Store
from tests.backtest.synthetic import DATES, QUICK, assert_same, day, days, run, saved

KEPT = Path(__file__).parent / "version_1"
COMMAND = ["backtest", "quotes.csv", "--rate=4%", "--dividends=none", "--engine=analytic"]


def contents(store):
    return {path.name: path.read_bytes() for path in store.rglob("[!.]*.json")}


def edit(path, **changes):
    path.write_text(json.dumps(json.loads(path.read_text()) | changes))


@pytest.fixture(scope="module")
def two_days(tmp_path_factory):
    folder = tmp_path_factory.mktemp("two_days")
    return folder / "store", run(folder, days(2), store=folder / "store")


@pytest.fixture
def store(two_days, tmp_path):
    return Path(shutil.copytree(two_days[0], tmp_path / "store"))


def test_a_store_reads_back_exactly(two_days):
    folder, result = two_days
    again = desk.read_backtest(folder)
    assert_same(again, result)
    assert again.scores.equals(result.scores)
    assert again.settings == result.settings


@given(st.sets(st.text("AB./^%_ é", max_size=4), min_size=1, max_size=4), st.floats(0, 1e9))
def test_any_ticker_and_figure_survive_storage(tmp_path_factory, tickers, figure):
    store, date = Store(tmp_path_factory.mktemp("store"), {}), DATES[0].date()
    for ticker in tickers:
        store.save(Record(ticker=ticker, date=date, tallies=(Tally(engine="e", seconds=figure),)))
    records, damaged = store.records()
    assert not damaged
    found = {day.ticker: record.tallies[0].seconds for day, record in records.items()}
    assert found == dict.fromkeys(tickers, figure)


def test_new_days_extend_a_store_and_the_old_last_day_is_scored(tmp_path, store):
    before, steps = contents(store), []
    result = run(tmp_path, days(3), store=store, progress=lambda *step: steps.append(step))
    assert steps == [(1, 3), (2, 3), (3, 3)]
    assert contents(store)["XYZ_2025-06-02.json"] == before["XYZ_2025-06-02.json"]
    assert_same(result, run(tmp_path, days(3)))


def test_a_longer_rate_file_is_the_same_input(tmp_path):
    yields = pd.DataFrame({"Date": DATES[:2], "3 Mo": [4.0, 5.0], "5 Yr": [4.0, 5.0]})
    first = run(tmp_path, days(1), store=tmp_path / "store", rate=yields[:1])
    second = run(tmp_path, [day(0)[::-1]], store=tmp_path / "store", rate=yields)
    assert second.scores.equals(first.scores)


def test_failed_and_damaged_days_are_run_again(tmp_path, two_days):
    store, told = tmp_path / "store", []
    run(tmp_path, [day(0), day(1).assign(bid=0.0, ask=0.0)], store=store)
    assert "failed" in desk.read_backtest(store).notes[0]
    assert_same(run(tmp_path, days(2), store=store), two_days[1])
    (store / "days" / "XYZ_2025-06-02.json").write_text('{"format": "qfpde.b')
    with pytest.raises(InputError, match=r"2025-06-02\.json is damaged"):
        desk.read_backtest(store)
    assert_same(run(tmp_path, days(2), store=store, notify=told.append), two_days[1])
    assert "damaged" in told[0]


DIVIDEND = pd.DataFrame({"ex_date": ["2025-07-01"], "amount": 1.0, "declared": "2025-05-01"})


@pytest.mark.parametrize(
    ("tables", "options", "message"),
    [
        (days(3), {"engines": {"analytic": BinomialEngine()}}, "with engines"),
        (days(3), {"reference": BinomialEngine()}, "with reference"),
        (days(3), {"spot": "quoted"}, "with spot implied, not quoted"),
        (days(3), {"sample": 5}, "with sample None, not 5"),
        (days(3), {"rate": 0.05}, "other rates for XYZ 2025-06-02"),
        (days(3), {"dividends": DIVIDEND}, "other dividends"),
        (days(3), {"dividends": None}, "other dividends"),
        ([day(0), day(1, volatility=0.31), day(2)], {}, "other quotes for XYZ 2025-06-03"),
        (days(3)[1:], {}, "XYZ 2025-06-02, which is not among"),
    ],
)
def test_other_settings_or_inputs_are_refused(tmp_path, store, tables, options, message):
    before = contents(store)
    with pytest.raises(InputError, match=message):
        run(tmp_path, tables, store=store, **options)
    assert contents(store) == before


@pytest.mark.parametrize("name", ["backtest.json", "days/XYZ_2025-06-03.json"])
def test_a_newer_format_is_refused(tmp_path, store, name):
    edit(store / name, version=2)
    with pytest.raises(InputError, match=r"version 2.*upgrade"):
        desk.read_backtest(store)
    with pytest.raises(InputError, match=r"version 2.*upgrade"):
        run(tmp_path, days(2), store=store)


def test_a_folder_of_other_things_is_no_store(tmp_path):
    with pytest.raises(InputError, match="something other than a backtest"):
        run(tmp_path, days(1), store=tmp_path)
    with pytest.raises(InputError, match="would be read as quotes"):
        desk.backtest(tmp_path, store=tmp_path / "store")
    with pytest.raises(InputError, match=r"has no backtest\.json"):
        desk.read_backtest(tmp_path)


def test_a_version_1_store_always_opens():
    """The files are synthetic, with round figures typed in. Never write them again."""
    result = desk.read_backtest(KEPT / "store")
    assert result.days["status"].tolist() == ["ok", "ok", "no quote is good enough"]
    assert result.days["spot"][:2].tolist() == [100.0, 101.2]
    assert result.settings["engines"]["tree"] == "BinomialEngine(steps=201)"
    assert result.notes[0] == "XYZ 2025-06-04 failed: no quote is good enough"
    assert result.scores["within_spread"][[0, 2]].tolist() == [0.75, 0.5]
    grid, tree = result.summary.to_dict("records")
    figures = ["seconds", "rms_error", "max_error", "within_spread", "hedge_error"]
    assert [grid[name] for name in figures] == pytest.approx([0.02, 0.001, 0.004, 0.6, 0.1])
    assert (grid["status"], tree["status"], tree["priced"]) == ("ok", "partial", 50)
    assert pd.isna(tree["within_spread"])


def test_a_version_1_snapshot_always_opens():
    """The file is synthetic. Never write it again."""
    snapshot = market.read_chain(KEPT / "snapshot.parquet")
    assert (snapshot.ticker, snapshot.spot) == ("XYZ", 100.0)
    assert snapshot.as_of == pd.Timestamp("2025-06-02 16:00", tz="America/New_York")
    expected = day(0)
    assert snapshot.quotes["kind"].tolist() == expected["kind"].tolist()
    assert snapshot.quotes["bid"].tolist() == pytest.approx(expected["bid"].tolist(), abs=0.005)
    assert snapshot.rates.forwards == (0.04,)
    assert snapshot.dividends["amount"].tolist() == [0.5]
    result = desk.backtest(KEPT / "snapshot.parquet", engines=QUICK["engines"])
    assert result.days["flat_volatility"][0] == pytest.approx(0.3, abs=2e-3)


def test_the_same_command_resumes_after_a_kill(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    saved(tmp_path / "quotes.csv", days(6))
    arguments = [*COMMAND, "--output=scores.parquet"]
    with subprocess.Popen([sys.executable, "-m", "qfpde", *arguments]) as process:
        while len(list(tmp_path.glob(".qfpde-backtest-*/days/*.json"))) < 2:
            assert process.poll() is None
            time.sleep(0.005)
        process.kill()
    (scratch,) = tmp_path.glob(".qfpde-backtest-*")
    kept = desk.read_backtest(scratch)
    assert 2 <= len(kept.days) < 6

    assert main(arguments) == 0
    assert f"Resuming: {len(kept.days)} of 6 days" in capsys.readouterr().err
    scores = pd.read_parquet("scores.parquet")
    # Equal times prove that these days were not run again.
    pd.testing.assert_frame_equal(scores[: len(kept.scores)], kept.scores, check_exact=True)
    whole = desk.backtest("quotes.csv", **QUICK).scores
    pd.testing.assert_frame_equal(scores.drop(columns="seconds"), whole.drop(columns="seconds"))
    assert not scratch.exists()
