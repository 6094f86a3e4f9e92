import numpy as np
import pytest
from numpy.testing import assert_allclose

from qfpde import pde
from tests.pde.orders import assert_order, distance


def normal(x, mean, variance):
    return np.exp(-((x - mean) ** 2) / (2 * variance)) / np.sqrt(2 * np.pi * variance)


def uneven(nodes):
    return pde.graded_grid(-2.7, 3.3, nodes + 1, centre=0.1, scale=0.8)


@pytest.mark.parametrize(("scheme", "order"), [("central", 2), ("upwind", 1)])
def test_order_of_the_ornstein_uhlenbeck_density(scheme, order):
    def error(nodes):
        process = pde.Diffusion(uneven(nodes), lambda x: 0.8 * (0.3 - x), 0.5, scheme=scheme)
        density = pde.stationary_density(process)
        assert np.trapezoid(density, process.grid) == pytest.approx(1)
        return distance(density, normal(process.grid, 0.3, 0.25 / 1.6))

    assert_order(error, (200, 400, 800), order)


def test_order_of_the_density_in_time():
    def error(size):
        process = pde.Diffusion(uneven(size), lambda t, x: t, lambda t, x: 0.4 * t**0.5)
        found = pde.evolve_density(process, lambda x: normal(x, 0, 0.05), 1, size // 4)
        return distance(found, normal(process.grid, 0.5, 0.13))

    assert_order(error, (800, 1600), 2, slack=0.25)


def test_reflected_density_is_second_order_up_to_the_ends():
    def error(nodes):
        grid = np.linspace(0, 1, nodes + 1)
        exact = 2 * np.exp(-2 * grid) / (1 - np.exp(-2))
        return distance(pde.stationary_density(pde.Diffusion(grid, -1, 1))[1:-1], exact[1:-1])

    assert_order(error, (50, 100, 200), 2)


def test_sticky_end_holds_an_atom():
    process = pde.Diffusion(np.linspace(0, 1, 51), 0, 1, pde.Sticky(0.25))
    density = pde.stationary_density(process)
    # The speed measure is 2/σ² a unit of length, and 1/ρ at the end.
    assert_allclose(density[1:], 1 / 3)
    assert (density[0] - density[1]) * process.widths[0] == pytest.approx(2 / 3)


def test_absorbed_probability_piles_up_at_the_end():
    process = pde.Diffusion(np.linspace(0, 8, 801), 0, 1, pde.Absorbing())
    start = np.where(np.arange(801) == 100, 100.0, 0.0)
    masses = pde.evolve_density(process, start, 1, 100, history=True) * process.widths
    assert_allclose(masses.sum(axis=1), 1)
    assert masses[-1, 0] == pytest.approx(0.3173105, abs=2e-5)  # 2 N(-1)
    assert (pde.stationary_density(process) * process.widths)[0] == pytest.approx(1)


def test_return_from_the_ends_to_the_middle_gives_a_tent():
    grid, back = np.linspace(0, 1, 41), pde.PointCoupled(0.5, 1)
    process = pde.Diffusion(grid, 0, 1, back, back)
    assert_allclose(pde.stationary_density(process), 2 - 4 * abs(grid - 0.5), atol=1e-10)
    assert_allclose(pde.evolve_density(process, 1, 2, 400), 2 - 4 * abs(grid - 0.5), atol=1e-4)


def test_resetting_jumps_give_a_laplace_density():
    grid = np.linspace(-10, 10, 2001)
    process = pde.Diffusion(grid, 0, 1, jumps=pde.Jumps(2, -grid))
    assert distance(pde.stationary_density(process), np.exp(-2 * abs(grid))) < 1e-4


def test_regimes_share_the_probability_as_their_chain_does():
    regimes = [pde.Diffusion(uneven(200), lambda x, m=m: 5 * (m - x), 0.3) for m in (0, 1)]
    process = pde.SwitchingDiffusion(regimes, [[-1, 1], [3, -3]])
    masses = pde.stationary_density(process) * process.widths
    assert_allclose(masses.sum(axis=1), [0.75, 0.25])
    assert (masses @ process.grid).sum() == pytest.approx(0.25)
