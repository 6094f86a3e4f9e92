"""The spot at which a chain is valued."""

import pandas as pd

import market
from qfpde.desk._carry import Carry, years_until
from qfpde.desk._fit._bands import read_bands
from qfpde.desk._fit._parity import imply_carry, imply_spot
from qfpde.desk._fit._stock import Stock
from qfpde.engines._option_engine import OptionEngine


def timed_quotes(snapshot: market.Snapshot) -> pd.DataFrame:
    """The snapshot's quotes, numbered from 0, with `years` to expiry."""
    quotes = snapshot.quotes.reset_index(drop=True)
    years = years_until(quotes["expires_at"], snapshot.as_of)
    # A snapshot may have been moved to a later time since it was read.
    lapsed = (years <= 0) & (quotes["status"] != "unreadable")
    return quotes.assign(years=years, status=quotes["status"].mask(lapsed, "expired"))


def parity_spot(
    snapshot: market.Snapshot, carry: Carry, engine: OptionEngine | None = None
) -> float:
    """The spot at which the first expiry's calls and puts agree, with the next ones' borrow."""
    bands = read_bands(timed_quotes(snapshot), snapshot.spot)
    return imply_spot(Stock(snapshot.spot, carry.rate, carry.dividends), bands, None)


def choose_spot(
    snapshot: market.Snapshot, quotes: pd.DataFrame, stock: Stock, borrow: float | None
) -> tuple[float, list[str]]:
    """The snapshot's spot, unless the quotes were plainly made at another; and a note if so.

    A stock's close and its options' last quotes are moments apart. Over a day or two, even a few
    cents of difference would pass for a large borrow, and make early exercise look worthwhile.
    """
    bands = read_bands(quotes, stock.spot)
    if snapshot.spot_source == "parity":
        spot = imply_spot(stock, bands, borrow)
        return spot, [f"With interest and dividends, parity puts the spot at {spot:.2f}."]
    if not imply_carry(stock, bands, front=True).contradicts_spot():
        return stock.spot, []
    spot = imply_spot(stock, bands, None)
    found = (
        f"The first expiries' calls and puts agree on a spot of {spot:.2f}, not {stock.spot:.2f}"
    )
    if snapshot.spot_source == "given":
        return stock.spot, [f"{found}. The spot given is kept, and the gap shows as borrow."]
    return spot, [f"{found}, so that is used; --spot overrules it."]
