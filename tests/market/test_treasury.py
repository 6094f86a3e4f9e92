"""Synthetic par curves."""

import math
from datetime import date

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import market
from market._curve import bootstrap
from tests.market.synthetic import mentions, saved

TEXT = """Date,1 Mo,1.5 Month,6 Mo,1 Yr,2 Yr,10 Yr
06/16/2025,4.21,4.25,4.3,4.1,3.9,4.5
06/13/2025,4.2,,4.31,4.11,3.91,4.51
06/12/2025,,,,,,
"""
MATURITIES = [1 / 12, 0.25, 0.5, 1, 2, 3, 5, 7, 10, 20, 30]


def test_yields_are_decimals_by_date_and_maturity(tmp_path):
    yields = market.read_treasury(saved(tmp_path, TEXT))
    assert yields.index.astype(str).tolist() == ["2025-06-13", "2025-06-16"]
    assert yields.columns.tolist() == [1 / 12, 0.125, 0.5, 1, 2, 10]
    assert yields.iloc[0].tolist() == pytest.approx(
        [0.042, math.nan, 0.0431, 0.0411, 0.0391, 0.0451], nan_ok=True
    )


@pytest.mark.parametrize(
    "text",
    [
        TEXT.replace(",", ";").replace(".", ","),
        TEXT.replace("/2025", "/25").upper().encode("utf-16"),
        "Par yields\n\n" + TEXT + "Total,8.41,4.25,8.61,8.21,7.81,9.01\nSource: Treasury, 2025\n",
        "observation_date,DGS1MO,1.5M,DGS6MO,DGS1,DGS2,DGS10" + TEXT[TEXT.index("\n") :],
        TEXT.replace(",4.21,", ",4.21%,").replace("4.2,,", "4.2,N/A,"),
    ],
)
def test_other_spellings_give_the_same_yields(tmp_path, text):
    clean = market.read_treasury(saved(tmp_path, TEXT))
    pd.testing.assert_frame_equal(market.read_treasury(saved(tmp_path, text)), clean)


def test_yields_stored_as_decimals_are_not_divided_again(tmp_path):
    table = pd.read_csv(saved(tmp_path, TEXT), index_col="Date")
    pd.testing.assert_frame_equal(market.read_treasury(table / 100), market.read_treasury(table))


def test_weekends_settle_the_order_of_dates(tmp_path):
    text = "Date,3 Mo,10 Yr\n04/01/2025,4,4\n04/02/2025,4,4\n04/03/2025,4,4\n"
    assert market.read_treasury(saved(tmp_path, text)).index[-1] == pd.Timestamp("2025-04-03")


def test_a_flat_par_curve_has_the_closed_form_forward():
    _, forwards = bootstrap(dict.fromkeys(MATURITIES[2:], 0.05))
    assert forwards == pytest.approx([2 * math.log(1.025)] * 9, abs=1e-13)


@given(st.floats(0, 0.1), st.lists(st.floats(-0.003, 0.003), min_size=11, max_size=11))
def test_every_bond_prices_at_par(level, wiggles):
    par_yields = dict(zip(MATURITIES, level + np.array(wiggles), strict=True))
    times, forwards = bootstrap(par_yields)
    curve = market.RateCurve(date=date(2025, 6, 16), times=times, forwards=forwards)
    for maturity, coupon in par_yields.items():
        if maturity <= 0.5:
            price = (1 + coupon * maturity) * curve.discount(maturity)
        else:
            coupons = coupon / 2 * curve.discount(np.arange(1, 2 * maturity + 1) / 2).sum()
            price = coupons + curve.discount(maturity)
        assert price == pytest.approx(1, abs=1e-12)


def test_the_last_curve_on_or_before_the_date_is_used(tmp_path):
    path = saved(tmp_path, TEXT)
    curve = market.treasury_curve(path, "2025-06-15")
    assert (curve.date, curve.notes) == (date(2025, 6, 13), ())
    assert curve.forwards[0] == pytest.approx(12 * math.log(1 + 0.042 / 12))
    assert mentions(market.treasury_curve(path, "2025-07-16").notes, "30 days old")
    with pytest.raises(market.MarketDataError, match="start on 2025-06-13"):
        market.treasury_curve(path, "2025-06-12")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Date,4 WEEKS BANK DISCOUNT,4 WEEKS COUPON EQUIVALENT\n06/13/2025,5.2,5.3\n", "bill"),
        ("Date,5 YR,10 YR\n06/13/2025,1.7,2.1\n", "TIPS"),
        (TEXT.replace("4.21", "421"), "line 2.*not a yield"),
        (TEXT.replace("4.21", "#REF!"), "line 2.*not a number"),
        (TEXT.replace("06/13/2025", "someday"), "line 3.*not a date"),
        (TEXT.replace("06/13", "06/16"), "different curves"),
        ("Date,Dividend\n2025-06-13,0.26\n", "no header"),
    ],
)
def test_what_is_not_a_par_curve_is_refused(tmp_path, text, message):
    with pytest.raises(market.MarketDataError, match=message):
        market.treasury_curve(saved(tmp_path, text), "2025-06-16")
