"""A snapshot's contracts, as the table that the pricing functions take."""

import pandas as pd

import market
from qfpde.desk._carry import Carry, years_until


def option_table(snapshot: market.Snapshot, spot: float, carry: Carry) -> pd.DataFrame:
    """One row for each of the snapshot's, numbered from 0, with the market's `price`."""
    quotes = snapshot.quotes.reset_index(drop=True)
    return quotes[["kind", "strike", "exercise"]].assign(
        spot=spot,
        expiry=years_until(quotes["expires_at"], snapshot.as_of),
        rate=pd.Series([carry.rate] * len(quotes)),
        dividends=pd.Series([carry.dividends] * len(quotes), dtype=object),
        price=quotes["market_price"],
    )
