"""A synthetic chain, so that everything can be tried without data or a network."""

from dataclasses import replace
from itertools import product

import numpy as np
import pandas as pd

import market
from qfpde._arrays import Floats
from qfpde.desk._carry import find_carry
from qfpde.desk._options import option_table
from qfpde.instruments._tables import price_options

SPOT = 101.3
RATE = 0.04

_AS_OF = pd.Timestamp("2025-06-02")
_EXPIRIES = ["2025-06-20", "2025-07-18", "2025-09-19", "2025-12-19", "2026-06-18", "2027-01-15"]
_STRIKES = np.arange(70.0, 135.0, 2.5)
_EX_DATES = ["2024-05-08", "2024-08-14", "2024-11-13", "2025-02-12", "2025-05-14"]
_DIVIDEND = 0.45


def sample_volatility(strike: Floats, years: Floats) -> Floats:
    """The smile behind the sample: SSVI (Gatheral and Jacquier), which is free of arbitrage."""
    variance = (0.26 - 0.03 * np.exp(-2 * years)) ** 2 * years
    skew, correlation = 0.7 / np.sqrt(variance * (1 + variance)), -0.5
    x = skew * np.log(strike / SPOT)
    shape = (1 + correlation * x + np.sqrt((x + correlation) ** 2 + 1 - correlation**2)) / 2
    return np.asarray(np.sqrt(variance * shape / years))


def sample_chain() -> market.Snapshot:
    """An invented stock's American options, priced by qfpde and quoted to the cent."""
    table = pd.DataFrame(
        product(_EXPIRIES, ("call", "put"), _STRIKES), columns=["expiry", "kind", "strike"]
    )
    unquoted = _snapshot(table.assign(bid=0.0, ask=0.0))
    options = option_table(unquoted, SPOT, find_carry(unquoted, None, None, None))
    volatility = sample_volatility(options["strike"].to_numpy(), options["expiry"].to_numpy())
    price = price_options(options.assign(volatility=volatility))["price"]
    half_spread = 0.01 + 0.006 * price
    return _snapshot(
        table.assign(bid=(price - half_spread).clip(0).round(2), ask=(price + half_spread).round(2))
    )


def _snapshot(table: pd.DataFrame) -> market.Snapshot:
    return replace(
        market.read_chain(table, SPOT, _AS_OF, ticker="SAMPLE"),
        dividends=market.read_dividends(pd.Series(_DIVIDEND, _EX_DATES)),
        rates=market.RateCurve(
            date=_AS_OF.date(), times=(1.0,), forwards=(RATE,), source="the sample's flat curve"
        ),
        source="the synthetic sample",
        notes=(
            "This chain is synthetic: qfpde made it up. Give a ticker or a file for real quotes.",
        ),
    )
