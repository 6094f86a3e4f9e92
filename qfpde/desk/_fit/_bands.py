"""What each quote says: a band in which the price lies."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from qfpde._arrays import Bools, Floats, Ints
from qfpde.desk._fit._stock import Contracts

HALF_CENT = 0.005
# A last trade was made at some other moment: this much of its price, and of spot, is in doubt.
_LAST_DOUBT, _LAST_SPOT_DOUBT = 0.05, 2e-3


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
    """The bands of the quotes that can be used: two-sided, offered only, or a last price."""
    contracts = read_contracts(quotes)
    bid, ask, price = (
        quotes[name].to_numpy(dtype=float) for name in ("bid", "ask", "market_price")
    )
    priced = (quotes["status"] == "ok").to_numpy(dtype=bool)
    offered = (quotes["status"] == "no bid").to_numpy(dtype=bool) & (ask > 0)
    quoted = priced & (bid > 0) & (bid <= price) & (price <= ask)

    in_the_money = (spot > contracts.strike) == contracts.call
    doubt = np.minimum(_LAST_DOUBT * price, 2 * _LAST_SPOT_DOUBT * spot)
    half_width = np.where(quoted, (ask - bid) / 2, doubt * (1 + in_the_money) + HALF_CENT)
    middle = np.where(offered, ask / 2, price)
    half_width = np.where(offered, ask / 2, half_width) + min(HALF_CENT, 2e-4 * spot)
    return Bands(contracts, middle, half_width, priced).take(priced | offered)
