import pandas as pd
import pytest

from qfpde.cli._compare_view import _short
from qfpde.desk._ladders import LADDERS
from tests.market.synthetic import black_scholes


def test_an_option(run, tmp_path):
    line = "compare --exercise european --kind call --spot 80 --vol 30% --rate 2% --patience 0"
    result = run(line, "--engine=binomial,fd", "--engine=euler", "-o", "out.csv", "--plot=out.png")
    table = pd.read_csv("out.csv")[:2]
    exact = black_scholes("call", 80, 1, 80, 0.02, 0.3)
    assert table["error"].tolist() == pytest.approx(abs(table["price"] - exact).tolist(), abs=1e-12)
    assert f"{table['error'][0]:.1e}" in result.out
    assert "euler: only for short-rate models" in result.out
    assert "Assumed: --expiry 1 --strike 80" in result.err
    assert (tmp_path / "out.png").read_bytes().startswith(b"\x89PNG")


def test_a_bond(run):
    line = "compare --model vasicek --kappa 1 --theta 3% --sigma 0 --short-rate 3% --maturity 2"
    shown = run(line, "--engine=analytic,eigenfunction").out
    assert "0.94176453" in shown  # exp(-0.06)
    assert "only for StickyOU" in shown


def test_a_chain(run):
    line = "compare sample --engine fd,binomial --patience 0 --contracts 30 -o out.json"
    shown = run(line).out
    grid, tree = pd.read_json("out.json").to_dict("records")
    assert "30 contracts of SAMPLE" in shown
    assert 0 < tree["priced"] < grid["priced"] == 30
    assert grid["error"] < 1e-3 * 101.3
    assert "binomial: does not price cash dividends" in shown
    assert max(map(len, shown.splitlines())) <= 80


def test_one_expiry_of_a_chain(run):
    shown = run("compare chain.csv --expiry 2025-07-18 --engine fd --patience 0").out
    assert shown.startswith("10 contracts of XYZ")


def test_the_names_shown_are_those_taken():
    assert [_short(type(one.rungs[0]).__name__) for one in LADDERS.values()] == list(LADDERS)


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--engine abacus", "finite-difference"),
        ("--maturity 5 --strike 100", "--strike does not apply to a bond"),
        ("chain.csv --vol 0.2", "--volatility does not apply to a chain"),
        ("--dividends none", "--dividends does not apply to one option"),
        ("--rate chain.csv", "--rate"),
        ("--plot out.doc", ".png"),
        ("chain.csv -o chain.csv", "also an input"),
        ("sample --expiry 2025-06-21", "2025-06-20"),
    ],
)
def test_failure_is_one_line(run, flags, cause):
    result = run(f"compare {flags}", status=1)
    assert result.out == ""
    assert cause in result.err.splitlines()[-1]
