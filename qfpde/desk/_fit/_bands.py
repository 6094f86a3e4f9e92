"""What each quote says: a band in which the price lies."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from qfpde._arrays import Bools, Floats, Ints
from qfpde.desk._fit._stock import Contracts

HALF_CENT = 0.005
# Rows whose terms are in doubt, or are not those of a live option on the plain stock.
UNPRICEABLE = ("unreadable", "symbol mismatch", "adjusted", "expired")

# A last trade was made at some other moment: this much of its price, and of spot, is in doubt.
_LAST_DOUBT, _LAST_SPOT_DOUBT = 0.05, 4e-3
# No band is narrower than half a cent, or for a penny stock this fraction of it.
_ROUNDING = 2e-4


class Bands(NamedTuple):
    """Prices within `half_width` of `middle`. Where there is no `bid`, only the top counts."""

    contracts: Contracts
    middle: Floats
    half_width: Floats
    bid: Bools

    def take(self, rows: Bools | Ints) -> "Bands":
        columns = (self.middle[rows], self.half_width[rows], self.bid[rows])
        return Bands(self.contracts.take(rows), *columns)


def read_contracts(quotes: pd.DataFrame) -> Contracts:
    """The terms of a snapshot's quotes, to which `years` has been added."""
    return Contracts(
        call=(quotes["kind"] == "call").to_numpy(dtype=bool, copy=True),
        american=(quotes["exercise"] == "american").to_numpy(dtype=bool, copy=True),
        strike=quotes["strike"].to_numpy(dtype=float, copy=True),
        years=quotes["years"].to_numpy(dtype=float, copy=True),
    )


def read_bands(quotes: pd.DataFrame, spot: float) -> Bands:
    """A band for each contract that can be priced. It is endless if the quote is of no use."""
    contracts, status = read_contracts(quotes), quotes["status"]
    bid, ask, price = quotes[["bid", "ask", "market_price"]].to_numpy(dtype=float).T
    priced = (status == "ok").to_numpy(dtype=bool) & (price > 0)
    offered = (status == "no bid").to_numpy(dtype=bool) & (ask > 0)
    two_sided = priced & (bid > 0) & (bid <= price) & (price <= ask)

    in_the_money = (spot > contracts.strike) == contracts.call
    doubt = np.minimum(_LAST_DOUBT * price, _LAST_SPOT_DOUBT * spot) * (1 + in_the_money)
    cases = [two_sided, priced, offered]
    middle = np.select(cases, [price, price, ask / 2], 0.0)
    half_width = np.select(cases, [(ask - bid) / 2, doubt + HALF_CENT, ask / 2], np.inf)
    bands = Bands(contracts, middle, half_width + min(HALF_CENT, _ROUNDING * spot), priced)
    return bands.take(~status.isin(UNPRICEABLE).to_numpy())
