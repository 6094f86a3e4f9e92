import dataclasses
import datetime as dt
import math

import numpy as np
import pytest
import QuantLib as ql

from qfpde import (
    CIR,
    AnalyticEngine,
    BondOption,
    Cap,
    CouponBond,
    CTMCEngine,
    Floor,
    InputError,
    UnsupportedError,
    Vasicek,
    ZeroCouponBond,
    discount_factors,
    par_yields,
)
from qfpde.engines._rate_dispatch import along_curve
from qfpde.engines._rate_engine import Estimates
from tests.rates.cases import MODELS, reference
from tests.rates.collocation import collocate

VASICEK, PEER = Vasicek(0.1, 0.05, 0.01, 0.03), ql.Vasicek(0.03, 0.1, 0.05, 0.01)
FLAT = Vasicek(0.0, 0.0, 0.0, 0.04)
KINDS = {"call": ql.Option.Call, "put": ql.Option.Put}
ENGINES = [None, CTMCEngine()]


def quantlib_tree(coupon, years, calls=(), puts=(), steps=4000):
    """A semi-annual bond of face 1 under PEER, on a 30/360 clock so that its times are exact."""
    today, clock = ql.Date(15, 1, 2025), ql.Thirty360(ql.Thirty360.BondBasis)
    with ql.SavedSettings():
        ql.Settings.instance().evaluationDate = today
        dates = ql.Schedule([today + ql.Period(6 * k, ql.Months) for k in range(2 * years + 1)])
        rights = [
            ql.Callability(
                ql.BondPrice(100 * price, ql.BondPrice.Clean),
                kind,
                today + ql.Period(round(12 * time), ql.Months),
            )
            for kind, schedule in ((ql.Callability.Call, calls), (ql.Callability.Put, puts))
            for time, price in schedule
        ]
        bond = ql.CallableFixedRateBond(
            0, 100, dates, [coupon], clock, ql.Unadjusted, 100, today, rights
        )
        curve = ql.YieldTermStructureHandle(ql.FlatForward(today, 0.0, clock))
        bond.setPricingEngine(ql.TreeCallableFixedRateBondEngine(PEER, steps, curve))
        return bond.NPV() / 100


def test_coupon_bond_is_the_sum_of_its_payments():
    true = reference(MODELS[0], "bond").set_index("time").value
    bond = CouponBond(MODELS[0], 3, 0.05, frequency=1, face=100)
    assert bond.price() == pytest.approx(5 * true[1] + 5 * true[2] + 105 * true[3], abs=1e-5)
    assert CouponBond(MODELS[0], 7, float(par_yields(MODELS[0], 7))).price() == pytest.approx(
        1, abs=2e-7
    )
    assert ZeroCouponBond(MODELS[0], 0, face=100).price() == 100


def test_yield_duration_and_convexity_against_quantlib():
    today, clock = ql.Date(15, 1, 2025), ql.Actual365Fixed()
    dates = [
        ql.Date.endOfMonth(ql.Date(1, 8, 2024) + ql.Period(6 * k, ql.Months)) for k in range(12)
    ]
    leg = [ql.SimpleCashFlow(2.5 + 100 * (date == dates[-1]), date) for date in dates[1:]]
    rate = ql.InterestRate(0.04, clock, ql.Continuous, ql.Annual)
    model = Vasicek(0.0, 0.0, 0.0, 0.04, as_of=dt.date(2025, 1, 15))
    bond = CouponBond(model, dt.date(2030, 2, 28), 0.05, face=100)
    assert bond.price() == pytest.approx(ql.CashFlows.npv(leg, rate, False, today, today))
    assert bond.yield_to_maturity() == pytest.approx(0.04)
    assert bond.duration() == pytest.approx(
        ql.CashFlows.duration(leg, rate, ql.Duration.Modified, False, today)
    )
    assert bond.convexity() == pytest.approx(ql.CashFlows.convexity(leg, rate, False, today))
    assert bond.accrued_interest() == pytest.approx(
        2.5 * (today - dates[0]) / (dates[1] - dates[0])
    )
    assert bond.clean_price() == bond.price() - bond.accrued_interest()


@pytest.mark.parametrize(
    "rights",
    [
        {"calls": [(time / 2, 1.0) for time in range(4, 20)]},
        {"puts": [(3, 0.99), (6, 1.0)]},
        {"calls": [(2.25, 1.02), (5.25, 1.01)], "puts": [(4, 0.98)]},
    ],
)
def test_calls_and_puts_against_quantlib(rights):
    # The tree is first order, and at 4,000 steps is 1.2e-5 out on the bond with no rights.
    assert CouponBond(VASICEK, 10, 0.04, **rights).price() == pytest.approx(
        quantlib_tree(0.04, 10, **rights), abs=2e-5
    )


@pytest.mark.parametrize(("right", "kind", "sign"), [("calls", "call", -1), ("puts", "put", 1)])
def test_one_call_or_put_is_an_option(right, kind, sign):
    def exact(shift):
        plain = CouponBond(Vasicek(0.1, 0.05 + shift, 0.01, 0.03 + shift), 10, 0.04)
        return plain.price() + sign * BondOption(plain, 1.0, 3.2, kind, clean_strike=True).price()

    bond = CouponBond(VASICEK, 10, 0.04, **{right: [(3.2, 1.0)]})
    down, price, up = exact(-1e-5), exact(0), exact(1e-5)
    assert bond.price() == pytest.approx(price, abs=1e-7)
    assert bond.duration() == pytest.approx((down - up) / 2e-5 / price, abs=1e-4)
    assert bond.convexity() == pytest.approx((down - 2 * price + up) / 1e-10 / price, abs=0.05)


def test_rights_today_and_in_the_past():
    assert CouponBond(VASICEK, 10, 0.09, calls=[(0, 1.01)]).price() == 1.01
    assert CouponBond(VASICEK, 10, 0.0, puts=[(0, 0.99)]).price() == 0.99
    assert CouponBond(FLAT, 1, 0.0, calls=[(-1, 0.5)]).price() == pytest.approx(math.exp(-0.04))


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(("strike", "expiry"), [(0.85, 1.0), (0.84, 0.02), (0.97, 4.0), (0.5, 1.0)])
def test_zero_coupon_options_against_quantlib(engine, kind, strike, expiry):
    cir = (CIR(0.3, 0.05, 0.1, 0.03), ql.CoxIngersollRoss(0.03, 0.05, 0.3, 0.1))
    for model, peer in ((VASICEK, PEER), cir):
        option = BondOption(ZeroCouponBond(model, 5, face=100), 100 * strike, expiry, kind)
        true = 100 * peer.discountBondOption(KINDS[kind], strike, expiry, 5)
        assert option.price(engine) == pytest.approx(true, abs=1e-5)


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("kind", KINDS)
def test_jamshidians_decomposition(engine, kind):
    times = np.arange(2.5, 8.1, 0.5)
    amounts = 0.025 + (times == 8)
    strikes = np.array([PEER.discountBond(2, time, 0.037) for time in times])
    parts = [
        PEER.discountBondOption(KINDS[kind], k, 2, t) for k, t in zip(strikes, times, strict=True)
    ]
    option = BondOption(CouponBond(VASICEK, 8, 0.05), amounts @ strikes, 2, kind)
    assert option.price(engine) == pytest.approx(amounts @ parts, abs=1e-7)


@pytest.mark.parametrize("model", [CIR(0.2, 0.04, 0.4, 0.02), CIR(0, 0.04, 0.1, 0.03)])
def test_cir_options_without_the_feller_condition(model):
    option = BondOption(ZeroCouponBond(model, 5), 0.9, 1, "put")
    assert option.price(CTMCEngine()) == pytest.approx(option.price(), abs=1e-7)


@pytest.mark.parametrize("kind", [Vasicek, CIR])
@pytest.mark.parametrize("sigma", [0.0, 1e-9, 1e-5, 1e-4])
def test_options_as_volatility_vanishes(kind, sigma):
    one, five = discount_factors(model := kind(0.3, 0.05, sigma, 0.03), [1, 5])
    option = BondOption(ZeroCouponBond(model, 5), 0.8, 1, "call")
    assert option.price() == pytest.approx(five - 0.8 * one, abs=1e-10)


@pytest.mark.parametrize("gain", [1e-6, 1e-5, -1e-5])
def test_a_strike_at_the_bonds_highest_price(gain):
    """The call pays on the floor and hardly anywhere else, which coarse grids all miss."""
    model = MODELS[0]
    highest = collocate(dataclasses.replace(model, short_rate=0.0), 4, discounted=True)
    true = max(gain, 0) * collocate(model, 1, discounted=True, on_floor=True)
    option = BondOption(ZeroCouponBond(model, 5), highest - gain, 1, "call")
    assert option.price() == pytest.approx(true, abs=1e-7)


def test_american_call_on_a_zero_is_european_above_a_floor():
    terms = (ZeroCouponBond(MODELS[0], 5), 0.85, 1, "call")
    european = BondOption(*terms).price()
    assert BondOption(*terms, "american").price() == pytest.approx(european, abs=2e-7)


def test_american_put_on_a_zero_is_exercised_at_once():
    bond = ZeroCouponBond(VASICEK, 5)
    assert BondOption(bond, 0.9, 1, "put", "american").price() == pytest.approx(
        0.9 - bond.price(), abs=1e-7
    )


@pytest.mark.parametrize(("right", "kind", "sign"), [("calls", "call", -1), ("puts", "put", 1)])
def test_american_option_is_the_limit_of_frequent_rights(right, kind, sign):
    plain, engine = CouponBond(VASICEK, 5, 0.04), CTMCEngine(1e-6)

    def bermudan(dates):
        schedule = {right: [(k / dates, 1.01) for k in range(1, dates + 1)]}
        return sign * (CouponBond(VASICEK, 5, 0.04, **schedule).price(engine) - plain.price())

    american = BondOption(plain, 1.01, 1, kind, "american", clean_strike=True).price(engine)
    coarse, fine = bermudan(64), bermudan(128)
    assert coarse < fine < american == pytest.approx(2 * fine - coarse, abs=3e-6)


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize(("product", "kind"), [(Cap, "put"), (Floor, "call")])
def test_caps_and_floors_against_quantlib(engine, product, kind):
    resets = np.arange(0.25, 5, 0.25)
    true = sum(1.01 * PEER.discountBondOption(KINDS[kind], 1 / 1.01, t, t + 0.25) for t in resets)
    assert product(VASICEK, 0.04, 5, notional=100).price(engine) == pytest.approx(
        100 * true, abs=1e-5
    )


@pytest.mark.parametrize("start", [0.0, 0.6, 1.0])
def test_cap_less_floor_is_a_swap(start):
    times = np.array([start, *(time for time in (0.5, 1, 1.5, 2, 2.5, 3) if time > start)])
    factors = discount_factors(MODELS[0], times)
    swap = factors[0] - factors[-1] - 0.02 * np.diff(times) @ factors[1:]
    cap, floor = (one(MODELS[0], 0.02, 3, 2, start=start).price() for one in (Cap, Floor))
    assert cap - floor == pytest.approx(swap, abs=3e-7)


def test_an_option_that_expires_today():
    option = BondOption(ZeroCouponBond(FLAT, 5), 0.9, 0, "put")
    assert option.price() == pytest.approx(0.9 - math.exp(-0.2))


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: ZeroCouponBond(FLAT, -1), "maturity is -1"),
        (lambda: CouponBond(FLAT, 5, 4.5), "coupon is 4.5"),
        (lambda: CouponBond(FLAT, 5, 0.04, 0), "frequency is 0"),
        (lambda: CouponBond(FLAT, 5, 0.04, calls=[2.0]), "pairs"),
        (lambda: CouponBond(FLAT, 5, 0.04, calls=[(2, 101)]), "units of face"),
        (lambda: CouponBond(FLAT, 5, 0.04, calls=[(6, 1)]), "after maturity"),
        (lambda: CouponBond(FLAT, 5, 0.04, puts=[(2, 1), (2, 1.1)]), "each time once"),
        (lambda: CouponBond(FLAT, 5, 0.04, calls=[(2, 1)], puts=[(2, 1.1)]), "above that of calls"),
        (lambda: BondOption(FLAT, 1, 1, "call"), "bond is"),
        (lambda: BondOption(ZeroCouponBond(FLAT, 5), 1, 5, "call"), "before the bond matures"),
        (lambda: BondOption(ZeroCouponBond(FLAT, 5), 1, 1, "call", "asian"), "exercise is"),
        (lambda: BondOption(CouponBond(FLAT, 5, 0, calls=[(1, 1)]), 1, 2, "put"), "first call"),
        (lambda: Cap(FLAT, 4, 5), "strike is 4"),
        (lambda: Cap(FLAT, 0.04, 5, start=5), "no period"),
    ],
)
def test_bad_input(build, message):
    with pytest.raises(InputError, match=message):
        build()


def test_formulas_refuse_early_exercise():
    american = BondOption(ZeroCouponBond(VASICEK, 5), 0.9, 1, "put", "american")
    for contract in (american, CouponBond(VASICEK, 5, 0.04, calls=[(2, 1)])):
        with pytest.raises(UnsupportedError, match="use CTMCEngine"):
            contract.price(AnalyticEngine())


def test_a_whole_number_for_today_does_not_truncate_a_curve():
    times = np.array([2.0, 0.0, 1.0])
    curve = along_curve(lambda later: Estimates(0.5**later, 0 * later), times, today=1)
    assert curve.values.tolist() == [0.25, 1.0, 0.5]
