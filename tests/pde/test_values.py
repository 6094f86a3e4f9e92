import math

import numpy as np
import pytest
import scipy.linalg
from numpy.testing import assert_allclose

from qfpde import pde
from tests.pde.orders import assert_order, distance

KAPPA, MEAN, SIGMA, RHO = 0.8, 0.3, 0.5, 0.1
SWITCHES = np.array([[-0.5, 0.4, 0.1], [1.0, -1.0, 0.0], [0.0, 2.0, -2.0]])


def ornstein_uhlenbeck(nodes, **options):
    grid = pde.graded_grid(-2.7, 3.3, nodes, centre=0.1, scale=0.8)
    return pde.Diffusion(grid, lambda x: KAPPA * (MEAN - x), SIGMA, **options)


@pytest.mark.parametrize(("scheme", "order"), [("central", 2), ("upwind", 1)])
def test_order_of_the_ornstein_uhlenbeck_value(scheme, order):
    def error(nodes):
        process = ornstein_uhlenbeck(nodes + 1, scheme=scheme)
        y = process.grid - MEAN
        # The discounted third moment, which three-point differences do not get exactly.
        exact = (y**3 + 3 * SIGMA**2 * y / (RHO + KAPPA)) / (RHO + 3 * KAPPA)
        return distance(pde.stationary_value(process, y**3, RHO)[abs(y) < 1], exact[abs(y) < 1])

    assert_order(error, (200, 400, 800), order)


def test_order_of_the_perpetual_put():
    rate, volatility = 0.05, 0.3
    power = 2 * rate / volatility**2
    boundary = power / (1 + power)

    def exact(x):
        held = (1 - boundary) * (np.maximum(x, boundary) / boundary) ** -power
        return np.where(x < boundary, 1 - x, held)

    def error(nodes):
        # The error swings with where the boundary falls in its cell, so take the worst of several.
        errors = []
        for top in np.linspace(4, 5, 12):
            grid = np.linspace(0, top, nodes + 1)
            far = pde.Mixed(power / top)
            process = pde.Diffusion(grid, rate * grid, volatility * grid, upper=far)
            value = pde.optimal_stopping(process, 0, rate, np.maximum(1 - grid, 0))
            errors.append(distance(value, exact(grid)))
        return max(errors)

    assert assert_order(error, (200, 400, 800, 1600), 2, slack=0.3) < 1e-5


@pytest.mark.parametrize(
    ("lower", "upper", "order"),
    [
        (pde.Mixed(-2, value=-1), pde.Mixed(1, value=2 * math.e), 2),
        (pde.Sticky(0.48), pde.Absorbing(math.e), 2),
        (pde.Sticky(0.48, scheme=1), pde.Absorbing(math.e), 1),
        (pde.Integral(lambda x: x), pde.PointCoupled(0.5, math.exp(0.5)), 2),
    ],
)
def test_order_at_each_kind_of_end(lower, upper, order):
    def error(nodes):
        grid = pde.graded_grid(0, 1, nodes + 1, centre=0.5, scale=0.4)
        process = pde.Diffusion(grid, 0.3, 0.6, lower, upper)
        # The generator takes exp to 0.48 exp.
        return distance(pde.stationary_value(process, 1.52 * np.exp(grid), 2), np.exp(grid))

    assert_order(error, (40, 80, 160), order)


def test_order_with_jumps():
    def error(nodes):
        grid = np.linspace(0, 1, nodes + 1)
        jumps = [pde.Jumps(2, lambda x: -x / 2), pde.Jumps(lambda x: x, -grid)]
        process = pde.Diffusion(grid, 0, 1, upper=pde.Absorbing(math.cos(1)), jumps=jumps)
        exact = np.cos(grid)
        generator = -exact / 2 + 2 * (np.cos(grid / 2) - exact) + grid * (1 - exact)
        return distance(pde.stationary_value(process, exact - generator, 1), exact)

    assert_order(error, (40, 80, 160), 2)


def test_fine_grids_keep_their_digits():
    process = pde.Diffusion(np.linspace(0, 1, 200_001), 0.1, 1)
    assert_allclose(pde.stationary_value(process, 1, 0.01), 100, rtol=1e-10)
    assert_allclose(pde.optimal_stopping(process, 1, 0.01, 99.9), 100, rtol=1e-10)


def test_mean_exit_time_needs_no_discount():
    grid = np.linspace(0, 1, 21)
    process = pde.Diffusion(grid, 0, 1, pde.Absorbing(), pde.Absorbing())
    assert_allclose(pde.stationary_value(process, 1, 0), grid * (1 - grid), atol=1e-13)
    with pytest.warns(pde.StabilityWarning, match="diverges"):
        pde.stationary_value(process, 1, -6)


def test_undiscounted_stopping_waits_for_the_best_prize():
    process = pde.Diffusion(np.linspace(0, 3, 31), 0.1, 1)
    assert_allclose(pde.optimal_stopping(process, 0, 0, np.sin), math.sin(1.6))


def test_regimes_with_flat_payoffs_are_a_markov_chain():
    process = pde.SwitchingDiffusion([ornstein_uhlenbeck(21)] * 3, SWITCHES)
    flows, rates = np.array([1.0, 4.0, -2.0]), np.array([0.1, 0.2, 0.3])
    expected = np.linalg.solve(np.diag(rates) - SWITCHES, flows)
    value = pde.stationary_value(process, [1, lambda x: 4, np.full(21, -2)], rates)
    assert_allclose(value, np.tile(expected[:, None], 21))
    later = pde.evolve(process, flows, 1, 200)[:, 7]
    assert_allclose(later, scipy.linalg.expm(SWITCHES) @ flows, atol=2e-5)


@pytest.mark.parametrize("kind", ["plain", "jumps", "regimes", "non-local"])
def test_stopping_is_complementary_on_many_intervals(kind):
    process = ornstein_uhlenbeck(2001, jumps=pde.Jumps(1, -0.4) if kind == "jumps" else ())
    if kind == "regimes":
        regimes = [pde.Diffusion(process.grid, 0.1, sigma) for sigma in (0.1, 0.5, 1)]
        process = pde.SwitchingDiffusion(regimes, SWITCHES)
    if kind == "non-local":
        process = ornstein_uhlenbeck(
            2001, lower=pde.Integral(1 / 6, 2), upper=pde.PointCoupled(0, 1, 2)
        )
    prize = np.sin(6 * process.grid)
    value = pde.optimal_stopping(process, 0.1, 1, prize)
    states = process.states
    loss = value[states] - process.generator @ value[states] - process.affine_at(0) - 0.1
    assert_allclose(np.minimum(loss, (value - prize)[states]), 0, atol=1e-8)
    assert np.count_nonzero(np.diff((value == prize)[states])) >= 8


def test_order_of_the_finite_horizon_value_with_varying_coefficients():
    def exact(t, x):
        return np.exp(-t) * np.cos(x)

    def payoff(t, x):
        return (0.1 * t + 1 + (1 + t) / 2) * exact(t, x) + t * x * np.exp(-t) * np.sin(x)

    def error(size):
        grid = np.linspace(0, 2, size + 1)
        upper = pde.Absorbing(lambda t: exact(t, 2))
        process = pde.Diffusion(grid, lambda t, x: t * x, lambda t, x: (1 + t) ** 0.5, upper=upper)
        values = pde.finite_horizon_value(
            process, payoff, lambda t, x: 0.1 * t, 1, size, terminal=exact, history=True
        )
        return distance(values, exact(np.linspace(0, 1, size + 1)[:, None], grid))

    assert_order(error, (40, 80, 160), 2)


def test_finite_horizon_ends_in_the_steady_state():
    value = pde.finite_horizon_value(ornstein_uhlenbeck(11), lambda t, x: t, 0.5, 2, 400)
    assert_allclose(value, (1 - math.exp(-1)) / 0.25, atol=1e-4)


def test_american_put_of_longstaff_and_schwartz():
    grid = pde.graded_grid(0, 200, 801, centre=40, scale=10)
    process = pde.Diffusion(grid, 0.06 * grid, 0.2 * grid)
    put = np.maximum(40 - grid, 0)
    value = pde.finite_horizon_value(process, 0, 0.06, 1, 800, terminal=put, stopping_value=put)
    # Spot 36, exercised continuously: QuantLib's QdFpAmericanEngine at high precision.
    assert np.interp(36, grid, value) == pytest.approx(4.486674, abs=2e-4)
