"""Tables in and out: the forms a cell may take, and what happens to a bad row."""

import io

import numpy as np
import pandas as pd
import pytest

from qfpde import (
    AmericanOption,
    Barrier,
    BermudanOption,
    CashDividend,
    EuropeanOption,
    InputError,
    PiecewiseConstant,
    ProportionalDividend,
    Underlying,
    implied_volatilities,
    price_options,
)
from tests.options.cases import GREEKS, black_scholes, prices, random_table, table

STOCK = Underlying(100, 0.3, 0.05)
PAID = [CashDividend(0.25, 1), CashDividend(0.75, 1.5)]
BOTH = pytest.mark.parametrize("work", [price_options, implied_volatilities])


def put_on(stock):
    return pytest.approx(AmericanOption(stock, 100, 1, "put").price(), abs=1e-10)


def test_the_defaults_are_american_with_no_dividends():
    result = price_options(table(desk=["ignored"]))
    assert {"price", "error", "status"} <= set(result.columns)
    assert not set(GREEKS) & set(result.columns)
    assert result.price[0] == put_on(STOCK)


def test_every_form_of_dividends():
    same = [PAID, tuple(PAID), np.array(PAID), "0.25:1;0.75:1.5", " 0.75 : 1.5; 0.25:1; -1:9;"]
    blank = ["", " ", None, np.nan, pd.NA, [], ()]
    fraction = [ProportionalDividend(0.5, 0.02)]
    found = prices(table(dividends=[*same, *blank, fraction])).tolist()
    stocks = [Underlying(100, 0.3, 0.05, dividends=paid) for paid in (PAID, [], fraction)]
    expected = [put_on(stocks[0])] * len(same) + [put_on(stocks[1])] * len(blank)
    assert found == [*expected, put_on(stocks[2])]


def test_curves_beside_numbers():
    curve = PiecewiseConstant([0.5, 1], [0.1, 0.2])
    found = prices(table(volatility=[0.3, curve, 0.3], rate=[0.05, 0.05, curve])).tolist()
    stocks = (STOCK, Underlying(100, curve, 0.05), Underlying(100, 0.3, curve))
    assert found == [put_on(stock) for stock in stocks]


def test_styles_and_barriers_in_one_table():
    options = table(
        exercise=["European", None, "bermudan", "bermudan", "european"],
        exercise_times=[None, None, "0.5;1", [0.5, 1], None],
        barrier_type=[None] * 4 + ["up-and-out"],
        barrier=[None] * 4 + [120],
        rebate=[None] * 4 + [1],
    )
    expected = [
        EuropeanOption(STOCK, 100, 1, "put"),
        AmericanOption(STOCK, 100, 1, "put"),
        *[BermudanOption(STOCK, 100, [0.5, 1], "put")] * 2,
        EuropeanOption(STOCK, 100, 1, "put", Barrier("up-and-out", 120, 1)),
    ]
    assert prices(options).tolist() == pytest.approx([one.price() for one in expected], abs=1e-10)


@pytest.mark.parametrize(
    "convert",
    [
        lambda options: options.astype(object),
        lambda options: options.astype(str),
        lambda options: options.astype("category"),
        lambda options: options.convert_dtypes(),
        lambda options: options.convert_dtypes(dtype_backend="pyarrow"),
        lambda options: pd.read_csv(io.StringIO(options.to_csv())),
    ],
    ids=["object", "text", "category", "nullable", "arrow", "csv"],
)
def test_column_types(convert):
    options = random_table(4, 12)
    pd.testing.assert_frame_equal(price_options(convert(options)), price_options(options))


@pytest.mark.parametrize(
    ("name", "good", "bad", "reason"),
    [
        ("spot", 100, np.nan, "spot is NaN"),
        ("spot", 100, "n/a", "spot is 'n/a'"),
        ("strike", 100, -5, "strike is -5"),
        ("strike", 100, np.inf, "strike is inf"),
        ("expiry", 1, -0.5, "past"),
        ("expiry", 1, "2026-01-16", "give as_of"),
        ("expiry", 1, None, "expiry is NaN"),
        ("volatility", 0.3, 25, "percent"),
        ("volatility", 0.3, [0.3], "volatility is [0.3]"),
        ("rate", 0.05, pd.NA, "rate is NaN"),
        ("dividend_yield", 0, 3, "dividend_yield is 3"),
        ("kind", "put", "straddle", "kind is 'straddle'"),
        ("kind", "put", None, "kind is"),
        ("exercise", "american", "asian", "exercise is 'asian'"),
        ("exercise", "american", "bermudan", "exercise_times"),
        ("dividends", "", "0.5", "time:amount"),
        ("dividends", "", "0.5:-1", "dividend amount is -1"),
        ("dividends", "", "nan:1", "dividend time is NaN"),
        ("dividends", "", 0.26, "dividends is 0.26"),
        ("barrier", None, 80, "barrier"),
    ],
)
def test_a_bad_row_gets_a_reason_and_the_rest_are_priced(name, good, bad, reason):
    result = price_options(table(**{name: [good, bad, good]}), greeks=True)
    assert result.status[[0, 2]].tolist() == ["ok", "ok"]
    assert result.price[[0, 2]].tolist() == [put_on(STOCK)] * 2
    assert reason in result.status[1]
    assert result.loc[1, ["price", "error", *GREEKS]].isna().all()


@BOTH
def test_every_row_may_be_bad(work):
    result = work(table(spot=[-1, np.nan], price=5))
    assert result.status.str.startswith("spot is").tolist() == [True, True]


@BOTH
@pytest.mark.parametrize(
    "index",
    [
        pd.Index(["b", "a", "b"], name="contract"),
        pd.MultiIndex.from_tuples([("x", 2), ("x", 1), ("y", 1)]),
        pd.Index([7, 7, 0]),
    ],
)
def test_the_index_is_kept_and_the_table_untouched(work, index):
    options = table(strike=[90, -1, 110], price=15.0).set_axis(index)
    before = options.copy()
    result = work(options)
    pd.testing.assert_index_equal(result.index, index)
    pd.testing.assert_frame_equal(options, before)
    assert (result.status == "ok").tolist() == [True, False, True]
    assert result.attrs == {}


@BOTH
def test_an_empty_table(work):
    options = table(price=10.0, dividends="0.5:1")
    for empty in (options.iloc[:0], pd.DataFrame(columns=options.columns)):
        result = work(empty)
        assert len(result) == 0
        pd.testing.assert_series_equal(result.dtypes, work(options).dtypes)


def test_a_long_table_keeps_every_row_in_place():
    strikes = np.linspace(50, 150, 140_000)
    options = table(exercise="european", strike=strikes).iloc[::-1].copy()
    options.loc[10, "spot"] = np.nan
    result = price_options(options)
    assert result.index.equals(options.index)
    assert result.index[result.status != "ok"].tolist() == [10]
    for row in (0, 70_000, 139_999):
        expected = black_scholes("put", 100, strikes[row], 1, 0.05, 0.3)
        assert result.price[row] == pytest.approx(expected)


@BOTH
def test_a_table_that_cannot_be_read_raises(work):
    options = table(price=10.0)
    with pytest.raises(InputError, match="no strike"):
        work(options.drop(columns="strike"))
    with pytest.raises(InputError, match="more than one column spot"):
        work(pd.concat([options, options.spot], axis=1))
    with pytest.raises(InputError, match="give a pandas DataFrame"):
        work(options.to_dict())
    with pytest.raises(InputError, match="engine is 'fd'"):
        work(options, "fd")
