import dataclasses
import math
import pickle

import numpy as np
import pytest
import QuantLib as ql

from qfpde import (
    CIR,
    AnalyticEngine,
    CTMCEngine,
    FiniteDifferenceEngine,
    InputError,
    ShortRateModel,
    StickyOU,
    UnsupportedError,
    Vasicek,
    ZeroCouponBond,
    discount_factors,
    forward_rates,
    par_yields,
    zero_yields,
)
from tests.rates.cases import MODELS, reference

TIMES = np.array([0.01, 1.0, 4.9, 5.1, 30.0])


def test_closed_forms_against_quantlib():
    pairs = [
        (Vasicek(0.1, 0.05, 0.01, 0.03), ql.Vasicek(0.03, 0.1, 0.05, 0.01)),
        (CIR(0.3, 0.05, 0.1, 0.03), ql.CoxIngersollRoss(0.03, 0.05, 0.3, 0.1)),
    ]
    for ours, theirs in pairs:
        expected = [theirs.discountBond(0, time, 0.03) for time in TIMES]
        assert discount_factors(ours, TIMES) == pytest.approx(expected, abs=1e-13)
        assert ZeroCouponBond(ours, 5).value().engine == AnalyticEngine()


@pytest.mark.parametrize("small", [0.0, 1e-300, 1e-12])
def test_closed_forms_in_their_limits(small):
    def check(model, logs):
        assert discount_factors(model, TIMES) == pytest.approx(np.exp(logs), rel=1e-10)

    check(Vasicek(small, 0.05, 0.01, 0.03), -0.03 * TIMES + 0.01**2 * TIMES**3 / 6)
    gamma = 0.1 * math.sqrt(2)
    check(CIR(small, 0.05, 0.1, 0.03), -0.03 * 2 / gamma * np.tanh(gamma * TIMES / 2))
    for kind in (Vasicek, CIR):
        check(kind(0.2, 0.05, small, 0.03), -0.05 * TIMES - 0.1 * np.expm1(-0.2 * TIMES))
        check(kind(small, 0.05, small, 0.03), -0.03 * TIMES)


def test_cir_when_the_feller_condition_fails():
    """Against the Riccati equations, integrated numerically."""
    from scipy.integrate import solve_ivp

    def riccati(_, exponents):
        slope = exponents[1]
        return 0.2 * 0.04 * slope, 1 - 0.2 * slope - 0.8**2 * slope**2 / 2

    level, slope = solve_ivp(riccati, (0, 30), [0, 0], t_eval=TIMES, rtol=1e-12, atol=1e-14).y
    found = discount_factors(CIR(0.2, 0.04, 0.8, 0.02), TIMES)
    assert found == pytest.approx(np.exp(-level - 0.02 * slope), abs=1e-10)


def test_a_curve_keeps_its_shape_and_order():
    true = reference(MODELS[0], "bond").set_index("time").value
    found = discount_factors(MODELS[0], [[10, 0], [1, 10]])
    assert found == pytest.approx(np.array([[true[10], 1], [true[1], true[10]]]), abs=1e-7)
    assert discount_factors(MODELS[0], []).shape == (0,)
    yields = zero_yields(MODELS[0], [0, 10])
    assert yields == pytest.approx([0.01, -math.log(true[10]) / 10], abs=1e-8)


@pytest.mark.parametrize("engine", [None, CTMCEngine()])
@pytest.mark.parametrize("model", [Vasicek(0.1, 0.05, 0.01, 0.03), CIR(0.2, 0.04, 0.2, 0.03)])
def test_forward_rates_are_the_slope_of_the_log_discount(model, engine):
    before, after = np.log(discount_factors(model, [TIMES - 1e-4, TIMES + 1e-4]))
    assert forward_rates(model, TIMES, engine) == pytest.approx((before - after) / 2e-4, abs=4e-7)
    one, three = discount_factors(model, [1, 3])
    assert forward_rates(model, 1, engine, tenor=2) == pytest.approx(math.log(one / three) / 2)
    assert forward_rates(model, 0, engine) == 0.03


def test_par_yields_of_a_flat_curve():
    found = par_yields(Vasicek(0, 0, 0, 0.04), [0, 0.25, 1, 30])
    assert found == pytest.approx([0.04, 4 * math.expm1(0.01), *[2 * math.expm1(0.02)] * 2])


def test_dates():
    model = Vasicek(0.1, 0.05, 0.01, 0.03, as_of="2025-01-15")
    assert discount_factors(model, ["2026-01-15", 2]) == pytest.approx(
        discount_factors(model, [1, 2])
    )
    with pytest.raises(InputError, match="as_of"):
        ZeroCouponBond(MODELS[0], "2026-01-15")


@pytest.mark.parametrize("model", [MODELS[0], Vasicek(0.1, 0.05, 0.01, 0.03), CIR(1, 0.1, 1, 0)])
def test_models_are_values(model):
    assert isinstance(model, ShortRateModel)
    assert {pickle.loads(pickle.dumps(model))} == {model}
    assert dataclasses.replace(model, theta=0.2).drift(np.zeros(1)) == 0.2 * model.kappa
    with pytest.raises(dataclasses.FrozenInstanceError):
        model.kappa = 1


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: StickyOU(-1, 0.1, 0.05, 0.1, 0.01), "kappa is -1"),
        (lambda: StickyOU(1, 5, 0.05, 0.1, 0.01), "theta is 5"),
        (lambda: StickyOU(1, 0.1, 0, 0.1, 0.01), "sigma is 0"),
        (lambda: StickyOU(1, 0.1, 0.05, -1, 0.01), "rho is -1"),
        (lambda: StickyOU(1, 0.1, 0.05, math.nan, 0.01), "rho is NaN"),
        (lambda: StickyOU(1, 0.1, 0.05, 0.1, -0.01), "above the floor"),
        (lambda: CIR(1, -0.1, 0.05, 0.01), "theta is -0.1"),
        (lambda: ShortRateModel(0.1, np.sqrt, 0, 0.01), "drift is 0.1"),
        (lambda: ShortRateModel(np.sin, math.sqrt, 0, 0.01), "volatility failed on an array"),
        (lambda: discount_factors(ShortRateModel(np.sin, np.sqrt, 0, 0.01, -1), 5), "is nan"),
        (lambda: discount_factors(MODELS[0], [1, -1]), "maturities is -1"),
        (lambda: discount_factors(MODELS[0], [1, math.nan]), "maturities is NaN"),
        (lambda: discount_factors(0.03, [1]), "model is 0.03"),
        (lambda: discount_factors(Vasicek(0, 0, 0.5, 0), 100), "overflows"),
    ],
)
def test_bad_input(build, message):
    with pytest.raises(InputError, match=message):
        build()


@pytest.mark.parametrize("engine", [AnalyticEngine(), FiniteDifferenceEngine(), CTMCEngine])
def test_an_engine_that_cannot_names_one_that_can(engine):
    with pytest.raises(UnsupportedError, match="CTMCEngine"):
        ZeroCouponBond(MODELS[0], 1).price(engine)
