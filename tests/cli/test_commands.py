import json
import os
import subprocess
import sys

import pandas as pd
import pytest

import market
from qfpde.cli import main
from qfpde.cli._engines import ENGINES
from tests.market.fake_yahoo import yahoo_fixture  # noqa: F401
from tests.market.synthetic import black_scholes, chain, saved

PUT = "price --spot 0.28 --strike 0.5 --kind put --rate 5%"
RESULTS = ["implied_volatility", "model_price", "delta", "gamma", "theta", "vega", "rho"]


def test_price_with_dates_and_json(run):
    result = json.loads(
        run(PUT, "--vol=1.7", "--expiry=2025-06-10", "--as-of=2025-06-02", "--json").out
    )
    assert result["price"] == pytest.approx(0.220136, abs=4e-6)
    assert result["rho"] == pytest.approx(-0.00275, abs=1e-4)


def test_price_implies_a_volatility(run):
    line = "price --spot 292.75 --strike 200 --kind put --rate 0.016 --dividend-yield 0.018"
    shown = run(line, "--price=1.540983", "--expiry", 316 / 365).out
    percent = shown.split("Implied volatility")[1].split("%")[0]
    assert round(float(percent), 2) == 26.39
    assert "Theta, a day" in shown


@pytest.mark.parametrize("name", ENGINES)
def test_every_engine_can_be_named(run, name):
    line = "price --spot 100 --strike 100 --kind call --expiry 1 --vol 0.2 --exercise european"
    result = json.loads(run(line, "--json", "--engine", name).out)
    assert result["engine"] == ENGINES[name].__name__
    assert result["price"] == pytest.approx(black_scholes("call", 100, 1, 100, 0, 0.2), abs=0.01)


def test_price_takes_dividends_and_a_barrier(run):
    line = "price --spot 100 --strike 90 --kind call --expiry 1 --exercise european --json"
    result = run(line, "--vol=0", "--dividend=0.25:1,0.5:2")
    assert json.loads(result.out)["price"] == pytest.approx(7)
    assert "0 is assumed" in result.err
    knocked_out = run(line, "--vol=0.2", "--barrier=down-and-out:100", "--rebate=3")
    assert json.loads(knocked_out.out)["price"] == 3


def test_the_sample_needs_nothing(run):
    result = run("chain")
    assert "synthetic" in result.out
    assert "clean quotes are priced within the spread" in result.out
    assert max(map(len, result.out.splitlines())) <= 80


def test_results_and_assumptions_go_to_their_own_streams(run):
    result = run("chain chain.csv --output out.csv")
    assert "XYZ at 1234.50" in result.out
    assert "assumed" in result.err
    assert "assumed" not in result.out
    assert pd.read_csv("out.csv")[RESULTS].notna().all(axis=None)


@pytest.mark.parametrize(
    "option",
    ["--dividend-schedule 2025-07-07:30", "--dividend-schedule next.csv", "--dividends next.csv"],
)
def test_an_explicit_schedule(run, tmp_path, option):
    saved(tmp_path, "Date,Dividend\n2025-07-07,30\n", "next.csv")
    assert "next dividend 30 on 2025-07-07, 1 in all" in run(f"chain chain.csv {option}").out


def test_flags_settle_what_a_file_leaves_open(run, tmp_path):
    table = chain().head(10)[["kind", "strike", "bid", "ask"]].rename(columns={"strike": "Basis"})
    saved(tmp_path, table)
    line = "chain chain.csv --column strike=Basis --expiry 2025-06-20 --as-of 2025-06-16"
    shown = run(line, "--spot=1234.5", "--ticker=XYZ", "--rate=0", "--tolerance=1e-4").out
    assert "XYZ at 1234.50" in shown
    assert "60.0%" in shown


def test_text_from_a_file_stays_text(run, tmp_path):
    table = chain()
    table.loc[0, "symbol"] = "=1+1"
    saved(tmp_path, table, "[red]x.csv")
    assert "[red]x.csv" in run("chain [red]x.csv -o out.csv").out
    assert pd.read_csv("out.csv")["symbol"][0] == "'=1+1"


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("chain absent.csv", "does not exist"),
        ("chain chain.csv --rate 4", "rate"),
        ("chain chain.csv --rate high", "--rate"),
        ("chain chain.csv --spot cheap", "--spot"),
        ("chain chain.csv --as-of never", "--as-of"),
        ("chain chain.csv --dividends chain.csv", "ex-dividend date"),
        ("chain chain.csv --dividend-schedule 1:2", "--dividend-schedule"),
        ("chain chain.csv --column strike", "MEANING=NAME"),
        ("chain chain.csv --engine abacus", "finite-difference"),
        ("chain chain.csv --engine analytic", "FiniteDifferenceEngine"),
        ("chain chain.csv --output chain.csv", "also an input"),
        ("chain chain.csv --output out.doc", ".xlsx"),
        ("chain --colour", "--colour"),
        ("fetch A B --output one.parquet", "folder"),
        ("juggle", "juggle"),
        ("price", "--spot"),
        (f"{PUT} --expiry 1", "--volatility"),
        (f"{PUT} --expiry 1 --vol 25", "percent"),
        (f"{PUT} --expiry 1 --vol high", "high"),
        (f"{PUT} --expiry -1 --vol 0.2", "past"),
        (f"{PUT} --expiry 1 --price 0.01", "0.01"),
        (f"{PUT} --expiry 1 --vol 0.2 --dividend 3", "--dividend"),
    ],
)
@pytest.mark.usefixtures("run")
def test_failure_is_one_line(capsys, line, cause):
    assert main(line.split()) != 0
    captured = capsys.readouterr()
    assert captured.out == ""
    (message,) = captured.err.splitlines()
    assert message.startswith("error: ")
    assert cause in message
    assert "unexpected" not in message


def test_a_ticker_needs_nothing_else_and_its_snapshot_repeats_it(run, yahoo, tmp_path):
    live = run("chain xyz -o live.csv")
    assert "Yahoo's Treasury indices" in live.err
    assert "assumed" not in live.err
    path = run("fetch XYZ -o saved").out.strip()
    requests = len(yahoo.asked)
    assert run("chain -o again.csv", path).out == live.out
    assert len(yahoo.asked) == requests
    assert (tmp_path / "again.csv").read_text() == (tmp_path / "live.csv").read_text()
    assert pd.read_csv("live.csv")[RESULTS].notna().all(axis=None)


def test_progress_is_drawn_on_a_terminal(run, yahoo, monkeypatch):
    monkeypatch.setenv("FORCE_COLOR", "1")
    monkeypatch.setenv("TERM", "xterm")
    assert "Fetching XYZ" in run("fetch XYZ --dividends none").err


def test_given_inputs_are_not_requested(run, yahoo):
    run("chain XYZ --rate 0.04 --dividends none")
    assert not [route for route in yahoo.asked if route.startswith("chart")]


def test_fetch_goes_on_after_a_bad_ticker(run, yahoo):
    yahoo.replies["options"] = [{"optionChain": {"result": []}}] * 2
    result = run("fetch NOPE XYZ --dividends none", status=1)
    assert "does not know the ticker NOPE" in result.err
    assert market.read_chain(result.out.strip()).dividends.empty


def test_the_main_chain(run, market_files):
    source = market_files / "chains/yfinance_AAPL_2025-09-26.csv"
    run("chain --rate 0.04 -o aapl.csv --dividends", market_files / "dividends/AAPL.csv", source)
    table = pd.read_csv("aapl.csv")
    assert (len(table), table["expiry"].nunique()) == (2122, 21)
    assert table["years"].min() == pytest.approx(7 / 365)
    assert (table["status"] == "no quote").sum() == 31
    intrinsic = (255.46 - table["strike"]) * table["kind"].map({"call": 1, "put": -1})
    assert (
        table["status"][(table["ask"] > 0) & (table["ask"] < intrinsic)].tolist() == ["stale"] * 50
    )
    valued = table[table["status"] == "ok"]
    assert len(valued) > 1700
    assert valued[RESULTS].notna().all(axis=None)
    assert valued["model_price"].between(valued["bid"] - 0.005, valued["ask"] + 0.005).mean() > 0.95


def test_as_a_module_under_an_ascii_locale():
    settings = {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    command = [sys.executable, "-m", "qfpde", *f"{PUT} --vol 0 --expiry 0".split()]
    done = subprocess.run(command, capture_output=True, text=True, env=os.environ | settings)
    assert (done.returncode, done.stderr) == (0, "")
    assert "0.220000" in done.stdout
