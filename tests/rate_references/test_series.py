import itertools
import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import pbdv

import qfpde
from qfpde import CTMCEngine, EigenfunctionEngine, StickyOU, ZeroCouponBond, discount_factors
from qfpde.engines.eigenfunction._spectrum import Spectrum
from qfpde.numerics._weber import weber_solution
from tests.rate_references.cases import MODELS, each_model, reference

SERIES, CHAIN = EigenfunctionEngine(), CTMCEngine(1e-8)
MATURITIES = [1, 5, 30]


def log_uniform(low, high):
    return st.floats(math.log(low), math.log(high)).map(math.exp)


def assert_agrees_with_the_chain(model):
    expected = discount_factors(model, MATURITIES, CHAIN)
    assert discount_factors(model, MATURITIES, SERIES) == pytest.approx(expected, abs=1e-7)


def orders(model, number):
    return np.array(list(itertools.islice(Spectrum.of(model).orders(), number)))


@pytest.mark.parametrize("order", [-0.3, 2.5, 17.2])
def test_a_solution_is_the_parabolic_cylinder_function(order):
    points = np.linspace(4.0, -3.0, 15)
    solution = weber_solution(order, points, *pbdv(order, points[0]))
    found = solution.value * np.exp(solution.log_scale)
    assert found == pytest.approx(pbdv(order, points)[0], rel=1e-9)


def test_a_solution_holds_where_scipy_overflows():
    # D'(0)/D(0) has a closed form, and D has as many positive zeros as He_1000.
    order = 1000.4
    solution = weber_solution(order, np.array([80.0, 0.0]), 0.0, -1.0)
    size = math.sqrt(2) * math.exp(math.lgamma(order / 2 + 1) - math.lgamma(order / 2 + 0.5))
    expected = size * math.tan(math.pi * order / 2)
    assert solution.slope[-1] / solution.value[-1] == pytest.approx(expected, rel=1e-10)
    assert solution.zeros == 500


@pytest.mark.parametrize(**each_model)
def test_the_reference_table(model):
    engine = EigenfunctionEngine(1e-8)
    bonds = reference(model, "bond")
    found = discount_factors(model, bonds["time"].to_numpy(), engine)
    assert found == pytest.approx(bonds["value"].to_numpy(), abs=1e-8)
    for row in reference(model, "floor_probability").itertuples():
        assert qfpde.floor_probability(model, row.time, engine) == pytest.approx(
            row.value, abs=1e-8
        )
    for row in reference(model, "survival_probability").itertuples():
        found = qfpde.survival_probability(model, row.level, row.time, engine)
        assert found == pytest.approx(row.value, abs=1e-8)


def test_the_corners_of_the_range():
    for corner in itertools.product((0.05, 1), (0.02, 0.2), (0.012, 0.06), (1e-6, 0.3), (0, 0.1)):
        assert_agrees_with_the_chain(StickyOU(*corner))


@given(
    log_uniform(0.05, 1),
    log_uniform(0.02, 0.2),
    log_uniform(0.012, 0.06),
    log_uniform(1e-6, 0.3),
    st.floats(0, 0.1),
)
def test_any_model_in_the_range(kappa, theta, sigma, rho, short_rate):
    assert_agrees_with_the_chain(StickyOU(kappa, theta, sigma, rho, short_rate))


@pytest.mark.parametrize("rho", [0, math.inf])
def test_a_floor_that_absorbs_or_reflects(rho):
    assert_agrees_with_the_chain(replace(MODELS[0], rho=rho))


def test_far_from_the_floor_it_is_vasicek():
    model, vasicek = StickyOU(1, 0.2, 0.012, 0.01, 0.15), qfpde.Vasicek(1, 0.2, 0.012, 0.15)
    for curve in (discount_factors, qfpde.forward_rates):
        assert curve(model, MATURITIES, SERIES) == pytest.approx(
            curve(vasicek, MATURITIES), abs=1e-8
        )


def test_a_reflecting_floor_at_the_centre_keeps_the_even_orders():
    spectrum = Spectrum.of(StickyOU(0.5, 0.0, 0.02, math.inf, 0.0), discounted=False)
    assert list(itertools.islice(spectrum.orders(), 60)) == pytest.approx(
        range(0, 120, 2), abs=1e-11
    )


def test_no_eigenvalue_is_lost_where_two_coincide():
    # With the floor 24 deviations below θ the orders are Vasicek's 0, 1, 2, ... and one more, of
    # the mode at the floor. This ρ puts that one on 2, so no function changes sign there.
    model = StickyOU(1, 0.2, 0.012, 0.0007965971326349449, 0.001)
    assert orders(model, 6) == pytest.approx([0, 1, 2, 2, 3, 4], abs=1e-9)
    assert_agrees_with_the_chain(model)


def test_too_short_a_maturity_is_never_passed_in_silence():
    with pytest.warns(qfpde.AccuracyWarning, match="maturity is too short"):
        value = ZeroCouponBond(MODELS[0], 0.02).value(EigenfunctionEngine(terms=100))
    assert 1e-7 < value.error < 1e-3
    assert value.price == pytest.approx(0.9997921383, abs=value.error)
    with pytest.raises(qfpde.UnsupportedError, match=r"too short.*CTMCEngine"):
        ZeroCouponBond(MODELS[0], 1e-4).price(EigenfunctionEngine(terms=20))


def test_cancellation_is_never_passed_in_silence():
    with pytest.raises(qfpde.UnsupportedError, match="terms cancel"):
        ZeroCouponBond(StickyOU(0.5, 0.02, 0.012, 1e-3, 0.3), 1).price(SERIES)


@pytest.mark.parametrize(
    "model",
    [qfpde.CIR(0.3, 0.04, 0.1, 0.02), replace(MODELS[0], kappa=0), replace(MODELS[0], sigma=1e-5)],
)
def test_a_model_without_a_series_is_refused(model):
    with pytest.raises(qfpde.UnsupportedError, match="CTMCEngine"):
        ZeroCouponBond(model, 1).price(SERIES)
