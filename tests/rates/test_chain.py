import math

import numpy as np
import pytest

from qfpde import (
    CIR,
    AccuracyWarning,
    CTMCEngine,
    EigenfunctionEngine,
    InputError,
    ShortRateModel,
    StickyOU,
    UnsupportedError,
    Vasicek,
    ZeroCouponBond,
    discount_factors,
    floor_probability,
    survival_probability,
)
from qfpde.engines.chain._mesh import Level
from qfpde.engines.chain._rate_chains import RateChains
from qfpde.engines.chain._reach import reach
from qfpde.numerics._exponentials import Extrapolation
from tests.rates.cases import MODELS, reference
from tests.rates.collocation import collocate


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("engine", [None, CTMCEngine(scheme=1), CTMCEngine(exponential="eigen")])
def test_reference_table(model, engine):
    bonds = reference(model, "bond")
    assert discount_factors(model, bonds.time, engine) == pytest.approx(list(bonds.value), abs=1e-7)
    for row in reference(model, "floor_probability").itertuples():
        assert floor_probability(model, row.time, engine) == pytest.approx(row.value, abs=1e-6)
    for row in reference(model, "survival_probability").itertuples():
        found = survival_probability(model, row.level, row.time, engine)
        assert found == pytest.approx(row.value, abs=1e-6)


@pytest.mark.parametrize("seed", range(25))
def test_random_models_against_collocation(seed):
    random = np.random.default_rng(seed)
    kappa, theta, sigma, rho, time, rate = np.exp(
        random.uniform(
            np.log([0.05, 0.02, 0.012, 1e-6, 0.1, 1e-4]), np.log([1, 0.2, 0.06, 0.3, 30, 0.1])
        )
    )
    model, level = StickyOU(kappa, theta, sigma, rho, rate * (seed % 4 > 0)), rate + 0.02
    bond = ZeroCouponBond(model, time).value()
    assert abs(bond.price - collocate(model, time, discounted=True)) <= bond.error <= 1e-7
    atom, survival = collocate(model, time, on_floor=True), collocate(model, time, level=level)
    assert floor_probability(model, time) == pytest.approx(atom, abs=1e-6)
    assert survival_probability(model, level, time) == pytest.approx(survival, abs=1e-6)


def test_no_rate_of_decay_slips_past_the_step_control():
    tolerance, times = 1e-7, np.ones(1)
    for decay in np.geomspace(0.1, 1e5, 3000):
        rates = np.array([[0.0], [0.0], [decay]])
        for size in (1e-3, 1.0):
            found = Extrapolation(rates, 0, tolerance).apply(np.full(1, size), times)[0, 0]
            assert abs(found - size * math.exp(-decay)) < 9 * tolerance


def test_series_agrees():
    model, times = StickyOU(0.3, 0.06, 0.03, 0.01, 0.02), [1, 5, 30]
    series = discount_factors(model, times, EigenfunctionEngine())
    assert discount_factors(model, times) == pytest.approx(series, abs=1e-7)


@pytest.mark.parametrize("scheme", [1, 2])
def test_order_of_each_scheme(scheme):
    true = reference(MODELS[0], "bond").set_index("time").value[10]
    engines = [CTMCEngine(scheme=scheme, nodes=cells + 1) for cells in (200, 400, 800)]
    results = [ZeroCouponBond(MODELS[0], 10).value(engine) for engine in engines]
    errors = np.abs([result.price - true for result in results])
    assert np.log2(errors[:-1] / errors[1:]) == pytest.approx([scheme] * 2, abs=0.1)
    assert all(
        error < result.error < 4 * error for error, result in zip(errors, results, strict=True)
    )


def test_floor_probability_is_second_order():
    true = reference(MODELS[0], "floor_probability").value.iloc[0]
    coarse, fine = (floor_probability(MODELS[0], 1, CTMCEngine(nodes=n)) - true for n in (201, 401))
    assert math.log2(coarse / fine) == pytest.approx(2, abs=0.1)


@pytest.mark.parametrize("model", [*MODELS, StickyOU(0.3, 0.05, 0.03, 0.0, 0.02)])
@pytest.mark.parametrize("exponential", ["eigen", "squaring"])
def test_exponentials_agree(model, exponential):
    def answers(engine):
        survival = survival_probability(model, 0.04, 5, engine)
        return [*discount_factors(model, [0.5, 30], engine), survival]

    other = CTMCEngine(exponential=exponential, nodes=120)
    assert answers(other) == pytest.approx(answers(CTMCEngine(nodes=120)), abs=1e-8)


def test_eigen_refuses_a_scaling_that_overflows():
    bond = ZeroCouponBond(StickyOU(1.0, 0.2, 0.012, 1e-3, 0.0), 10)
    with pytest.raises(UnsupportedError, match=r"overflows.*extrapolation"):
        bond.price(CTMCEngine(exponential="eigen"))
    with pytest.raises(UnsupportedError, match="no reverse"):
        bond.price(CTMCEngine(exponential="eigen", nodes=30))


@pytest.mark.parametrize("model", [*MODELS, StickyOU(1.0, 0.2, 0.012, 1e-6, 0.0)])
def test_coarsest_grid_needs_no_negative_rate(model):
    mesh = RateChains.spanning(model, reach(model, 30), 1.0).mesh
    nodes = mesh.nodes(Level(mesh.least_cells()))
    gaps, drift = np.diff(nodes), model.drift(nodes[1:-1])
    assert gaps.min() > 0
    assert np.maximum(drift * gaps[1:], -drift * gaps[:-1]).max() < model.sigma**2


@pytest.mark.parametrize(
    "model",
    [
        Vasicek(0.1, 0.05, 0.01, -0.01),
        Vasicek(0.0, 0.05, 0.01, 0.03),
        Vasicek(0.1, 0.05, 2e-4, 0.03),
        CIR(0.5, 0.05, 0.05, 0.0),
        CIR(0.2, 0.04, 0.4, 0.02),
        CIR(0.0, 0.04, 0.1, 0.02),
    ],
)
def test_chain_meets_the_closed_forms(model):
    times = [0.1, 1, 10, 30]
    exact = discount_factors(model, times)
    assert discount_factors(model, times, CTMCEngine()) == pytest.approx(exact, abs=1e-7)


def test_any_coefficients_and_floor():
    """Moving the floor and the whole model by c multiplies a bond by exp(-cT)."""
    model = ShortRateModel(lambda r: 0.45 * (0.09 - r), lambda r: 0.05, 4e-3, 0.0, floor=-0.01)
    true = reference(MODELS[0], "bond").set_index("time").value[10] * math.exp(0.1)
    assert ZeroCouponBond(model, 10).price() == pytest.approx(true, abs=1e-7)


def test_coefficients_that_jump_converge():
    drift, volatility = (
        (lambda r: np.where(r > 0.03, -0.01, 0.01)),
        (lambda r: 0.01 + 0.01 * (r > 0.04)),
    )
    bond = ZeroCouponBond(ShortRateModel(drift, volatility, 0.01, 0.02), 20)
    assert bond.price() == pytest.approx(bond.price(CTMCEngine(1e-9)), abs=1e-7)


def test_reflected_brownian_motion():
    """E[exp(-∫|W|)] for a standard Brownian motion, as Kac's series in the zeros of Ai'."""
    from scipy.special import ai_zeros, airy, itairy

    sigma, time = 0.05, 20.0
    zeros = ai_zeros(6)[1]
    weights = (1 / 3 + itairy(-zeros)[2]) / (-zeros * airy(zeros)[0])
    true = weights @ np.exp(zeros * time * (sigma**2 / 2) ** (1 / 3))
    model = ShortRateModel(lambda r: 0.0, lambda r: sigma, math.inf, 0.0)
    assert ZeroCouponBond(model, time).price() == pytest.approx(true, abs=1e-7)


def test_tight_tolerance_is_met():
    model = Vasicek(0.2, 0.05, 0.02, 0.01)
    bond = ZeroCouponBond(model, 10)
    assert bond.price(CTMCEngine(1e-10)) == pytest.approx(bond.price(), abs=1e-10)


def test_missed_tolerance_warns_with_an_honest_error():
    bond = ZeroCouponBond(Vasicek(0.5, 0.05, 0.0, 0.01), 2)
    with pytest.warns(AccuracyWarning, match="tolerance missed") as caught:
        result = bond.value(CTMCEngine(1e-9, nodes=200))
    assert caught[0].filename == __file__
    assert 1e-9 < abs(result.price - bond.price()) < result.error


@pytest.mark.parametrize(
    "settings",
    [
        {"scheme": 3},
        {"exponential": "pade"},
        {"tolerance": 0},
        {"nodes": 3},
        {"nodes": 10**9},
        {"nodes": 50_000, "exponential": "squaring"},
    ],
)
def test_bad_settings(settings):
    with pytest.raises(InputError, match=next(iter(settings))):
        CTMCEngine(**settings)
