"""Quotes left over from another day, found by the arbitrage that they would offer.

Puts obey P(K) ≤ P(K') + max(K - K', 0), and so do calls if their strikes are negated. A bid above
that ceiling, taken at another strike's ask, is a breach.
"""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

Floats = NDArray[np.float64]

# Quotes are not all taken at one instant, so the spot may differ this much between two of them.
_SLACK = 0.002
# Above any real expiry's strikes on one side; it bounds the pairs that are compared.
_MOST_SUSPECTS = 600


def contradicted(frame: pd.DataFrame) -> NDArray[np.bool_]:
    """The rows to set aside so that no vertical spread among the rest is an arbitrage."""
    result = np.zeros(len(frame), bool)
    columns = ["root", "expiry", "kind", "strike", "bid", "ask", "last_trade"]
    live = frame.loc[(frame["status"] == "") & (frame["bid"] > 0), columns]
    strike = np.where(live["kind"] == "put", live["strike"], -live["strike"])
    bid, ask = live["bid"].to_numpy(), live["ask"].to_numpy() + _SLACK * np.abs(strike)
    age = live["last_trade"].rank(ascending=False, na_option="bottom", pct=True).to_numpy(float)
    for group in live.groupby(columns[:3]).indices.values():
        rows = np.asarray(group)[np.argsort(strike[group])]
        rows = rows[_in_a_breach(strike[rows], bid[rows], ask[rows])]
        if 0 < len(rows) <= _MOST_SUSPECTS:
            culprits = _culprits(strike[rows], bid[rows], ask[rows], age[rows])
            result[live.index[rows[culprits]]] = True
    return result


def _in_a_breach(strike: Floats, bid: Floats, ask: Floats) -> NDArray[np.bool_]:
    """For increasing strikes, in one pass each way."""
    lowest, highest = np.minimum.accumulate, np.maximum.accumulate
    ceiling = np.minimum(lowest(ask[::-1])[::-1], lowest(ask - strike) + strike)
    floor = np.maximum(highest(bid), highest((bid - strike)[::-1])[::-1] + strike)
    return np.asarray((bid > ceiling) | (ask < floor))


def _culprits(strike: Floats, bid: Floats, ask: Floats, age: Floats) -> list[int]:
    """Blame the quote in most breaches, or of two the one traded longer ago, until none is left."""
    breach = bid[:, None] > ask + np.maximum(strike[:, None] - strike, 0.0)
    breach |= breach.T
    counts = breach.sum(axis=1)
    culprits = []
    while counts.max() > 0:
        worst = int(np.argmax(counts + age / 2))
        culprits.append(worst)
        counts -= breach[worst]
        counts[worst] = 0
    return culprits
