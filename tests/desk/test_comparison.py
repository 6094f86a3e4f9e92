from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest

import qfpde
from qfpde import (
    AmericanOption,
    AnalyticEngine,
    BinomialEngine,
    CashDividend,
    EuropeanOption,
    FiniteDifferenceEngine,
    InputError,
    StickyOU,
    Underlying,
    ZeroCouponBond,
    desk,
)
from qfpde.desk._ladders import LADDERS, settings_of
from tests.market.synthetic import black_scholes

STOCK = Underlying(100, 0.2, 0.03)
CALL = EuropeanOption(STOCK, 105, 1, "call")
EXACT = black_scholes("call", 105, 1, 100, 0.03, 0.2)


@dataclass(frozen=True)
class Biased(AnalyticEngine):
    """Wrong by a known amount for each unit of strike, and unaware of it."""

    bias: float = 0.0

    def _price_options(self, batch, greeks, tolerance=None):
        prices = super()._price_options(batch, greeks, tolerance)
        prices.price[:] += self.bias * batch.strike
        return prices


def options(**columns):
    terms = {"kind": "put", "spot": 100, "expiry": 1, "rate": 0.03, "volatility": 0.2}
    return pd.DataFrame(terms | {"strike": [90, 100, 120], "exercise": "european"} | columns)


def test_every_exported_engine_has_a_ladder():
    exported = {name for name in qfpde.__all__ if name.endswith("Engine")}
    assert {type(ladder.rungs[0]).__name__ for ladder in LADDERS.values()} == exported


def test_settings_rebuild_the_engine():
    public = {name: getattr(qfpde, name) for name in qfpde.__all__}
    for ladder in LADDERS.values():
        for engine in (*ladder.rungs, *ladder.tight):
            assert eval(f"{type(engine).__name__}({settings_of(engine)})", public) == engine


def test_errors_are_distances_from_the_closed_form():
    table = desk.compare_engines(CALL, engines=["binomial"], patience=60)
    assert set(table["reference"]) == {"AnalyticEngine()"}
    assert table["error"].tolist() == pytest.approx(abs(table["price"] - EXACT).tolist(), abs=1e-12)
    assert len(table) == 5
    assert table["error"].is_monotonic_decreasing
    assert (table["seconds"] > 0).all()


def test_a_table_has_its_largest_and_its_root_mean_square_error():
    row = desk.compare_engines(options(), engines=[Biased(1e-3)]).iloc[0]
    assert row["error"] == pytest.approx(0.12)
    assert row["rms_error"] == pytest.approx(np.sqrt((0.09**2 + 0.1**2 + 0.12**2) / 3))
    assert row["estimated_error"] < 1e-10
    assert (row["settings"], row["priced"], row["status"]) == ("bias=1e-3", 3, "ok")


def test_the_reference_can_be_chosen():
    row = desk.compare_engines(CALL, engines="analytic", reference=Biased(1e-3)).iloc[0]
    assert row["error"] == pytest.approx(0.105)


def test_an_engine_that_cannot_is_listed_with_the_reason():
    stock = Underlying(100, 0.2, 0.03, dividends=[CashDividend(0.5, 2)])
    names = ["fd", "binomial", "analytic", "euler"]
    table = desk.compare_engines(AmericanOption(stock, 100, 1, "put"), engines=names, patience=0)
    assert table["priced"].tolist() == [1, 0, 0, 0]
    assert table["error"].isna().tolist() == [False, True, True, True]
    assert "cash dividends" in table["status"][1]
    assert "American exercise" in table["status"][2]
    assert "short-rate" in table["status"][3]
    assert table["reference_error"].max() <= 1e-8 * 100


def test_an_engine_is_measured_on_the_rows_that_it_can_price():
    mixed = options(exercise=["european", "european", "american"])
    row = desk.compare_engines(mixed, engines=[Biased(1e-3)], patience=0).iloc[0]
    assert (row["priced"], row["contracts"]) == (2, 3)
    assert row["error"] == pytest.approx(0.1)
    assert "American exercise" in row["status"]
    assert row["reference"].startswith("AnalyticEngine() and IntegralEquationEngine")


def test_a_large_table_is_sampled_the_same_way_each_time():
    table = options(strike=np.linspace(50, 150, 500))
    first, again, whole = (
        desk.compare_engines(table, engines=[Biased(1e-3)], contracts=count).iloc[0]
        for count in (20, 20, None)
    )
    assert (first["contracts"], whole["contracts"]) == (20, 500)
    assert first["rms_error"] == again["rms_error"] != whole["rms_error"]


def test_a_bond_shows_the_bias_of_euler():
    bond = ZeroCouponBond(StickyOU(0.45, 0.1, 0.05, 4e-3, 0.01), 2)
    table = desk.compare_engines(bond, engines=["ctmc", "euler", "binomial"], patience=0)
    chain, euler, tree = table.to_dict("records")
    assert chain["reference"].startswith("EigenfunctionEngine")
    assert chain["error"] < 1e-3
    assert euler["error"] > 5 * euler["estimated_error"]
    assert "biased" in euler["status"]
    assert tree["priced"] == 0


def test_progress_counts_engines():
    seen = []
    desk.compare_engines(CALL, engines=["analytic", "euler"], progress=lambda *a: seen.append(a))
    assert seen == [(0, 2), (1, 2), (2, 2)]


def test_the_plot_has_a_line_for_each_engine_that_priced():
    engines = [
        BinomialEngine(steps=11),
        BinomialEngine(steps=101),
        FiniteDifferenceEngine(),
        "euler",
    ]
    table = desk.compare_engines(CALL, engines=engines)
    (axes,) = desk.plot_comparison(table, title="$5 and $6").axes
    assert [line.get_label() for line in axes.lines] == ["BinomialEngine", "FiniteDifferenceEngine"]
    assert axes.lines[0].get_xydata().tolist() == table[["seconds", "error"]][:2].values.tolist()


@pytest.mark.parametrize(
    ("subject", "settings", "cause"),
    [
        (STOCK, {}, "give an option"),
        (CALL, {"engines": ["abacus"]}, "no engine 'abacus'"),
        (CALL, {"engines": []}, "engines"),
        (CALL, {"reference": "analytic"}, "reference"),
        (CALL, {"reference": qfpde.EulerEngine()}, "no reference price"),
        (CALL, {"patience": -1}, "patience"),
        (options(), {"contracts": 0}, "contracts"),
        (options()[:0], {}, "no contract"),
        (options(strike=[90, -1, 100]), {}, "1 of 3 rows: strike is -1"),
    ],
)
def test_bad_input(subject, settings, cause):
    with pytest.raises(InputError, match=cause):
        desk.compare_engines(subject, **settings)
