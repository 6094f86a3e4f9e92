"""Each scheme's order, as the slope of its error over grids that halve."""

import numpy as np
import pytest

from qfpde import (
    AmericanOption,
    Barrier,
    BermudanOption,
    BinomialEngine,
    CashDividend,
    EuropeanOption,
    LocalVolatility,
    PiecewiseConstant,
    Underlying,
)
from qfpde.engines._refinement import PRICE
from qfpde.engines.finite_difference._graded._solver import GradedSolver
from qfpde.engines.finite_difference._vector import VectorSolver

STOCK = Underlying(100, 0.3, 0.05, 0.01)
PAYING = Underlying(100, 0.3, 0.05, dividends=[CashDividend(0.4, 5)])
CURVED = Underlying(
    100, PiecewiseConstant([0.3, 1], [0.4, 0.2]), PiecewiseConstant([0.6, 1], [0, 0.08])
)
SKEWED = Underlying(100, LocalVolatility(lambda t, s: (0.2 + 0.1 * t) * (100 / s) ** 0.5), 0.05)

VECTOR = {
    "european": EuropeanOption(STOCK, 105, 1, "put"),
    "american": AmericanOption(STOCK, 105, 1, "put"),
    "dividend": AmericanOption(PAYING, 105, 1, "call"),
    "curves": EuropeanOption(CURVED, 105, 1, "call"),
    "bermudan": BermudanOption(STOCK, 105, [0.25, 0.5, 0.75, 1], "put"),
}
GRADED = {
    "jump at the barrier": EuropeanOption(STOCK, 95, 1, "call", Barrier("up-and-out", 130)),
    "knock-in": EuropeanOption(STOCK, 105, 1, "call", Barrier("down-and-in", 90, 2)),
    "dividend": EuropeanOption(PAYING, 95, 1, "call", Barrier("down-and-out", 85)),
    "american": AmericanOption(STOCK, 105, 1, "put", Barrier("up-and-out", 130)),
    "local volatility": EuropeanOption(SKEWED, 105, 1, "put"),
}


def order(errors):
    return -np.polyfit(np.arange(len(errors)), np.log2(np.abs(errors)), 1)[0]


def measured_order(solver):
    return order(np.diff([solver.solve(solver.order, level)[0, PRICE] for level in range(2, 7)]))


@pytest.mark.parametrize("option", VECTOR.values(), ids=VECTOR)
def test_the_vectorised_path_is_of_second_order(option):
    solver = VectorSolver(option._problem.as_batch(), np.array([1e-8]))
    assert measured_order(solver) == pytest.approx(2, abs=0.2)


@pytest.mark.parametrize("option", GRADED.values(), ids=GRADED)
def test_the_graded_path_is_of_second_order(option):
    assert measured_order(GradedSolver(option._problem, 1e-8)) == pytest.approx(2, abs=0.2)


@pytest.mark.parametrize(("style", "expected"), [(EuropeanOption, 2), (AmericanOption, 1)])
def test_the_order_of_the_tree(style, expected):
    option = style(STOCK, 105, 1, "put")
    prices = [option.price(BinomialEngine(steps=200 << k)) for k in range(6)]
    assert order(np.diff(prices)) == pytest.approx(expected, abs=0.2)
