"""Figures from the tests of QuantEcon's SimpleDifferentialOperators.jl, at e512bb2."""

import numpy as np
import pytest
import scipy.sparse
from numpy.testing import assert_allclose

from qfpde import pde

BACKWARD, FORWARD = pde.backward_difference, pde.forward_difference
SECOND = pde.second_difference
ENDS = {
    "reflecting": (pde.Reflecting(), pde.Reflecting()),
    "absorbing": (pde.Absorbing(), pde.Absorbing()),
    "mixed": (pde.Mixed(-1), pde.Mixed(-2)),
    "other": (pde.Mixed(-1, at="interior"), pde.Mixed(-2, at="interior")),
}


def eliminated(operator, grid, ends=ENDS["reflecting"]):
    return pde.Boundaries(grid, *ends).eliminate(operator(grid))[0].toarray()


@pytest.mark.parametrize(
    ("ends", "operator", "expected"),
    [
        ("reflecting", BACKWARD, [[0, 0, 0], [-1, 1, 0], [0, -1 / 2, 1 / 2]]),
        ("reflecting", FORWARD, [[-1, 1, 0], [0, -1 / 2, 1 / 2], [0, 0, 0]]),
        ("reflecting", SECOND, [[-2 / 3, 2 / 3, 0], [2 / 3, -1, 1 / 3], [0, 1 / 5, -1 / 5]]),
        ("absorbing", BACKWARD, [[1 / 2, 0, 0], [-1, 1, 0], [0, -1 / 2, 1 / 2]]),
        ("absorbing", FORWARD, [[-1, 1, 0], [0, -1 / 2, 1 / 2], [0, 0, -1 / 3]]),
        ("absorbing", SECOND, [[-1, 2 / 3, 0], [2 / 3, -1, 1 / 3], [0, 1 / 5, -1 / 3]]),
        ("mixed", BACKWARD, [[1 / 3, 0, 0], [-1, 1, 0], [0, -1 / 2, 1 / 2]]),
        ("mixed", FORWARD, [[-1, 1, 0], [0, -1 / 2, 1 / 2], [0, 0, -0.4]]),
        ("mixed", SECOND, [[-8 / 9, 2 / 3, 0], [2 / 3, -1, 1 / 3], [0, 0.2, -0.36]]),
        ("other", BACKWARD, [[1, 0, 0], [-1, 1, 0], [0, -1 / 2, 1 / 2]]),
        ("other", FORWARD, [[-1, 1, 0], [0, -1 / 2, 1 / 2], [0, 0, 2]]),
        ("other", SECOND, [[-4 / 3, 2 / 3, 0], [2 / 3, -1, 1 / 3], [0, 0.2, 0.6]]),
    ],
)
def test_eliminated_matrices(ends, operator, expected):
    assert_allclose(eliminated(operator, [-1, 1, 2, 4, 7], ENDS[ends]), expected, atol=1e-14)


def test_extended_second_difference():
    expected = [[1, -2, 1, 0, 0], [0, 2 / 3, -1, 1 / 3, 0], [0, 0, 1 / 4, -1 / 2, 1 / 4]]
    assert_allclose(SECOND([0, 1, 2, 4, 6]).toarray(), expected)


def test_jump_held_inside_the_interior():
    jump = pde.jump_difference(np.arange(6), -1, interior=True).toarray()
    assert_allclose(jump[:, 1:-1], [[0, 0, 0, 0], [1, -1, 0, 0], [0, 1, -1, 0], [0, 0, 1, -1]])
    assert not jump[:, [0, -1]].any()


def test_fixed_value_moves_to_the_right_hand_side():
    grid = np.arange(6)
    _, affine = pde.Boundaries(grid, pde.Absorbing(1), pde.Reflecting()).eliminate(BACKWARD(grid))
    assert_allclose(-affine, [1, 0, 0, 0])


def padded(low, high, nodes):
    step = (high - low) / (nodes - 1)
    return np.linspace(low - step, high + step, nodes + 2)


def test_stopping_problem_a():
    process = pde.Diffusion(padded(0.01, 5, 15), -0.01, 0.01, scheme="upwind")
    payoff = np.sqrt(np.abs(process.grid))
    value = pde.optimal_stopping(process, payoff, 0.05, 10)[1:-1]
    assert_allclose(value[[0, 4]] - 10, [0, 12.066957816758809], atol=1e-5)
    residual = 0.05 * value - process.generator @ value - payoff[1:-1]
    assert residual[0] == pytest.approx(0.39946441597137766, abs=1e-5)
    value = pde.optimal_stopping(process, payoff, 0.05, 0)[1:-1]
    assert_allclose(value[[0, 7]], [2.050665004133949, 30.258918534086924], atol=1e-5)


def test_stopping_problem_b_stops_in_the_middle():
    process = pde.Diffusion(padded(-5, 5, 300), lambda x: -x, 0.1, scheme="upwind")
    excess = pde.optimal_stopping(process, np.square, 0.75, 0.125)[1:-1] - 0.125
    expected = [8.774937148286833, 0.3021168981772892, 5.729541001488482]
    assert_allclose(excess[[2, 119, 269]], expected, atol=1e-5)
    assert np.flatnonzero(excess == 0).tolist() == list(range(141, 159))
    value = pde.optimal_stopping(process, np.square, 0.75, 0)[1:-1]
    expected = [8.888461348456772, 2.279767804635279, 0.005770703117189083, 5.744079221450249]
    assert_allclose(value[[2, 75, 149, 268]], expected, atol=1e-5)
    assert (value > 0).all()


def test_two_regimes():
    grid = np.arange(1, 6)
    backward, second = eliminated(BACKWARD, grid), eliminated(SECOND, grid)
    blocks = [0.05 * np.eye(3) - drift * backward + 0.125 * second for drift in (1, 0.5)]
    still = pde.Diffusion(grid, 0, 0, scheme="upwind")
    switches = pde.SwitchingDiffusion([still, still], [[-0.05, 0.05], [0.01, -0.01]]).generator
    matrix = (scipy.sparse.block_diag(blocks) + switches).toarray()
    expected = [
        [155.8456582659882, 150.2877944956016, 138.91473426277082],
        [93.89465942596729, 83.38071574837872, 64.1061447613067],
    ]
    assert_allclose(np.linalg.solve(matrix, [4, 9, 16] * 2), np.ravel(expected), rtol=1e-12)


def test_forward_equation_is_the_transpose():
    grid = np.linspace(0, 1, 102)
    generator = pde.Diffusion(grid, -0.1, 0.1, scheme="upwind").generator
    ends = pde.Mixed(20, at="interior"), pde.Mixed(20)
    forward = eliminated(lambda x: 0.1 * FORWARD(x) + 0.005 * SECOND(x), grid, ends)
    assert_allclose(generator.T.toarray(), forward, atol=1e-10)
