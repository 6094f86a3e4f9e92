"""The chain on equity options, against tables, formulas and the other family of engines."""

import dataclasses

import numpy as np
import pandas as pd
import pytest

from qfpde import (
    AmericanOption,
    Barrier,
    BermudanOption,
    CashDividend,
    CTMCEngine,
    EuropeanOption,
    FiniteDifferenceEngine,
    LocalVolatility,
    PiecewiseConstant,
    ProportionalDividend,
    Underlying,
    UnsupportedError,
    price_options,
)
from tests.rates.cases import REFERENCE

STOCK = Underlying(100, 0.3, 0.05, 0.02)
BUSY = Underlying(
    100,
    PiecewiseConstant([0.3, 1], [0.35, 0.2]),
    PiecewiseConstant([0.6, 1], [0.02, 0.06]),
    dividends=[CashDividend(0.25, 2.0), ProportionalDividend(0.5, 0.02), CashDividend(1.0, 1.5)],
)
BARRIERS = [
    Barrier(f"{side}-and-{effect}", level, 2.0)
    for side, level in (("down", 90), ("up", 120))
    for effect in ("in", "out")
]


def test_reference_table():
    table = pd.read_csv(REFERENCE / "options.csv").iloc[::3]
    found = price_options(table, CTMCEngine())
    assert (found.status == "ok").all()
    assert ((found.price - table.price).abs() <= found.error + 1e-7 * table.spot).all()
    assert (found.error <= 1e-5 * table.spot).all()


def test_reference_greeks():
    table = pd.read_csv(REFERENCE / "greeks.csv").iloc[::5]
    found = price_options(table, CTMCEngine(), greeks=True)
    for name in ("delta", "gamma", "theta", "vega", "rho"):
        size = table[name].abs() + table[name].abs().median()
        assert ((found[name] - table[name]).abs() < 1e-3 * size).all(), name


@pytest.mark.parametrize("kind", ["call", "put"])
@pytest.mark.parametrize("barrier", [None, *BARRIERS, Barrier("up-and-in", 1e5, 2.0)])
def test_european_formulas(kind, barrier):
    option = EuropeanOption(STOCK, 103, 1, kind, barrier)
    assert option.price(CTMCEngine(1e-8)) == pytest.approx(option.price(), abs=1e-6)
    found, true = (dataclasses.astuple(option.greeks(engine)) for engine in (CTMCEngine(), None))
    assert found == pytest.approx(true, rel=1e-3, abs=1e-3)


@pytest.mark.parametrize("exponential", ["eigen", "squaring"])
def test_exponentials_agree(exponential):
    option = EuropeanOption(STOCK, 100, 1, "call", BARRIERS[1])
    found = option.price(CTMCEngine(exponential=exponential, nodes=150))
    assert found == pytest.approx(option.price(CTMCEngine(nodes=150)), abs=1e-5)


@pytest.mark.parametrize("kind", ["call", "put"])
@pytest.mark.parametrize(
    "build",
    [
        lambda kind: AmericanOption(BUSY, 100, 1, kind),
        lambda kind: BermudanOption(BUSY, 100, [0.1, 0.25, 0.7, 1], kind),
        *(lambda kind, b=b: EuropeanOption(BUSY, 100, 1, kind, b) for b in BARRIERS),
        *(lambda kind, b=b: AmericanOption(BUSY, 100, 1, kind, b) for b in BARRIERS),
    ],
)
def test_finite_differences_agree(build, kind):
    option = build(kind)
    assert option.price(CTMCEngine()) == pytest.approx(
        option.price(FiniteDifferenceEngine()), abs=1e-3
    )


def test_a_call_at_enormous_variance_is_the_share():
    option = EuropeanOption(Underlying(100, 5.0, 0.05, 0.01), 100, 30, "call")
    assert option.price(CTMCEngine()) == pytest.approx(100 * np.exp(-0.3), abs=1e-3)


def test_a_bermudan_may_be_exercised_today():
    option = BermudanOption(STOCK, 200, [0, 1], "put")
    assert (option.price(CTMCEngine()), option.greeks(CTMCEngine()).delta) == (100, -1)


def test_what_it_lacks():
    surface = Underlying(100, LocalVolatility(lambda time, spots: np.full_like(spots, 0.2)))
    with pytest.raises(UnsupportedError, match="local volatility: use FiniteDifferenceEngine"):
        EuropeanOption(surface, 100, 1, "put").price(CTMCEngine())
