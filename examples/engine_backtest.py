"""Backtest three engines on a week of synthetic quotes, then read the stored result back."""

from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd

import market
from qfpde import (
    BinomialEngine,
    FiniteDifferenceEngine,
    IntegralEquationEngine,
    desk,
    price_options,
)

RATE = 0.04

random = np.random.default_rng(7)
contracts = pd.DataFrame(
    product(
        pd.to_datetime(["2025-07-18", "2025-09-19", "2026-01-16"]),
        ("call", "put"),
        np.arange(80.0, 121.0, 2.5),
    ),
    columns=["expiry", "kind", "strike"],
)

Path("snapshots").mkdir(exist_ok=True)
spot, level = 100.0, 0.28
for date in pd.bdate_range("2025-06-02", periods=5):
    spot *= np.exp(0.015 * random.standard_normal())
    level += 0.002 * random.standard_normal()
    options = contracts.assign(
        spot=spot,
        rate=RATE,
        expiry=(contracts["expiry"] - date).dt.days / 365,
        volatility=level - 0.25 * np.log(contracts["strike"] / 100),
    )
    price = price_options(options)["price"]
    quotes = contracts.assign(bid=(0.99 * price - 0.02).clip(0), ask=1.01 * price + 0.02)
    market.read_chain(quotes, spot, date, ticker="XYZ").save(f"snapshots/{date:%F}.parquet")

engines = {
    "finite differences": FiniteDifferenceEngine(),
    "integral equation": IntegralEquationEngine(),
    "tree of 101 steps": BinomialEngine(steps=101),
}
desk.backtest("snapshots", engines=engines, rate=RATE, dividends="none", store="xyz-backtest")

summary = desk.read_backtest("xyz-backtest").summary.set_index("engine")
print(summary[["seconds", "max_error", "within_spread", "hedge_error"]].to_string())
