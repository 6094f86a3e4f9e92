"""The spot that a chain implies, once interest, dividends and early exercise are allowed for."""

import numpy as np
import pandas as pd

import market
from qfpde.desk._carry import Carry
from qfpde.desk._options import option_table
from qfpde.engines._option_engine import OptionEngine
from qfpde.instruments._tables import implied_volatilities, price_options

_NEAR_STRIKES = 3
_NEWTON_STEPS = 3


def parity_spot(snapshot: market.Snapshot, carry: Carry, engine: OptionEngine | None) -> float:
    """The spot at which the first expiry's calls and puts near the money agree on volatility.

    Parity is only an inequality for American options, but equal volatilities mean the same. At a
    fixed price dσ/dS = -delta/vega, which gives Newton's step.
    """
    spot = snapshot.spot
    options = option_table(snapshot, spot, carry)[snapshot.quotes["status"].to_numpy() == "ok"]
    options = _near_pairs(options.drop_duplicates(["expiry", "strike", "kind"]), spot)
    for _ in range(_NEWTON_STEPS if len(options) else 0):
        options["spot"] = spot
        options["volatility"] = implied_volatilities(options, engine)["implied_volatility"]
        greeks = price_options(options, engine, greeks=True)
        options["slope"] = -greeks["delta"] / greeks["vega"]
        call, put = (options[options["kind"] == k].set_index("strike") for k in ("call", "put"))
        steps = (put["volatility"] - call["volatility"]) / (call["slope"] - put["slope"])
        steps = steps[np.isfinite(steps)]
        if steps.empty:
            break
        spot += float(np.clip(steps.median(), -0.1 * spot, 0.1 * spot))
    return round(spot, 4)


def _near_pairs(options: pd.DataFrame, spot: float) -> pd.DataFrame:
    paired = options[options.duplicated(["expiry", "strike"], keep=False)]
    first: pd.DataFrame = paired[paired["expiry"] == paired["expiry"].min()]
    by_distance = first.sort_values("strike").sort_values(
        "strike", key=lambda strike: (strike - spot).abs(), kind="stable"
    )
    return by_distance.head(2 * _NEAR_STRIKES).copy()
