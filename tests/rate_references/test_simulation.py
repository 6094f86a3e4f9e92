import math
import tracemalloc
from dataclasses import replace

import numba
import numpy as np
import pytest
from scipy import stats

import qfpde
from qfpde import CTMCSimulationEngine, EulerEngine, ZeroCouponBond, simulate_paths
from qfpde.numerics import _threads
from qfpde.numerics._random import uniform
from tests.rate_references.cases import MODELS, each_model, reference, true_price

VASICEK, CIR = qfpde.Vasicek(0.3, 0.04, 0.01, 0.02), qfpde.CIR(0.3, 0.04, 0.1, 0.02)
both_engines = pytest.mark.parametrize("engine", [CTMCSimulationEngine, EulerEngine])


def assert_covers(value, expected):
    assert abs(value.price - expected) < 3.3 * value.error


def test_the_stream_is_splitmix64():
    @numba.njit
    def first_two(seed):
        first, counter = uniform(np.uint64(seed))
        return first, uniform(counter)[0]

    known = [6457827717110365317, 3203168211198807973]
    assert first_two(1234567) == pytest.approx([bits / 2**64 for bits in known], abs=1e-15)


@pytest.mark.parametrize(**each_model)
@pytest.mark.parametrize("maturity", [1, 10, 30])
def test_the_chain_covers_the_true_price(model, maturity):
    value = ZeroCouponBond(model, maturity).value(CTMCSimulationEngine(10_000, seed=maturity))
    true = true_price(model, maturity)
    assert_covers(value, true)
    # No variable from 0 to 1 with this mean has a greater variance.
    assert value.error < math.sqrt(true * (1 - true) / 10_000)


def test_euler_does_not_and_says_so():
    with pytest.warns(qfpde.AccuracyWarning, match="biased on a sticky model"):
        value = ZeroCouponBond(MODELS[0], 10).value(EulerEngine(2_000, 1))
    assert value.price == pytest.approx(0.43, abs=0.01)
    assert true_price(MODELS[0], 10) - value.price > 50 * value.error


def test_euler_warns_when_the_feller_condition_fails():
    with pytest.warns(qfpde.AccuracyWarning, match="Feller"):
        ZeroCouponBond(replace(CIR, sigma=0.3), 1).price(EulerEngine(500))


@both_engines
@pytest.mark.parametrize("model", [VASICEK, CIR], ids=["Vasicek", "CIR"])
def test_closed_forms_are_covered(engine, model):
    bond = qfpde.CouponBond(model, 3, 0.05)
    assert_covers(bond.value(engine(3_000, 2)), bond.price())


@both_engines
def test_a_reflecting_floor_with_any_coefficients(engine):
    model = qfpde.ShortRateModel(
        lambda r: 0.01 - 5 * r**2, lambda r: 0.02 + r, math.inf, 0.0, -0.01
    )
    bond = ZeroCouponBond(model, 1)
    assert_covers(bond.value(engine(3_000, 3)), bond.price(qfpde.CTMCEngine()))


@both_engines
def test_errors_across_seeds_are_standard_normal(engine):
    bond = ZeroCouponBond(VASICEK, 0.25)
    settings = {"nodes": 60} if engine is CTMCSimulationEngine else {}
    values = [bond.value(engine(200, seed, **settings)) for seed in range(300)]
    scores = [(value.price - bond.price()) / value.error for value in values]
    assert stats.kstest(scores, "norm").pvalue > 0.01
    assert np.std(scores) == pytest.approx(1, abs=0.12)


@both_engines
def test_the_rate_has_vasiceks_distribution(engine):
    rates = simulate_paths(VASICEK, [0.5], engine(20_000, 4)).rates[:, 0]
    mean, deviation = 0.04 - 0.02 * math.exp(-0.15), 0.01 * math.sqrt(-math.expm1(-0.3) / 0.6)
    assert rates.mean() == pytest.approx(mean, abs=3.3 * deviation / math.sqrt(len(rates)))
    assert rates.std() == pytest.approx(deviation, rel=0.02)
    assert abs(stats.kurtosis(rates)) < 0.12


@pytest.mark.parametrize(**each_model)
def test_the_chain_gives_probabilities(model):
    engine = CTMCSimulationEngine(20_000, 5)
    floor, survival = (reference(model, f"{n}_probability").iloc[0] for n in ("floor", "survival"))
    for found, true in [
        (qfpde.floor_probability(model, floor.time, engine), floor.value),
        (qfpde.survival_probability(model, survival.level, survival.time, engine), survival.value),
    ]:
        assert found == pytest.approx(true, abs=3.3 * math.sqrt(true * (1 - true) / engine.paths))


def test_a_rate_a_hair_above_the_floor_is_priced_as_one_on_it():
    bond = ZeroCouponBond(replace(MODELS[2], short_rate=1e-12), 10)
    assert_covers(bond.value(CTMCSimulationEngine(5_000, 6)), true_price(MODELS[2], 10))


@both_engines
def test_a_seed_gives_one_result_on_any_number_of_threads(engine, monkeypatch):
    bond, values = ZeroCouponBond(VASICEK, 0.1), set()
    for threads in (1, 2, 7):
        monkeypatch.setattr(_threads, "thread_count", lambda threads=threads: threads)
        values.add(bond.value(engine(20_001, 7)))
    assert len(values) == 1
    assert bond.price(engine(20_001, 8)) != values.pop().price


@both_engines
def test_the_paths_are_those_behind_the_price(engine):
    times, chosen = [0, 0.5, 1], engine(500, 9)
    paths = simulate_paths(CIR, times, chosen)
    assert paths.rates.shape == (500, 3)
    assert (paths.rates[:, 0] == CIR.short_rate).all()
    expected = qfpde.discount_factors(CIR, times, chosen)
    assert paths.discount_factors.mean(axis=0) == pytest.approx(expected, abs=1e-14)


def test_memory_does_not_grow_with_the_paths():
    def peak(paths):
        tracemalloc.start()
        ZeroCouponBond(VASICEK, 0.005).price(EulerEngine(paths))
        size = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return size

    peak(100)
    assert peak(1_000_000) < 1.2 * peak(50_000)


def test_a_standard_error_from_too_few_escapes_is_flagged():
    with pytest.warns(qfpde.AccuracyWarning, match="standard error may be far too small"):
        ZeroCouponBond(replace(MODELS[1], short_rate=0.0), 1).value(CTMCSimulationEngine(200))


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (lambda: EulerEngine(0), "paths is 0"),
        (lambda: CTMCSimulationEngine(10, -1), "seed is -1"),
        (lambda: ZeroCouponBond(CIR, 1).price(EulerEngine(1)), "paths is 1"),
        (lambda: qfpde.CouponBond(CIR, 2, 0.04, calls=[(1, 1)]).price(EulerEngine()), "CTMCEngine"),
        (lambda: simulate_paths(CIR, [2, 1], EulerEngine()), "increasing"),
        (lambda: simulate_paths(CIR, [1], qfpde.CTMCEngine()), "has no paths"),
        (lambda: simulate_paths(CIR, [1, 2], EulerEngine(10**8)), "too many to keep"),
    ],
)
def test_bad_requests_are_refused(attempt, message):
    with pytest.raises(qfpde.InputError, match=message):
        attempt()
