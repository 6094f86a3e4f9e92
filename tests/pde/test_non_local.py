"""The experiments and limits of Meena (2023), chapters 2 and 3."""

import math
import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import brentq

from qfpde import InputError, pde
from tests.pde.orders import assert_order, distance

DELTA = 0.0144
LEVEL = DELTA / (6 * (1 + DELTA))
# Each has its ends, its source and its exact solution.
EXPERIMENTS = {
    "first": (
        (pde.Integral(-DELTA), pde.Integral(-DELTA)),
        lambda t, x: -np.exp(-t) * (x * (x - 1) + LEVEL + 2),
        lambda t, x: np.exp(-t) * (x * (x - 1) + LEVEL),
    ),
    "second": (
        (pde.Integral(0.5), pde.Integral(1.5)),
        lambda t, x: 2 * t * (1 + 2 * x),
        lambda t, x: (1 + 2 * x) * (1 + t**2),
    ),
    "general kernels": (
        (
            pde.Integral(lambda x: x),
            pde.Integral(lambda t, x: t * np.exp(-x), lambda t: (math.e - t) * math.exp(-t)),
        ),
        lambda t, x: -2 * np.exp(x - t),
        lambda t, x: np.exp(x - t),
    ),
}


def heat(cells, lower, upper):
    return pde.Diffusion(np.linspace(0, 1, cells + 1), 0, math.sqrt(2), lower, upper)


def coupled(cells, first, second=None):
    second = first if second is None else second
    return heat(cells, pde.PointCoupled(0.5, first), pde.PointCoupled(0.5, second))


def experiment_error(name, solver, size, **options):
    ends, source, exact = EXPERIMENTS[name]
    process = heat(size, *ends)
    return distance(solver(process, exact, 1, size, source, **options), exact(1, process.grid))


@pytest.mark.parametrize("name", EXPERIMENTS)
def test_piecewise_exponential_method_is_first_order(name):
    method = pde.evolve_piecewise_exponential
    assert_order(lambda size: experiment_error(name, method, size), (100, 200, 400), 1)


@pytest.mark.parametrize("name", ["first", "general kernels"])
def test_crank_nicolson_is_second_order(name):
    assert_order(lambda size: experiment_error(name, pde.evolve, size), (50, 100, 200), 2)


def test_second_experiment_is_exact_by_crank_nicolson_and_first_order_if_implicit():
    assert experiment_error("second", pde.evolve, 20) < 1e-12
    assert_order(lambda size: experiment_error("second", pde.evolve, size, theta=1), (20, 40), 1)


def test_one_piecewise_exponential_step_is_exact_for_flat_data():
    grid = pde.graded_grid(0, 1, 9, centre=0.2, scale=0.3)
    for step in (1e-9, 1e-2, 10.0):
        width = math.sqrt(step)
        layer = np.exp(-grid / width)
        # u = 1 + exp(-x/ℓ), and the kernel is x.
        integral = 0.5 + width**2 - (width + width**2) * layer[-1]
        ends = pde.Integral(grid, 2 - integral), pde.Absorbing(1 + layer[-1])
        process = pde.Diffusion(grid, 0, math.sqrt(2), *ends)
        assert_allclose(
            pde.evolve_piecewise_exponential(process, 1, step, 1), 1 + layer, atol=1e-11
        )


@pytest.mark.parametrize(("first", "second"), [(0.5, 0.3), (-3, 1), (-12, -10)])
def test_order_on_cubics_with_coupled_ends(first, second):
    def error(size):
        lower = pde.PointCoupled(0.5, first, lambda t: t**3 - first * (0.125 + t**3))
        upper = pde.PointCoupled(0.5, second, lambda t: 1 + t**3 - second * (0.125 + t**3))
        process = heat(size, lower, upper)
        found = pde.evolve(process, lambda x: x**3, 1, size, lambda t, x: 3 * t**2 - 6 * x)
        return distance(found, process.grid**3 + 1)

    assert_order(error, (400, 800, 1600), 2)


@pytest.mark.parametrize(
    ("cells", "bracket", "limit"),
    [(100, (-13, -11), -11.6159), (20, (-13, -11), -12.2205), (100, (0.5, 1.7), 1.0)],
)
def test_stability_limits(cells, bracket, limit):
    def growth(mean):
        return pde.spectrum(coupled(cells, mean + 2, mean - 2))[0].real

    assert brentq(growth, *bracket, xtol=1e-7) == pytest.approx(limit, abs=5e-5)


def test_spectrum_and_steps_of_the_heat_equation():
    process = heat(20, pde.Absorbing(), pde.Absorbing())
    exact = -1600 * np.sin(np.arange(1, 20) * np.pi / 40) ** 2
    assert_allclose(pde.spectrum(process), exact)
    assert pde.largest_stable_step(process) == pytest.approx(-2 / exact[-1])
    assert pde.largest_stable_step(process, theta=0.5) == math.inf
    assert pde.spectral_radius(process, 0.1, theta=1) == pytest.approx(1 / (1 - 0.1 * exact[0]))
    assert pde.largest_stable_step(coupled(20, 1.5)) == 0
    with pytest.raises(InputError, match="too many"):
        pde.spectrum(coupled(4000, 1))


@pytest.mark.parametrize(("weight", "theta"), [(0.5, 0), (-12.1, 0), (-5, 0.25)])
def test_largest_step_divides_stable_from_unstable(weight, theta):
    process = coupled(20, weight)
    limit = pde.largest_stable_step(process, theta=theta)
    assert pde.spectral_radius(process, 0.99 * limit, theta=theta) < 1
    assert pde.spectral_radius(process, 1.01 * limit, theta=theta) > 1
    pde.evolve(process, np.sin, 9.9 * limit, 10, theta=theta)
    with pytest.warns(pde.StabilityWarning, match="step .* is above .* 11 steps"):
        pde.evolve(process, np.sin, 10.1 * limit, 10, theta=theta)


@pytest.mark.parametrize("cells", [100, 20_000])
def test_growing_modes_warn_on_any_grid(cells):
    for weight in (-11.5, 1.0):
        pde.evolve(coupled(cells, weight + 3, weight - 3), np.sin, 1, 2)
    for weight in (-11.7, 1.01):
        with pytest.warns(pde.StabilityWarning, match="non-local ends feed a mode"):
            pde.evolve(coupled(cells, weight), np.sin, 1, 2)
    with pytest.warns(pde.StabilityWarning, match=r"mixed ends .* exp\(25 t\)"):
        pde.evolve(heat(cells, pde.Mixed(5), pde.Absorbing()), np.sin, 1, 2)
    with pytest.warns(pde.StabilityWarning, match="non-local"):
        pde.evolve_piecewise_exponential(heat(cells, pde.Integral(2), pde.Integral(2)), 1, 1, 2)


def test_long_explicit_steps_warn_on_a_large_grid_and_under_a_strong_drift():
    with pytest.warns(pde.StabilityWarning, match="is above 5e-07"):
        pde.evolve(coupled(1000, 0), np.sin, 1e-4, 100, theta=0)
    drifting = pde.Diffusion(np.linspace(0, 1, 101), 1, 0, upper=pde.Absorbing())
    assert pde.spectral_radius(drifting, 0.015, theta=0) < 1
    with pytest.warns(pde.StabilityWarning, match="is above 0.01"):
        pde.evolve(drifting, np.sin, 0.6, 40, theta=0)


def test_non_local_ends_need_no_dense_matrix():
    ends, source, exact = EXPERIMENTS["second"]
    pde.evolve(heat(1000, *ends), exact, 1, 2, source)
    tracemalloc.start()
    process = heat(100_000, *ends)
    found = pde.evolve(process, exact, 1, 2, source)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert distance(found, exact(1, process.grid)) < 1e-5
    assert peak < 50 * 8 * 100_000
