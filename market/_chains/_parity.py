"""What put-call parity, C - P = S - K without carry, says about a chain."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

_NEAR_STRIKES = 3


@dataclass(frozen=True)
class Parity:
    """Call less put, by increasing strike, for the first expiry that prices both."""

    expiry: pd.Timestamp
    strikes: NDArray[np.float64]
    gaps: NDArray[np.float64]

    @property
    def spot(self) -> float:
        near = np.argsort(np.abs(self.gaps), kind="stable")[:_NEAR_STRIKES]
        return round(float(np.median((self.strikes + self.gaps)[near])), 4)

    @property
    def strikes_are_in_thousandths(self) -> bool:
        """The gap falls by about one for each unit of strike, unless that unit is another."""
        slopes = np.diff(self.gaps) / np.diff(self.strikes)
        return bool(len(slopes) and -0.0015 < np.median(slopes) < -0.0005)


def find_parity(frame: pd.DataFrame) -> Parity | None:
    usable = frame.loc[frame["status"] == "ok", ["expires_at", "kind", "strike", "market_price"]]
    for _, group in usable.groupby("expires_at"):
        call = (group["kind"] == "call").to_numpy()
        strike, price = group["strike"].to_numpy(), group["market_price"].to_numpy()
        both, calls, puts = np.intersect1d(strike[call], strike[~call], return_indices=True)
        if len(both):
            parity = Parity(
                group["expires_at"].iloc[0], both, price[call][calls] - price[~call][puts]
            )
            return parity if parity.spot > 0 else None
    return None


def spot_bounds(frame: pd.DataFrame) -> tuple[float, float]:
    """Where the vendor's in-the-money marks place its spot, to the cent; NaN for an open side."""
    marked = frame.loc[(frame["status"] == "ok") & frame["in_the_money"], ["kind", "strike"]]
    calls, puts = (marked["strike"][marked["kind"] == kind] for kind in ("call", "put"))
    return float(calls.max()) + 0.01, float(puts.min()) - 0.01
