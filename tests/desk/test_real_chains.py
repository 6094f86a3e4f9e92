import pytest

import market
from benchmarks.desk import MAIN, inputs, left_out_share, vendor_differences
from qfpde.desk import value_chain
from tests.desk.surfaces import assert_no_arbitrage, least_spreads


def test_the_main_chain_is_priced_within_its_spreads(market_files):
    given = inputs()[MAIN]
    valuation = value_chain(market_files / "chains" / MAIN, **given)
    assert valuation.contracts["clean"].sum() > 1800
    assert valuation.within_spread >= 0.95
    assert left_out_share(valuation, given) >= 0.94
    assert valuation.expiries.query("years > 0.25")["borrow"].between(-0.008, -0.002).all()
    assert min(least_spreads(valuation.contracts)) > -2e-5 * valuation.spot


@pytest.mark.parametrize("name", ["cboe_AAPL_2019-08-23.dat", "cboe_SPX_2023-02-03.csv"])
def test_cboes_own_volatilities_and_deltas(market_files, name):
    valuation = value_chain(market_files / "chains" / name, **inputs()[name])
    # Cboe counts its days from another moment, which matters in the first weeks.
    differences = vendor_differences(valuation.contracts.query("years > 15 / 365"))
    sizes = differences[["volatility", "delta"]].abs().median()
    assert sizes["volatility"] < 0.005
    assert sizes["delta"] < 0.015


@pytest.mark.parametrize(
    ("name", "reading"),
    [
        ("yfinance_AAPL_2025-03-10_excel.csv", {}),
        ("yfinance_AAPL_2025-06-16_offhours.csv", {}),
        ("yfinance_IBIT_2026-02-11.csv", {}),
        ("cboe_AMD_2023-08-18.csv", {}),
        ("cboe_SPX_2023-02-03.csv", {}),
        ("alpaca_PFE_2026-04-15.csv", {}),
        ("barchart_NVDA_2025-10-29.csv", {"expiries": ["2026-01-16"]}),
        ("ivolatility_AAPL_2014-08-07.csv", {}),
        ("thinkorswim_AIG_2019-04-06.csv", {}),
    ],
)
def test_every_chain_gets_prices_free_of_arbitrage(market_files, name, reading):
    """With no rate and no dividends given, as a first run would be."""
    valuation = value_chain(market.read_chain(market_files / "chains" / name, **reading))
    contracts = valuation.contracts
    unpriceable = contracts["status"].isin(["adjusted", "expired"])
    assert contracts[["model_price", "delta", "vega"]].isna().any(axis=1).equals(unpriceable)
    assert min(least_spreads(contracts)) > -3e-5 * valuation.spot
    assert_no_arbitrage(valuation.surface, 0.6, 1.3)
