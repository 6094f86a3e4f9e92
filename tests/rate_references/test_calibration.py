import json
import math

import numpy as np
import pytest

import market
import qfpde
from qfpde import desk

MATURITIES = [1 / 12, 0.25, 0.5, 1, 2, 3, 5, 7, 10, 20, 30]
VASICEK = {"kappa": 0.3, "theta": 0.05, "sigma": 0.03, "short_rate": 0.01}


def par_curve(model, engine=None):
    """Par yields from their definition: simple interest to six months, then semi-annual coupons."""
    curve = {}
    for maturity in MATURITIES:
        factors = qfpde.discount_factors(model, np.arange(maturity, 0, -0.5), engine)
        curve[maturity] = (1 - factors[0]) / (factors.sum() * min(maturity, 0.5))
    return curve


@pytest.fixture(scope="module")
def curve():
    return par_curve(qfpde.Vasicek(**VASICEK))


@pytest.fixture(scope="module")
def treasury(market_files):
    return market.read_treasury(market_files / "rates" / "treasury_1990-2023.csv")


@pytest.mark.parametrize("date", ["2012-07-24", "2013-05-01", "2020-08-04"])
def test_curves_near_zero_are_met_within_seven_basis_points(treasury, date):
    fit = desk.calibrate(treasury, date)
    repriced = par_curve(qfpde.StickyOU(**fit.parameters), qfpde.EigenfunctionEngine(1e-6))
    errors = [1e4 * (repriced[time] - treasury.loc[date, time]) for time in MATURITIES]
    assert fit.yields.set_index("maturity")["error_bp"][MATURITIES].tolist() == pytest.approx(
        errors, abs=0.01
    )
    assert fit.rmse_bp == pytest.approx(math.sqrt((fit.yields["error_bp"] ** 2).mean()))
    assert fit.rmse_bp < min(7, fit.vasicek.rmse_bp)
    assert "theta" in fit.undetermined


def test_a_sticky_model_is_recovered_from_its_own_curve():
    true = {"kappa": 0.45, "theta": 0.1, "sigma": 0.05, "rho": 4e-3, "short_rate": 0.01}
    fit = desk.calibrate(par_curve(qfpde.StickyOU(**true), qfpde.EigenfunctionEngine()))
    assert fit.parameters == pytest.approx(true, rel=0.01)
    assert fit.rmse_bp < 0.01 < fit.vasicek.rmse_bp


@pytest.mark.parametrize(("name", "build"), [("vasicek", qfpde.Vasicek), ("cir", qfpde.CIR)])
def test_an_affine_model_is_recovered_with_nothing_in_doubt(name, build):
    true = {
        "kappa": 0.15,
        "theta": 0.08,
        "sigma": 0.03 if name == "vasicek" else 0.2,
        "short_rate": 0.01,
    }
    fit = desk.calibrate(par_curve(build(**true)), model=name)
    assert fit.parameters == pytest.approx(true, rel=1e-3)
    assert fit.on_bound == fit.undetermined == fit.notes == ()


def test_a_floor_that_is_never_reached_leaves_rho_open():
    known = {"kappa": 0.5, "theta": 0.08, "sigma": 0.01}
    fit = desk.calibrate(par_curve(qfpde.Vasicek(**known, short_rate=0.07)), fixed=known, starts=1)
    assert fit.undetermined == ("rho",)
    assert fit.parameters["theta"] == 0.08
    assert any("Not determined by the data: rho" in note for note in fit.notes)


def test_a_parameter_held_back_by_a_bound_is_reported(curve):
    fit = desk.calibrate(curve, model="vasicek", bounds={"theta": (0.0, 0.04)})
    assert fit.parameters["theta"] == 0.04
    assert "theta" in fit.on_bound
    assert "theta sits on its upper bound, 0.04." in fit.notes


def test_a_blank_yield_is_left_out(curve):
    fit = desk.calibrate(curve | {15: math.nan}, model="vasicek", starts=2)
    assert fit.yields["maturity"].tolist() == MATURITIES


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"yields": {1: 4.0, 2: 4.1}}, "not percent"),
        ({"yields": {1: 0.04, 2: 0.041}}, "too few"),
        ({"model": "hull-white"}, "'sticky-ou' or 'vasicek' or 'cir'"),
        ({"model": "cir", "fixed": {"rho": 1}}, "'rho', which cir lacks"),
        ({"model": "vasicek", "fixed": VASICEK}, "at least one"),
        ({"fixed": {"sigma": -1}}, "sigma is -1"),
        ({"bounds": {"theta": (0.1, 0.1)}}, "bounds of theta"),
        ({"bounds": {"theta": (0, 5)}}, "theta is 5"),
        ({"bounds": {"theta": (0, 0.1)}, "fixed": {"theta": 0.05}}, "keep one"),
    ],
)
def test_bad_input_is_refused(curve, arguments, message):
    with pytest.raises(qfpde.InputError, match=message):
        desk.calibrate(**{"yields": curve} | arguments)


def test_a_file_gives_the_model_back(curve, tmp_path):
    held = VASICEK | {"rho": math.inf}
    del held["theta"]
    fit, path = desk.calibrate(curve, fixed=held, starts=1), tmp_path / "fit.json"
    desk.write_calibration(fit, path)
    assert desk.read_model(path) == fit.model
    record = json.loads(path.read_text())
    for change, message in [
        ({"format_version": 2}, "upgrade qfpde"),
        ({"format": "other"}, "holds no calibration"),
        ({"parameters": {"kappa": 1}}, "give kappa, theta"),
    ]:
        path.write_text(json.dumps(record | change))
        with pytest.raises(qfpde.InputError, match=message):
            desk.read_model(path)
