"""Each scheme's order of convergence, measured against closed forms."""

import math

import pytest

from qfpde import (
    Barrier,
    Dirichlet,
    DiscreteTransparent,
    ExponentialSumTransparent,
    HanWu,
    Mayfield,
    Neumann,
    RationalTransparent,
    TransparentBoundaryEngine,
)
from tests.options.cases import black_scholes
from tests.transparent.cases import PUT_PRICE, centred, option


def order(coarse, fine, exact=PUT_PRICE):
    return math.log2(abs(coarse - exact) / abs(fine - exact))


@pytest.mark.parametrize(
    ("boundary", "half_width", "expected"),
    [
        (DiscreteTransparent(), 0.2, 2),
        (ExponentialSumTransparent(), 0.2, 2),
        (Mayfield(), 0.2, 1),
        (Dirichlet(), 1.6, 2),
        (Neumann(), 1.6, 2),
    ],
)
def test_order_when_cells_and_steps_are_halved_together(boundary, half_width, expected):
    engines = (
        centred(round(half_width / cell), round(0.5 / cell), cell, boundary=boundary)
        for cell in (0.02, 0.01)
    )
    assert order(*map(option().price, engines)) == pytest.approx(expected, abs=0.15)


def test_the_rational_boundary_adds_an_error_of_order_two():
    errors = [
        option().price(centred(5 * k, 12 * k, 0.04 / k, boundary=RationalTransparent()))
        - option().price(centred(5 * k, 12 * k, 0.04 / k))
        for k in (1, 2)
    ]
    assert order(*errors, exact=0) == pytest.approx(2, abs=0.15)


def test_han_and_wu_adds_an_error_of_order_three_halves_in_time():
    errors = [
        option().price(centred(200, steps, 0.001, boundary=HanWu()))
        - option().price(centred(200, steps, 0.001))
        for steps in (100, 200)
    ]
    assert order(*errors, exact=0) == pytest.approx(1.5, abs=0.15)


@pytest.mark.parametrize(("theta", "expected"), [(0.5, 2), (0.75, 1), (1, 1)])
def test_order_in_time(theta, expected):
    prices = (option().price(centred(400, steps, 0.0005, theta=theta)) for steps in (20, 40))
    assert order(*prices) == pytest.approx(expected, abs=0.1)


@pytest.mark.parametrize("theta", [0, 0.5, 1])
def test_order_in_space_at_a_fixed_mesh_ratio(theta):
    engines = (centred(4 * k, 50 * k**2, 0.05 / k, theta=theta) for k in (2, 4))
    assert order(*map(option().price, engines)) == pytest.approx(2, abs=0.1)


def test_the_order_holds_wherever_the_strike_falls_in_its_cell():
    exact = black_scholes("put", 100, 101.3, 1, 0.05, 0.3, 0.03)
    prices = (option(strike=101.3).price(centred(10 * k, 100 * k, 0.02 / k)) for k in (1, 2))
    assert order(*prices, exact) == pytest.approx(2, abs=0.1)


def test_order_beside_a_barrier():
    # By reflection in the barrier (Merton 1973).
    plain, image = (black_scholes("call", s, 100, 1, 0.05, 0.3, 0.03) for s in (100, 90**2 / 100))
    exact = plain - (100 / 90) ** (1 - 2 * 0.02 / 0.3**2) * image
    contract = option("call", barrier=Barrier("down-and-out", 90))
    engines = (
        TransparentBoundaryEngine(domain=(90, 1000 / 9), nodes=n + 1, steps=2 * n) for n in (20, 40)
    )
    assert order(*map(contract.price, engines), exact) == pytest.approx(2, abs=0.15)
