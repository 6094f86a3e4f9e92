import itertools
import math
import pickle
import subprocess
import sys

import numpy as np
import pytest
import scipy.sparse
from numpy.testing import assert_allclose

from qfpde import InputError, pde
from qfpde.pde._rates import generator_bands

GRID = pde.graded_grid(0, 1, 17, centre=0.3, scale=0.2)
ELIMINABLE = [
    pde.Reflecting(),
    pde.Absorbing(0.7),
    pde.Mixed(0.4, value=0.2),
    pde.Mixed(-0.3, value=0.1, at="interior"),
    pde.Integral(lambda x: x - 0.2, 0.3),
    pde.PointCoupled(0.41, -1.5, 0.6),
]


@pytest.mark.parametrize(("lower", "upper"), list(itertools.product(ELIMINABLE, repeat=2)))
def test_elimination_agrees_with_the_stacked_system(lower, upper):
    operator = (
        3 * pde.identity(GRID)
        - 0.2 * pde.central_difference(GRID)
        - 0.1 * pde.second_difference(GRID)
        - pde.jump_difference(GRID, 0.25)
    )
    right = np.cos(GRID[1:-1])
    boundaries = pde.Boundaries(GRID, lower, upper)
    conditions, values = boundaries.conditions()
    stacked = scipy.sparse.vstack([operator, conditions]).toarray()
    expected = np.linalg.solve(stacked, np.append(right, values))
    matrix, affine = boundaries.eliminate(operator)
    found = boundaries.extend(np.linalg.solve(matrix.toarray(), right - affine))
    assert_allclose(found, expected, atol=1e-11)


@pytest.mark.parametrize("scheme", ["central", "upwind"])
def test_solver_agrees_with_the_generator_for_every_pair_of_ends(scheme):
    for lower, upper in itertools.product([*ELIMINABLE, pde.Sticky(0.3)], repeat=2):
        process = pde.Diffusion(GRID, lambda x: 0.5 - x, 0.4, lower, upper, scheme=scheme)
        value = pde.stationary_value(process, np.cos, 3)
        residual = np.zeros(len(GRID))
        states = process.states
        residual[states] = process.generator @ value[states] + process.affine_at(0)
        residual[states] += (np.cos(GRID) - 3 * value)[states]
        for node, end in ((0, lower), (-1, upper)):
            if isinstance(end, pde.Absorbing):
                residual[node] = value[node] - 0.7
        assert_allclose(residual, 0, atol=1e-11)


def test_conditions_say_what_the_ends_mean():
    line = 2 + 3 * GRID
    for end, value in [
        (lambda value: pde.Mixed(0.5, value=value), (4.0, 5.5)),
        (lambda value: pde.Integral(lambda x: x, value), (0.0, 3.0)),
        (lambda value: pde.Integral(np.ones(len(GRID)), value), (-1.5, 1.5)),
        (lambda value: pde.PointCoupled(0.5, 2, value), (-5.0, -2.0)),
    ]:
        boundaries = pde.Boundaries(GRID, end(value[0]), end(lambda t, v=value[1]: v * t / 2))
        assert_allclose(boundaries.extend(line[1:-1], time=2), line, atol=1e-12)


def test_differences_are_exact_on_parabolas():
    assert_allclose(pde.central_difference(GRID) @ GRID**2, 2 * GRID[1:-1])
    assert_allclose(pde.second_difference(GRID) @ GRID**2, 2)
    assert_allclose(pde.jump_difference(GRID, lambda x: -x / 3) @ GRID, -GRID[1:-1] / 3)


@pytest.mark.parametrize("scheme", ["central", "upwind"])
def test_every_generator_is_valid_and_keeps_the_drift(scheme):
    random = np.random.default_rng(4)
    ends = [pde.Reflecting(), pde.Absorbing(), *map(pde.Sticky, (0, 1e-6, 0.5, math.inf))]
    for _ in range(60):
        grid = np.cumsum(random.uniform(0.001, 1, 12))
        drift = random.normal(size=12) * 10 ** random.uniform(-2, 2)
        volatility = random.uniform(0, 2, 12) * random.integers(0, 2, 12)
        lower, upper = random.choice(ends, 2)
        jumps = pde.Jumps(random.uniform(0, 2, 12), random.normal(size=12))
        process = pde.Diffusion(grid, drift, volatility, lower, upper, jumps=jumps, scheme=scheme)
        generator = process.generator.toarray()
        assert (generator - np.diag(np.diag(generator)) >= 0).all()
        assert_allclose(generator.sum(axis=1), 0, atol=1e-14 * np.abs(generator).max())
        plain = pde.Diffusion(grid, drift, volatility, ends[1], ends[1], scheme=scheme)
        assert_allclose((plain.generator @ grid)[1:-1], drift[1:-1], atol=1e-8)


@pytest.mark.parametrize(
    ("scheme", "beta"), [(1, 1.0), (2, 1 / (1 + (0.3 - 0.2) * GRID[1] / 0.25))]
)
def test_sticky_rates_are_those_of_meier_li_and_zhang(scheme, beta):
    process = pde.Diffusion(GRID, 0.2, 0.5, pde.Sticky(0.3, scheme=scheme))
    generator = process.generator.toarray()
    assert generator[0, 1] == pytest.approx(0.3 * beta / GRID[1])
    below, diagonal, above = generator_bands(
        process.grid, np.full(17, 0.2), np.full(17, 0.25), 0.3, math.inf, scheme
    )
    assert_allclose(np.diag(below[1:], -1) + np.diag(diagonal) + np.diag(above[:-1], 1), generator)


def test_process_is_frozen_and_picklable():
    drift = np.ones(len(GRID))
    process = pde.Diffusion(GRID, drift, np.exp, pde.Integral(0.5), jumps=pde.Jumps(1, 0.1))
    expected = process.generator.toarray()
    drift[:] = 5
    assert_allclose(pickle.loads(pickle.dumps(process)).generator_at(1).toarray(), expected)


def test_importing_does_not_load_sparse_matrices():
    code = "import sys; from qfpde import pde; sys.exit('scipy.sparse' in sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)


EVEN = np.linspace(0, 1, 11)
PLAIN = pde.Diffusion(EVEN, 0, 1)
TIMED = pde.Diffusion(EVEN, lambda t, x: t, 1)
WALL = pde.Absorbing()


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: pde.Diffusion([0, 2, 1, 3], 0, 1), r"grid\[2\].*unsorted"),
        (lambda: pde.second_difference([0, 1, 1, 3]), r"grid\[2\].*repeated"),
        (lambda: pde.Diffusion([0, np.nan, 1], 0, 1), r"grid\[1\] is nan"),
        (lambda: pde.Diffusion([0, 1], 0, 1), "grid has shape"),
        (lambda: pde.Diffusion("abc", 0, 1), "grid is 'abc'"),
        (lambda: pde.Diffusion(EVEN, 0, lambda x: x - 0.5), "volatility is -0.5.*variance"),
        (lambda: pde.Diffusion(EVEN, np.nan, 1), "drift is nan"),
        (lambda: pde.Diffusion(EVEN, [1, 2], 1), "drift has shape"),
        (lambda: pde.Diffusion(EVEN, lambda a, b, c: 0, 1), "drift takes 3"),
        (lambda: pde.Diffusion(EVEN, 0, 1, pde.Mixed(10)), "xi is 10.*is singular"),
        (lambda: pde.Diffusion(EVEN, 0, 1, upper=pde.Mixed(-30)), "xi is -30.*past singular"),
        (lambda: pde.Boundaries(EVEN, WALL, pde.Mixed(-10)), "upper.*is singular"),
        (lambda: pde.Boundaries(EVEN, pde.Sticky(1), WALL), "cannot be eliminated"),
        (lambda: pde.Boundaries(EVEN, pde.PointCoupled(0, 1), WALL), "singular"),
        (lambda: pde.Boundaries(EVEN, WALL, WALL).extend(EVEN), "interior has shape"),
        (lambda: pde.Boundaries(EVEN, WALL, WALL).eliminate(np.eye(9)), "operator has shape"),
        (lambda: pde.Diffusion(EVEN, 0, 1, pde.Reflecting), "lower is"),
        (lambda: pde.Diffusion(EVEN, 0, 1, pde.PointCoupled(2, 1)), "point is 2"),
        (lambda: pde.Diffusion(EVEN, 0, 1, jumps=pde.Jumps(-1, 0)), "intensity is -1"),
        (lambda: pde.Diffusion(EVEN, 0, 1, scheme="fitted"), "scheme is"),
        (lambda: pde.Diffusion(EVEN, math.sin, 1), "drift failed on an array"),
        (lambda: pde.Sticky(-1), "rho is -1"),
        (lambda: pde.graded_grid(0, 1, 9, centre=0, scale=0), "scale is 0"),
        (lambda: pde.SwitchingDiffusion([PLAIN] * 2, [[1, -1], [1, -1]]), r"intensities\[0\]\[1\]"),
        (lambda: pde.SwitchingDiffusion([PLAIN] * 2, [[-1, 1], [2, -1]]), r"intensities\[1\] sums"),
        (lambda: pde.SwitchingDiffusion([PLAIN] * 2, [[0]]), "intensities has shape"),
        (lambda: pde.SwitchingDiffusion([PLAIN, pde.Diffusion(GRID, 0, 1)], 0), "own grid"),
        (lambda: pde.stationary_value(PLAIN, 1, 0), "discount.*singular"),
        (lambda: pde.stationary_value(TIMED, 1, 1), "process depends on time"),
        (lambda: pde.stationary_value(PLAIN, lambda t, x: t, 1), "payoff depends on time"),
        (lambda: pde.stationary_value(EVEN, 1, 1), "process is"),
        (lambda: pde.optimal_stopping(PLAIN, 1, 0, 5), "waiting longer"),
        (lambda: pde.optimal_stopping(PLAIN, 0, -0.1, 5), "waiting longer"),
        (lambda: pde.stationary_density(pde.Diffusion(EVEN, 0, 1, WALL, WALL)), "2 separate"),
        (lambda: pde.stationary_density(pde.Diffusion(EVEN, 0, 1, pde.Mixed(-1))), "loses"),
        (lambda: pde.evolve(PLAIN, 0, -1, 10), "time is -1"),
        (lambda: pde.evolve(PLAIN, 0, 1, 0), "steps is 0"),
        (lambda: pde.evolve(PLAIN, 0, 1, 5, theta=2), "theta is 2"),
        (lambda: pde.evolve(PLAIN, 0, 1, 10**8, history=True), "history would hold"),
        (lambda: pde.evolve_piecewise_exponential(PLAIN, 0, 1, 5), "use evolve"),
    ],
)
def test_bad_input_is_named(build, message):
    with pytest.raises(InputError, match=message):
        build()
