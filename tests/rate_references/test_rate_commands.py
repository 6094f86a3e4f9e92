import json
import math

import pandas as pd
import pytest

from qfpde.cli import main
from tests.rate_references.cases import MODELS, reference

# Synthetic: a flat 4%, then an invented curve.
YIELDS = """Date,3 Mo,6 Mo,1 Yr,2 Yr,5 Yr,10 Yr,20 Yr,30 Yr
03/16/2015,0.05,0.08,0.15,0.35,1.05,1.85,,2.75
03/13/2015,3.98,4,4,4,4,4,4,4
"""


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("QFPDE_DEBUG", raising=False)
    (tmp_path / "yields.csv").write_text(YIELDS)

    def run(line, status=0):
        found = main(line.split())
        captured = capsys.readouterr()
        assert found == status, captured.err
        return captured

    return run


def test_curve_needs_nothing_and_says_what_it_assumed(run):
    result = run("curve")
    assert "0.682798" in result.out
    assert "--rho 0.004" in result.err


@pytest.mark.parametrize("engine", ["auto", "eigenfunction", "simulation"])
def test_curve_writes_a_table(run, engine):
    model = "--kappa 0.221 --theta 20% --sigma 0.017 --rho 5.8e-5 --short-rate 0"
    result = run(f"curve {model} --maturities 6m,10,30y --engine {engine} --output curve.csv")
    assert "Assumed" not in result.err
    true = reference(MODELS[2], "bond").set_index("time")["value"]
    for row in pd.read_csv("curve.csv").itertuples():
        assert row.price == pytest.approx(true[row.maturity], abs=3.3 * row.error + 1e-10)
        assert row.zero_yield == pytest.approx(-math.log(row.price) / row.maturity)


def test_par_yields_are_not_taken_for_zero_rates(run, tmp_path):
    run("calibrate yields.csv --date 2015-03-13 --model vasicek --fix sigma=0,kappa=1 -o fit.json")
    parameters = json.loads((tmp_path / "fit.json").read_text())["parameters"]
    assert parameters["theta"] == pytest.approx(2 * math.log(1.02), abs=1e-6)


def test_calibrate_writes_a_fit_that_curve_reads(run, tmp_path):
    result = run("calibrate yields.csv --starts 2 --bound theta=0:10% -o fit.json --plot fit.png")
    assert "the latest, 2015-03-16" in result.err
    assert "Vasicek" in result.out
    record = json.loads((tmp_path / "fit.json").read_text())
    assert record["format_version"] == 1
    assert record["rmse_bp"] < record["vasicek"]["rmse_bp"]
    assert record["parameters"]["theta"] <= 0.1
    run("curve --calibration fit.json --maturity 10 -o curve.csv --plot curve.svg")
    assert pd.read_csv("curve.csv")["par_yield"][0] == pytest.approx(0.0185, abs=5e-4)
    assert (tmp_path / "fit.png").read_bytes().startswith(b"\x89PNG")
    assert "<svg" in (tmp_path / "curve.svg").read_text()


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("calibrate yields.csv --date 2015-03-14", "such as 2015-03-13 or 2015-03-16"),
        ("calibrate yields.csv --date 2016-01-04", "from 2015-03-13 to 2015-03-16"),
        ("calibrate absent.csv", "absent.csv"),
        ("calibrate yields.csv -o yields.csv", "end its name with .json"),
        ("calibrate yields.csv --plot fit.doc", ".png"),
        ("calibrate yields.csv --fix theta", "theta=0.04"),
        ("curve --theta 4", "not percent"),
        ("curve --model cir --rho 1", "takes no --rho"),
        ("curve --paths 100", "takes no --paths"),
        ("curve --maturities soon", "3m or 10y"),
        ("curve --calibration yields.csv", "is not JSON"),
    ],
)
def test_failure_is_one_clear_line(run, line, message):
    result = run(line, status=1)
    assert not result.out
    assert result.err.count("\n") == 1
    assert message in result.err
