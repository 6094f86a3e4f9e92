import numpy as np
import pandas as pd
import pytest

import market
import qfpde
from qfpde.desk import value_chain
from tests.desk.surfaces import RATE, SPOT, black, quoted, snapshot, terms
from tests.market.synthetic import chain

VOLATILITY = 0.3
BOOK = pd.DataFrame(
    {
        "symbol": ["XYZ250718C00210000", None, "XYZ"],
        "kind": [None, "put", None],
        "strike": [None, 187.25, None],
        "expiry": [None, "2025-08-15", None],
        "quantity": [10, -4, -300],
    }
)


def book_value(spot=SPOT, volatility=VOLATILITY):
    call = black("call", 210, 32 / 365, volatility, spot=spot)
    return 1000 * call - 400 * black("put", 187.25, 60 / 365, volatility, spot=spot) - 300 * spot


@pytest.fixture(scope="module")
def valuation():
    table = terms().assign(exercise="european")
    price = black(table["kind"], table["strike"], table["years"], VOLATILITY)
    return value_chain(snapshot(quoted(table, price)), rate=RATE, dividends="none")


def test_the_total_of_listed_and_unlisted_options_and_shares(valuation):
    table = valuation.value_positions(BOOK)
    assert table.index.tolist() == [0, 1, 2, "total"]
    total, up, down = table.loc["total"], book_value(SPOT + 0.1), book_value(SPOT - 0.1)
    assert total["value"] == pytest.approx(book_value(), abs=3)
    assert total["delta"] == pytest.approx((up - down) / 0.2, abs=0.3)
    assert total["gamma"] == pytest.approx((up - 2 * book_value() + down) / 0.01, rel=2e-3)
    vega = (book_value(SPOT, VOLATILITY + 1e-4) - book_value()) / 1e-4
    assert total["vega"] == pytest.approx(vega, rel=2e-3)


def test_the_ladder(valuation):
    ladder = valuation.ladder(BOOK, spot_moves=[-0.1, 0, 0.2], volatility_moves=[-0.05, 0.1])
    assert len(ladder) == 6
    value = book_value(SPOT * (1 + ladder["spot_move"]), VOLATILITY + ladder["volatility_move"])
    np.testing.assert_allclose(ladder["value"], value, atol=3)
    np.testing.assert_allclose(ladder["profit"], value - book_value(), atol=3)


def test_a_multiplier_shares_alone_and_nothing_at_all(valuation):
    one = valuation.value_positions(BOOK[:1].assign(multiplier=10))
    assert one["value"][0] == pytest.approx(100 * one["price"][0])
    assert valuation.ladder(BOOK[2:], spot_moves=0.1)["profit"].tolist() == pytest.approx(
        [-6e3] * 3
    )
    assert valuation.value_positions(BOOK[:0])["value"].tolist() == [0]


def test_a_listed_date_settles_when_its_contracts_do():
    index = value_chain(market.read_chain(chain("SPX")), rate=0.0)
    row = index.contracts.iloc[[2]].assign(quantity=1)
    for columns in (["symbol"], ["kind", "strike", "expiry"]):
        price = index.value_positions(row[[*columns, "quantity"]])["price"].iloc[0]
        assert price == pytest.approx(row["model_price"].iloc[0], rel=1e-12)


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        ({"symbol": "MSFT250718C00210000"}, "is not on XYZ"),
        ({"symbol": "MSFT"}, "is not on XYZ"),
        ({"symbol": "XYZ1250718C00210000"}, "adjusted"),
        ({"symbol": "XYZ250718C00210000", "strike": 200}, "disagrees"),
        ({"symbol": "XYZ250117C00210000"}, "expiry"),
        ({"kind": "call", "strike": 200}, "expiry"),
        ({"kind": "call", "expiry": 0.5}, "strike"),
        ({"kind": "future"}, "kind is 'future'"),
        ({"kind": "stock", "quantity": np.nan}, "quantity"),
    ],
)
def test_a_position_that_cannot_be_valued_is_refused(valuation, cells, message):
    with pytest.raises(qfpde.InputError, match=f"in position 0, .*{message}"):
        valuation.value_positions(pd.DataFrame([{"quantity": 1} | cells]))


def test_moves_in_percent_are_refused(valuation):
    with pytest.raises(qfpde.InputError, match="not percent"):
        valuation.ladder(BOOK, spot_moves=[-5, 5])
    with pytest.raises(qfpde.InputError, match="not points"):
        valuation.ladder(BOOK, volatility_moves=[5])
