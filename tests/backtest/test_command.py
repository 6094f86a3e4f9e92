import pandas as pd
import pytest

from qfpde.cli import main
from tests.backtest.synthetic import day, days, saved


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("QFPDE_DEBUG", raising=False)
    saved(tmp_path / "quotes.csv", [*days(2), day(2).assign(bid=0.0, ask=0.0), day(0, "ABC")])

    def run(line, status=0):
        found = main(["backtest", *line.split()])
        captured = capsys.readouterr()
        assert found == status, captured.err
        return captured

    return run


def test_results_go_to_stdout_and_a_store_can_be_shown_again(run, tmp_path):
    (tmp_path / "abc.csv").write_text("ex_date,amount,declared\n2025-08-14,0.1,2025-05-01\n")
    first = run(
        "quotes.csv --engine binomial:steps=101 --reference fd:tolerance=1e-6 --rate 4% "
        "--dividends ABC=abc.csv --dividends XYZ=none --store kept -o scores.csv"
    )
    assert "XYZ, 2025-06-02 to 2025-06-04: 3 days, 1 failed" in first.out
    assert "binomial:steps=101 priced 18 of 36 contracts" in first.out
    assert "tolerance=1e-06" in first.out
    assert first.err.count("XYZ 2025-06-04 failed") == 1
    assert "4 of 4 days done" in first.err
    assert len(pd.read_csv("scores.csv")) == 3 * 3
    again = run("kept")
    assert again.out == first.out
    assert "XYZ 2025-06-04 failed" in again.err
    assert "--sticky cannot change" in run("kept --sticky moneyness", status=1).err


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("missing.csv", "missing.csv"),
        ("quotes.csv --engine auto", "name one engine"),
        ("quotes.csv --engine binomial:nodes=5", "SETTING=VALUE for steps"),
        ("quotes.csv --engine binomial:steps=many", "steps is 'many'"),
        ("quotes.csv --dividends none --dividends XYZ=none", "given twice"),
        ("quotes.csv -o quotes.csv", "also an input"),
        ("quotes.csv --start 2025-06-04", "no day could be run"),
    ],
)
def test_a_failure_is_one_line_and_leaves_nothing(run, tmp_path, line, message):
    captured = run(line, status=1)
    assert message in captured.err.splitlines()[-1]
    assert not captured.out
    assert [path.name for path in tmp_path.iterdir()] == ["quotes.csv"]
