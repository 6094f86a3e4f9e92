"""Real vendor files, against the facts in their own README."""

import pandas as pd
import pytest

import market
from tests.market.synthetic import mentions


@pytest.mark.parametrize(
    ("name", "rows", "lowest", "highest", "time"),
    [
        ("yfinance_AAPL_2025-09-26.csv", 2122, 255.46, 255.46, "2025-09-26 16:00"),
        ("yfinance_AAPL_2025-03-10_excel.csv", 470, 225, 227.5, "2025-03-10 16:00"),
        ("yfinance_AAPL_2025-06-16_offhours.csv", 159, 197.5, 200, "2025-06-16 16:00"),
        ("yfinance_IBIT_2026-02-11.csv", 2203, 37.74, 37.74, "2026-02-11 12:27"),
        ("cboe_AAPL_2019-08-23.dat", 1398, 202.63, 202.63, "2019-08-23 16:00"),
        ("cboe_AMD_2023-08-18.csv", 1738, 105.6, 105.6, "2023-08-18 16:00"),
        ("cboe_SPX_2023-02-03.csv", 6808, 4136.48, 4136.48, "2023-02-03 16:00"),
        ("alpaca_PFE_2026-04-15.csv", 320, 27.18, 27.18, "2026-04-15 16:00"),
        ("ivolatility_AAPL_2014-08-07.csv", 1822, 94.48, 94.48, "2014-08-07 16:00"),
        ("thinkorswim_AIG_2019-04-06.csv", 616, 45.05, 45.05, "2019-04-05 16:00"),
    ],
)
def test_rows_spot_and_time(market_files, name, rows, lowest, highest, time):
    snapshot = market.read_chain(market_files / "chains" / name)
    assert len(snapshot.quotes) == rows
    assert lowest <= round(snapshot.spot, 2) <= highest
    assert f"{snapshot.as_of:%Y-%m-%d %H:%M}" == time
    statuses = snapshot.quotes["status"]
    assert not statuses.isin(["unreadable", "symbol mismatch", "duplicate"]).any()
    assert (statuses == "crossed").sum() == (2 if "IBIT" in name else 0)
    adjusted = snapshot.quotes["symbol"].str.match(r"AMD1\d{6}[CP]")
    assert (statuses == "adjusted").equals(adjusted)


def test_the_files_that_cannot_be_read_as_they_are(market_files):
    with pytest.raises(market.MarketDataError, match="Spaces turned into commas"):
        market.read_chain(market_files / "chains/cboe_AAPL_2017-10-26_damaged.dat")
    path = market_files / "chains/barchart_NVDA_2025-10-29.csv"
    with pytest.raises(market.MarketDataError, match="--expiry"):
        market.read_chain(path)
    assert len(market.read_chain(path, expiries="2026-01-16").quotes) == 520


@pytest.mark.parametrize(
    ("name", "days", "rows", "noted"),
    [("VXX_2016-12.csv", 8, 11_322, 5824), ("AAPL_2022-02_2022-03.csv", 18, 31_210, 0)],
)
def test_histories(market_files, name, days, rows, noted):
    with market.ChainHistory(market_files / "history" / name) as history:
        assert len(history) == days
        quotes = pd.concat(snapshot.quotes for snapshot in history)
    assert len(quotes) == rows
    assert quotes["note"].str.contains("expiry column").sum() == noted
    assert quotes["vendor_delta"].notna().all()


def test_treasury_files(market_files):
    folder = market_files / "rates"
    long = market.read_treasury(folder / "treasury_1990-2023.csv")
    assert (long.index[0], long.index[-1]) == (
        pd.Timestamp("1990-01-02"),
        pd.Timestamp("2023-12-29"),
    )
    month = market.read_treasury(folder / "treasury_2022-10.csv")
    pd.testing.assert_frame_equal(long.loc[month.index], month)
    for day in long.index[::200]:
        assert -0.002 < min(market.treasury_curve(long, day).forwards) < 0.09
    for year in (2025, 2026):
        assert (
            0.125 in market.treasury_curve(folder / f"treasury_{year}.csv", f"{year}-06-01").times
        )
    with pytest.raises(market.MarketDataError, match="bill rates"):
        market.read_treasury(folder / "treasury_bills_2024.csv")


@pytest.mark.parametrize("name", ["AAPL.csv", "AAPL_yfinance.csv"])
def test_projected_dividends_are_those_later_paid(market_files, name):
    path = market_files / "dividends" / name
    schedule = market.project_dividends(path, "2025-09-26", "2026-06-18").schedule
    assert schedule["ex_date"].astype(str).tolist() == ["2025-11-10", "2026-02-09", "2026-05-11"]
    assert set(schedule["amount"]) == {0.26}
    for day, adjusted in (("2014-08-07", True), ("2019-08-23", True), ("2022-02-14", False)):
        notes = market.project_dividends(path, day, "2023-01-20").notes
        assert mentions(notes, "split-adjusted") == adjusted
