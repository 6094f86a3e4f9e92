"""The convolution coefficients and their fits, against Meena (2023) as corrected."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.linalg import toeplitz

from qfpde import DiscreteTransparent, ExponentialSumTransparent, RationalTransparent
from qfpde.engines.transparent._convolution import Scheme, meets_growth_condition
from qfpde.engines.transparent._fits import economised_fit, rational_fit

EXACT = DiscreteTransparent()
RATIOS = st.floats(-2, 4).map(lambda power: 10**power)


def test_coefficients_are_the_published_ones():
    published = [3.732050808, -0.5773502692, -0.3849001795, -0.1283000598, -0.08553337321]
    assert EXACT.coefficients(1, 5) == pytest.approx(published, abs=1e-9)


@pytest.mark.parametrize("ratio", [0.1, 0.5, 1, 30])
def test_coefficients_invert_the_root_of_the_exterior_equation(ratio):
    radius, size = 1.02, 4096
    z = radius * np.exp(2j * np.pi * np.arange(size) / size)
    middle = 1 + (z - 1) / (z + 1) / ratio
    roots = middle + np.array([[1], [-1]]) * np.sqrt(middle**2 - 1)
    growing = np.where(abs(roots[0]) > 1, roots[0], roots[1])
    series = np.fft.ifft((1 + 1 / z) * growing).real[:200] * radius ** np.arange(200)
    assert EXACT.coefficients(ratio, 200) == pytest.approx(series, abs=1e-12)


def test_truncated_memory_keeps_only_the_recent_coefficients():
    kept = DiscreteTransparent(memory=7).coefficients(1, 20)
    assert kept[:8] == pytest.approx(EXACT.coefficients(1, 8))
    assert not kept[8:].any()


@pytest.mark.parametrize(("terms", "published"), [(5, 1.4e-3), (10, 2.2e-4), (20, 2.9e-5)])
def test_pade_matches_two_coefficients_a_term_and_then_stalls(terms, published):
    fit = ExponentialSumTransparent(terms=terms).coefficients(1, 401)
    errors = abs(fit - EXACT.coefficients(1, 401))
    assert errors[: 2 * terms + 2].max() < 1e-14
    assert errors.max() == pytest.approx(published, rel=0.05)


def test_pade_poles_solve_the_pade_equations():
    series, terms = EXACT.coefficients(1, 10)[2:], 4
    system = toeplitz(series[terms - 1 : -1], series[terms - 1 :: -1])
    denominator = np.concatenate([[1], np.linalg.solve(system, -series[terms:])])
    ratios = ExponentialSumTransparent(terms=terms)._condition(Scheme(1.0), 10).ratios
    assert np.sort(ratios) == pytest.approx(np.sort(np.roots(denominator)), abs=1e-9)


@pytest.mark.parametrize("ratio", [0.2, 0.8, 7.0])
def test_a_carried_fit_follows_theorem_5_2(ratio):
    a, b = 1 + 1 / ratio, 1 - 1 / ratio
    original = ExponentialSumTransparent(terms=6)
    carried = ExponentialSumTransparent(terms=6, fitted_at=1)
    poles = 1 / original._condition(Scheme(1.0), 10).ratios
    moved = (poles * a - b) / (a - poles * b)
    assert 1 / carried._condition(Scheme(ratio), 10).ratios == pytest.approx(moved)

    # The kernel ŝ(z)/(1 + 1/z) is the same function of (z - 1)/(ρ (z + 1)).
    z = 3.0
    same = (a * z + b) / (b * z + a)
    kernel = np.polyval(carried.coefficients(ratio, 400)[::-1], 1 / z) / (1 + 1 / z)
    before = np.polyval(original.coefficients(1, 400)[::-1], 1 / same) / (1 + 1 / same)
    assert kernel == pytest.approx(before, rel=1e-12)


@given(RATIOS, st.integers(3, 3000), st.sampled_from([1e-2, 1e-4, 1e-7, 1e-10]))
def test_the_default_fit_meets_its_accuracy(ratio, count, accuracy):
    exact = EXACT.coefficients(ratio, count)
    errors = ExponentialSumTransparent(accuracy).coefficients(ratio, count) - exact
    assert abs(errors[2:]).sum() <= accuracy * abs(exact[2:]).sum()
    assert errors[:2] == pytest.approx(0, abs=1e-12 * exact[0])


@given(RATIOS, st.integers(2, 1000), st.integers(1, 30))
def test_every_fit_meets_the_growth_condition(ratio, steps, terms):
    for boundary in (
        ExponentialSumTransparent(),
        ExponentialSumTransparent(terms=terms),
        ExponentialSumTransparent(terms=terms, fitted_at=1),
        RationalTransparent(),
        RationalTransparent(terms),
    ):
        assert boundary.meets_growth_condition(ratio, steps, 1 + 1 / steps)


def test_the_growth_condition_rejects_a_spoilt_fit():
    good = ExponentialSumTransparent(terms=10)._condition(Scheme(1.0), 400)
    assert meets_growth_condition(good, 1.001)
    assert not meets_growth_condition(good._replace(amplitudes=1.3 * good.amplitudes), 1.001)
    assert not meets_growth_condition(good._replace(ratios=1.1 * good.ratios), 1.001)


@pytest.mark.parametrize("fit", [rational_fit, economised_fit])
def test_a_ratio_of_polynomials_is_recovered(fit):
    n = np.arange(100.0)
    values = (3 * n - 1) / (n**2 + 2 * n + 5)
    assert fit(values, 2) == pytest.approx(values, abs=1e-10)


def test_the_economised_fit_does_more_with_each_degree():
    exact = EXACT.coefficients(1, 401)
    plain, economised = (
        np.linalg.norm(f(exact, 4) - exact) for f in (rational_fit, economised_fit)
    )
    assert economised < plain / 2
