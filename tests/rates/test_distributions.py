import math

import numpy as np
import pytest
from scipy.stats import ncx2, norm

from qfpde import (
    CIR,
    AnalyticEngine,
    CTMCEngine,
    InputError,
    ShortRateModel,
    StickyOU,
    UnsupportedError,
    Vasicek,
    expectation,
    floor_probability,
    survival_probability,
    transition_density,
)
from tests.rates.cases import MODELS, reference

VASICEK = Vasicek(0.1, 0.05, 0.01, 0.03)
LAW = norm(0.05 - 0.02 * math.exp(-0.2), 0.01 * math.sqrt(-math.expm1(-0.4) / 0.2))
ABSORBED = ShortRateModel(lambda r: 0.0, lambda r: 0.02, 0.0, 0.01)


def test_vasicek_density():
    found = transition_density(VASICEK, 2)
    assert np.abs(found.density - LAW.pdf(found.rates)).max() <= found.error < 1e-6 * 32
    assert found.floor_probability == 0


@pytest.mark.parametrize("sigma", [0.1, 0.3])
def test_cir_density(sigma):
    rates, unit = np.linspace(0.005, 0.1, 20), sigma**2 * -math.expm1(-0.2) / 0.8
    law = ncx2(0.032 / sigma**2, 0.02 * math.exp(-0.2) / unit, scale=unit)
    found = transition_density(CIR(0.2, 0.04, sigma, 0.02), 1, rates=rates)
    assert found.density == pytest.approx(law.pdf(rates), abs=1e-6 * found.density.max())


@pytest.mark.parametrize("model", MODELS)
def test_atom_and_density_make_one_law(model):
    found = transition_density(model, 10)
    atom = reference(model, "floor_probability").value.iloc[1]
    assert found.floor_probability == pytest.approx(atom, abs=1e-6)
    assert np.trapezoid(found.density, found.rates) == pytest.approx(1 - atom, abs=1e-5)
    assert found.density[0] == pytest.approx(2 * model.rho / model.sigma**2 * atom, abs=1e-5)


@pytest.mark.parametrize("exponential", ["extrapolation", "eigen", "squaring"])
def test_absorbed_brownian_motion(exponential):
    """By the method of images."""
    engine, rates = CTMCEngine(1e-5, exponential=exponential), np.linspace(-0.01, 0.08, 10)
    found = transition_density(ABSORBED, 1, engine, rates=rates)
    images = norm.pdf(rates, 0.01, 0.02) - norm.pdf(rates, -0.01, 0.02)
    assert found.density == pytest.approx(np.maximum(images, 0), abs=1e-4)
    assert found.floor_probability == pytest.approx(2 * norm.cdf(-0.5), abs=1e-5)


@pytest.mark.parametrize("level", [-0.2, -0.01, 0.0099, 0.011, 0.06, 0.9])
def test_passage_of_drifting_brownian_motion(level):
    model = ShortRateModel(lambda r: 0.01, lambda r: 0.02, 0.0, 0.01, floor=-math.inf)
    distance, drift = abs(level - 0.01), math.copysign(0.01, level - 0.01)
    mirrored = math.exp(2 * drift * distance / 0.02**2) * norm.cdf(-distance, 4 * drift, 0.04)
    true = norm.cdf(distance, 4 * drift, 0.04) - mirrored
    assert survival_probability(model, level, 4) == pytest.approx(true, abs=1e-6)


def test_certain_answers():
    model = MODELS[2]
    assert (floor_probability(model, 0), floor_probability(MODELS[0], 0)) == (1, 0)
    assert floor_probability(StickyOU(0.3, 0.05, 0.02, math.inf, 0.0), 1) == 0
    assert floor_probability(CIR(0.2, 0.04, 0.4, 0.02), 1) == 0
    assert [survival_probability(model, level, 1) for level in (-0.01, 0.0)] == [1, 0]
    assert expectation(MODELS[0], lambda r: 2 * r, 0) == 0.02


@pytest.mark.parametrize("strike", [0.0, 0.03, 0.0351234])
def test_jumps_and_kinks_are_found(strike):
    digital = expectation(VASICEK, lambda r: r > strike, 2, killing=0)
    assert digital == pytest.approx(LAW.sf(strike), abs=1e-7)
    call = (LAW.mean() - strike) * LAW.sf(strike) + LAW.var() * LAW.pdf(strike)
    found = expectation(VASICEK, lambda r: np.maximum(r - strike, 0), 2, killing=0.05)
    assert found == pytest.approx(call * math.exp(-0.1), abs=1e-7)


def test_a_narrow_payoff_is_seen_through_its_breaks():
    low, high = 0.04, 0.040001
    found = expectation(VASICEK, lambda r: (low < r) & (r < high), 2, killing=0, breaks=[low, high])
    assert found == pytest.approx(LAW.cdf(high) - LAW.cdf(low), abs=1e-7)


def test_killing_that_jumps():
    """Lévy's arcsine law for the time that a Brownian motion spends above its start."""
    from scipy.special import i0e

    model = Vasicek(0.0, 0.0, 0.01, 0.02)
    found = expectation(model, lambda r: 1.0, 3, killing=lambda r: 0.5 * (r > 0.02))
    assert found == pytest.approx(i0e(0.75), abs=1e-7)


def test_payoffs_on_a_sticky_floor():
    model = MODELS[0]
    atom = reference(model, "floor_probability").value.iloc[0]
    assert expectation(model, lambda r: r == 0, 1, killing=0) == pytest.approx(atom, abs=1e-7)
    bond = reference(model, "bond").set_index("time").value[10]
    assert expectation(model, lambda r: 1.0, 10) == pytest.approx(bond, abs=1e-7)


def test_bad_questions():
    with pytest.raises(InputError, match="payoff is nan"):
        expectation(VASICEK, np.log, 2)
    with pytest.raises(InputError, match="no density"):
        transition_density(VASICEK, 0)
    with pytest.raises(InputError, match="level is 4"):
        survival_probability(VASICEK, 4, 1)
    with pytest.raises(UnsupportedError, match="use CTMCEngine"):
        floor_probability(MODELS[0], 1, AnalyticEngine())
