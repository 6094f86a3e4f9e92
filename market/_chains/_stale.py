"""Quotes left over from another day, found by the arbitrage that they would offer."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

# Quotes are not all taken at one instant, so the spot may differ this much between two of them.
_SLACK = 0.002
_MOST_STRIKES = 3000


def contradicted(frame: pd.DataFrame) -> NDArray[np.bool_]:
    """The rows to set aside so that no vertical spread among the rest is an arbitrage."""
    result = np.zeros(len(frame), bool)
    live = frame[(frame["status"] == "") & (frame["bid"] > 0)]
    # A call is a put with the strikes reversed.
    strikes = np.where(live["kind"] == "put", live["strike"], -live["strike"])
    bids, asks = live["bid"].to_numpy(), live["ask"].to_numpy()
    age = live["last_trade"].rank(ascending=False, na_option="bottom", pct=True).to_numpy(np.float64)
    for rows in live.groupby(["root", "expiry", "kind"]).indices.values():
        if len(rows) <= _MOST_STRIKES:
            culprits = _culprits(strikes[rows], bids[rows], asks[rows], age[rows])
            result[live.index.to_numpy()[rows][culprits]] = True
    return result


def _culprits(
    strike: NDArray[np.float64],
    bid: NDArray[np.float64],
    ask: NDArray[np.float64],
    age: NDArray[np.float64],
) -> list[int]:
    """Puts obey P(K) ≤ P(K') + max(K - K', 0). Blame the quote in most breaches, then the older."""
    ceiling = ask + np.maximum(strike[:, None] - strike, 0.0) + _SLACK * np.abs(strike)
    breach = bid[:, None] > ceiling
    breach |= breach.T
    counts = breach.sum(axis=1)
    culprits = []
    while counts.max() > 0:
        worst = int(np.argmax(counts + age / 2))
        culprits.append(worst)
        counts -= breach[worst]
        counts[worst] = 0
    return culprits
