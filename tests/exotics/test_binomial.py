import numpy as np
import pytest
import QuantLib as ql

from benchmarks._contracts import BARRIER, random_barriers
from benchmarks._quantlib import ql_price, ql_process
from qfpde import (
    AmericanOption,
    Barrier,
    BinomialEngine,
    CashDividend,
    EuropeanOption,
    FiniteDifferenceEngine,
    InputError,
    PiecewiseConstant,
    Underlying,
    UnsupportedError,
)
from tests.exotics.cases import (
    as_local,
    assert_honest,
    valued,
    with_curves,
    with_dividends,
    with_styles,
)
from tests.options.cases import GREEKS, reference, table


@pytest.mark.parametrize("exercise", ["european", "american"])
def test_it_is_quantlibs_leisen_reimer_tree(exercise):
    options = random_barriers(17, 30, (0.2, 0.8)).drop(columns=BARRIER)
    # Where steps × (T/steps) rounds below T, QuantLib leaves out the American payoff at expiry.
    options = options.assign(exercise=exercise, expiry=1.0)
    expected = [
        ql_price(row, ql.BinomialLRVanillaEngine(ql_process(row), 101))
        for row in options.itertuples()
    ]
    np.testing.assert_allclose(
        valued(options, BinomialEngine(steps=101)).price, expected, atol=1e-9
    )


@pytest.mark.parametrize("engine", [BinomialEngine(), BinomialEngine(steps=101)])
def test_reference_prices_are_within_the_estimate(engine):
    options = reference("options").query("dividends.isna()")
    assert_honest(valued(options, engine), options.price, options.uncertainty + 1e-9)


def test_the_default_is_close_and_says_so():
    options = reference("options").query("group == 'yield'")
    result = valued(options, BinomialEngine())
    assert ((result.price - options.price).abs() < 1e-5 * options.spot).all()
    assert (result.error < 1e-4 * options.spot).all()


def test_curves_dates_and_proportional_dividends():
    options = with_dividends(with_curves(random_barriers(18, 60), 18), 18, cash=False)
    options = with_styles(options, 18)
    expected, found = (
        valued(options, FiniteDifferenceEngine(1e-6)),
        valued(options, BinomialEngine()),
    )
    assert_honest(found, expected.price, expected.error)
    np.testing.assert_allclose(found.price, expected.price, atol=0.01)


def test_greeks_match_the_reference():
    options = reference("greeks").query("dividends.isna()")
    found = valued(options, BinomialEngine(), greeks=True)[GREEKS]
    assert ((found - options[GREEKS]).abs() < 3e-3 * options[GREEKS].abs().mean()).all(axis=None)


def test_a_strike_far_from_the_spot():
    options = table(exercise="european", kind=["call", "put"] * 2, strike=[1e-3, 1e-3, 1e6, 1e6])
    assert_honest(valued(options, BinomialEngine()), valued(options).price)


LACKING = {
    "cash dividends": (Underlying(100, 0.3, dividends=[CashDividend(0.5, 1)]), None),
    "local volatility": (Underlying(100, as_local(0.3)), None),
    "barriers": (Underlying(100, 0.3), Barrier("up-and-out", 120)),
    "next to zero": (Underlying(100, PiecewiseConstant([0.5, 1], [0.0, 0.3])), None),
}


@pytest.mark.parametrize("feature", LACKING)
def test_it_names_an_engine_for_what_it_lacks(feature):
    stock, barrier = LACKING[feature]
    with pytest.raises(UnsupportedError, match=f"{feature}: use FiniteDifferenceEngine"):
        AmericanOption(stock, 100, 1, "put", barrier).price(BinomialEngine())


def test_steps_are_checked_and_made_odd():
    assert BinomialEngine(steps=100).steps == 101
    for steps in (0, 10**7, 100.5):
        with pytest.raises(InputError, match="steps is"):
            BinomialEngine(steps=steps)
    with pytest.raises(InputError, match="makes no tree"):
        EuropeanOption(Underlying(100, 10.0), 100, 100, "put").price(BinomialEngine(steps=11))
