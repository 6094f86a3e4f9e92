"""What each boundary makes of a domain far smaller than the solution."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from qfpde import (
    AccuracyWarning,
    Barrier,
    CashDividend,
    Dirichlet,
    DiscreteTransparent,
    ExponentialSumTransparent,
    HanWu,
    Mayfield,
    Neumann,
    PiecewiseConstant,
    ProportionalDividend,
    RationalTransparent,
    TransparentBoundaryEngine,
)
from tests.transparent.cases import PUT_PRICE, centred, option

DIVIDENDS = [CashDividend(0.3, 3.0), ProportionalDividend(0.6, 0.04)]
CURVES = {
    "rate": PiecewiseConstant([0.4, 1], [0.02, 0.07]),
    "dividend_yield": PiecewiseConstant([0.7, 1], [0.04, 0.0]),
    "volatility": PiecewiseConstant([0.2, 1], [0.45, 0.25]),
}
CONTRACTS = {
    "put": option(),
    "call": option("call"),
    "American put": option(american=True),
    "American call": option("call", american=True, dividend_yield=0.08),
    "spot below": option("call", spot=60),
    "spot above": option(american=True, spot=150),
    "strike outside": option(strike=140),
    "dividends": option(dividends=DIVIDENDS),
    "dividends, American put": option(american=True, dividends=DIVIDENDS),
    "dividends, American call": option("call", True, dividend_yield=0, dividends=DIVIDENDS),
    "curves": option(american=True, **CURVES),
    "two exercise boundaries": option(american=True, rate=-0.01, dividend_yield=-0.04),
    "barrier": option("call", barrier=Barrier("down-and-out", 90, 2), dividends=DIVIDENDS),
}


def narrow(boundary):
    return TransparentBoundaryEngine(boundary, domain=(82, 120), nodes=200, steps=800)


@pytest.mark.parametrize("mesh_ratio", [0.25, 0.5, 1, 18])
@pytest.mark.parametrize("name", CONTRACTS)
def test_a_small_domain_equals_a_huge_one(name, mesh_ratio):
    steps = round(0.3**2 / 2 / 0.02**2 / mesh_ratio)
    small, huge = (CONTRACTS[name].price(centred(cells, steps, 0.02)) for cells in (10, 200))
    assert small == pytest.approx(huge, abs=1e-11, rel=0)


@pytest.mark.parametrize("name", ["put", "American call", "spot below"])
def test_rounding_does_not_build_up_on_a_fine_grid(name):
    small, huge = (CONTRACTS[name].price(centred(cells, 2000, 0.001)) for cells in (100, 3500))
    assert small == pytest.approx(huge, abs=1e-11, rel=0)


@given(
    st.sampled_from(["call", "put"]),
    st.floats(60, 160),
    st.floats(0.1, 0.4),
    st.floats(-0.02, 0.1),
    st.sampled_from([0.0, 0.3, 0.5, 0.75, 1.0]),
    st.integers(2, 30),
)
def test_the_boundary_is_exact_for_every_theta(kind, spot, volatility, rate, theta, cells):
    contract = option(kind, spot=spot, volatility=volatility, rate=rate)
    small, huge = (contract.price(centred(n, 200, 0.03, theta=theta)) for n in (cells, 140))
    assert small == pytest.approx(huge, abs=1e-11, rel=0)


@pytest.mark.parametrize("name", CONTRACTS)
def test_the_fast_boundaries_follow_the_exact_one(name):
    exact = CONTRACTS[name].price(centred(40, 400, 0.005))
    exponential = CONTRACTS[name].price(
        centred(40, 400, 0.005, boundary=ExponentialSumTransparent())
    )
    rational = CONTRACTS[name].price(centred(40, 400, 0.005, boundary=RationalTransparent()))
    assert exponential == pytest.approx(exact, abs=1e-8)
    assert rational == pytest.approx(exact, abs=1e-3)


@pytest.mark.parametrize(
    "boundary", [DiscreteTransparent(), ExponentialSumTransparent(), RationalTransparent(), HanWu()]
)
def test_transparent_boundaries_price_the_put_on_82_to_120(boundary):
    assert option().price(narrow(boundary)) == pytest.approx(PUT_PRICE, abs=2e-3)


@pytest.mark.parametrize(
    "boundary",
    [Dirichlet(), Neumann(), DiscreteTransparent(memory=100), ExponentialSumTransparent(terms=10)],
)
def test_lesser_boundaries_miss_it_and_say_by_how_much(boundary):
    found = option().value(narrow(boundary))
    assert 0.1 < abs(found.price - PUT_PRICE) <= found.error < 1.1 * abs(found.price - PUT_PRICE)


def test_more_memory_and_more_terms_come_closer():
    for boundaries in (
        [DiscreteTransparent(memory) for memory in (50, 200, 800)],
        [ExponentialSumTransparent(terms=terms) for terms in (5, 20, 80)],
        [RationalTransparent(terms) for terms in (2, 6, 20)],
    ):
        errors = [abs(option().price(narrow(boundary)) - PUT_PRICE) for boundary in boundaries]
        assert np.all(np.diff(errors) < 0)
        assert errors[-1] < 2e-3


def test_a_boundary_that_cannot_meet_the_tolerance_warns():
    with pytest.warns(AccuracyWarning, match="tolerance missed"):
        option().price(TransparentBoundaryEngine(Dirichlet(), domain=(82, 120)))


@pytest.mark.parametrize(
    "boundary",
    [
        ExponentialSumTransparent(),
        RationalTransparent(),
        Mayfield(),
        HanWu(),
        Dirichlet(),
        Neumann(),
    ],
)
@pytest.mark.parametrize("name", ["put", "American call", "dividends, American put", "barrier"])
def test_every_boundary_works_with_no_other_settings(name, boundary):
    found = CONTRACTS[name].value(TransparentBoundaryEngine(boundary))
    assert abs(found.price - CONTRACTS[name].price()) <= found.error <= 1e-4 * 100


@pytest.mark.parametrize("name", CONTRACTS)
def test_a_domain_alone_is_refined_to_the_tolerance(name):
    found = CONTRACTS[name].value(TransparentBoundaryEngine(domain=(92, 108)))
    spot = CONTRACTS[name].underlying.spot
    assert abs(found.price - CONTRACTS[name].price()) <= found.error <= 1e-4 * spot
