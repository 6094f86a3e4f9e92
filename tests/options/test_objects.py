"""Options and their parts are checked when built, frozen and picklable."""

import dataclasses
import datetime as dt
import math
import pickle
from concurrent.futures import ThreadPoolExecutor
from decimal import Decimal

import numpy as np
import pytest

from qfpde import (
    AccuracyWarning,
    AmericanOption,
    AnalyticEngine,
    Barrier,
    BermudanOption,
    CashDividend,
    EuropeanOption,
    FiniteDifferenceEngine,
    InputError,
    LocalVolatility,
    PiecewiseConstant,
    ProportionalDividend,
    Underlying,
)

STOCK = Underlying(100, 0.3, 0.05, dividends=[CashDividend(0.4, 1)])
PUT = AmericanOption(STOCK, 100, 1, "put")
OBJECTS = [
    STOCK,
    PUT,
    EuropeanOption(STOCK, 100, 1, "call", Barrier("down-and-out", 80, 1)),
    BermudanOption(STOCK, 100, [0.5, 1], "put"),
    Underlying(
        100,
        PiecewiseConstant([dt.date(2026, 1, 16), dt.date(2027, 1, 15)], [0.3, 0.2]),
        dividends=[ProportionalDividend(dt.date(2025, 11, 10), 0.01)],
        as_of=dt.date(2025, 9, 26),
    ),
    FiniteDifferenceEngine(tolerance=1e-6),
    AnalyticEngine(),
]
REFUSED = {
    "spot is NaN": lambda: Underlying(math.nan, 0.3),
    "spot is 0: give a positive": lambda: Underlying(0, 0.3),
    "spot is '100': give a number": lambda: Underlying("100", 0.3),
    "spot is True": lambda: Underlying(True, 0.3),
    "volatility is 25: .*percent": lambda: Underlying(100, 25),
    "volatility is -0.2": lambda: Underlying(100, -0.2),
    "volatility is NaN": lambda: Underlying(100, math.nan),
    "volatility is None": lambda: Underlying(100, None),
    "volatility is 30: .*percent": lambda: Underlying(100, PiecewiseConstant([1, 2], [0.2, 30])),
    "rate is 4: .*percent": lambda: Underlying(100, 0.3, 4),
    "dividend_yield is inf": lambda: Underlying(100, 0.3, 0.05, math.inf),
    "dividends is .*CashDividend": lambda: Underlying(100, 0.3, dividends=[(0.5, 1)]),
    "dividend amount is -1": lambda: CashDividend(0.5, -1),
    "dividend time is NaN": lambda: CashDividend(math.nan, 1),
    "dividend fraction is 2: .*percent": lambda: ProportionalDividend(0.5, 2),
    "strike is -100: give a positive": lambda: AmericanOption(STOCK, -100, 1, "put"),
    "strike is NaN": lambda: AmericanOption(STOCK, math.nan, 1, "put"),
    "expiry is -0.1.* past": lambda: AmericanOption(STOCK, 100, -0.1, "put"),
    "expiry is NaN": lambda: AmericanOption(STOCK, 100, math.nan, "put"),
    "expiry is 365: .*years": lambda: AmericanOption(STOCK, 100, 365, "put"),
    "kind is 'straddle': give 'call' or 'put'": lambda: AmericanOption(STOCK, 100, 1, "straddle"),
    "underlying is 100: give an Underlying": lambda: AmericanOption(100, 100, 1, "put"),
    "barrier is 80: give a Barrier": lambda: AmericanOption(STOCK, 100, 1, "put", 80),
    "barrier kind is 'sideways'": lambda: Barrier("sideways", 80),
    "rebate is -1": lambda: Barrier("up-and-in", 120, -1),
    "exercise_times is": lambda: BermudanOption(STOCK, 100, [], "put"),
    "last exercise time is -1": lambda: BermudanOption(STOCK, 100, [-2, -1], "put"),
    "2 times and 1 values": lambda: PiecewiseConstant([1, 2], [0.1]),
    "curve time 1 follows 2": lambda: PiecewiseConstant([2, 1], [0.1, 0.2]),
    "function is 0.3": lambda: LocalVolatility(0.3),
    "tolerance is 0": lambda: FiniteDifferenceEngine(tolerance=0),
    "tolerance is NaN": lambda: FiniteDifferenceEngine(tolerance=math.nan),
    "engine is 'fast'": lambda: PUT.price("fast"),
    "engine is <class": lambda: PUT.price(FiniteDifferenceEngine),
    "price is NaN": lambda: PUT.implied_volatility(math.nan),
}


@pytest.mark.parametrize("message", REFUSED)
def test_bad_input_is_named(message):
    with pytest.raises(InputError, match=message) as caught:
        REFUSED[message]()
    assert isinstance(caught.value, ValueError)


@pytest.mark.parametrize("thing", OBJECTS, ids=lambda thing: type(thing).__name__)
def test_objects_are_frozen_hashable_and_picklable(thing):
    copy = pickle.loads(pickle.dumps(thing))
    assert copy == thing
    assert hash(copy) == hash(thing)
    with pytest.raises(dataclasses.FrozenInstanceError):
        thing.spot = 1


def test_a_pickled_option_and_its_results_are_the_same():
    copy, value, greeks = pickle.loads(pickle.dumps((PUT, PUT.value(), PUT.greeks())))
    assert (copy.value(), copy.greeks()) == (value, greeks)


def test_replace_gives_a_new_checked_option():
    assert dataclasses.replace(PUT, strike=300, expiry=0).price() == 200
    with pytest.raises(InputError, match="strike is -1"):
        dataclasses.replace(PUT, strike=-1)


def test_a_list_changed_later_does_not_change_the_stock():
    paid = [CashDividend(0.4, 1)]
    stock = Underlying(100, 0.3, 0.05, dividends=paid)
    paid.append(CashDividend(0.6, 50))
    assert stock == STOCK


def test_any_kind_of_number_and_any_letter_case():
    stock = Underlying(np.int32(100), Decimal("0.3"), np.float64(0.05), 0, STOCK.dividends)
    price = AmericanOption(stock, np.float32(100), np.int64(1), "Put").price()
    assert type(price) is float
    assert price == PUT.price()


def test_threads_can_share_an_engine():
    engine = FiniteDifferenceEngine()
    puts = [dataclasses.replace(PUT, strike=strike) for strike in range(80, 120)]
    with ThreadPoolExecutor(4) as pool:
        together = list(pool.map(lambda put: put.price(engine), puts))
    assert together == [put.price(engine) for put in puts]


def test_a_tolerance_out_of_reach_warns():
    with pytest.warns(AccuracyWarning, match="tolerance missed"):
        value = PUT.value(FiniteDifferenceEngine(tolerance=1e-12))
    assert value.error > 1e-12 * 100
    assert value.price == pytest.approx(PUT.price(), abs=1e-3)
