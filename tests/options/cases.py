"""Tables of options, and closed forms, that these tests share."""

import math
from pathlib import Path
from statistics import NormalDist

import numpy as np
import pandas as pd

from qfpde import AmericanOption, CashDividend, EuropeanOption, Underlying, price_options

GREEKS = ["delta", "gamma", "theta", "vega", "rho"]


def reference(name):
    return pd.read_csv(Path(__file__).resolve().parents[1] / "reference" / f"{name}.csv")


def option_of(row):
    """A table's row as an option."""
    text = row.dividends if isinstance(row.dividends, str) else ""
    paid = [CashDividend(*map(float, entry.split(":"))) for entry in text.split(";") if entry]
    stock = Underlying(row.spot, row.volatility, row.rate, row.dividend_yield, paid)
    style = AmericanOption if row.exercise == "american" else EuropeanOption
    return style(stock, row.strike, row.expiry, row.kind)


def table(**columns):
    """At-the-money one-year puts, but for `columns`: lists give rows, anything else is repeated."""
    usual = {"kind": "put", "spot": 100.0, "strike": 100.0, "expiry": 1.0, "rate": 0.05}
    columns = usual | {"volatility": 0.3} | columns
    size = max((len(v) for v in columns.values() if isinstance(v, list | np.ndarray)), default=1)
    return pd.DataFrame(columns, index=range(size))


def random_table(seed, size=150, dividends=True):
    """American options, some at negative rates, and half with quarterly cash dividends if asked."""
    random = np.random.default_rng(seed)
    spot = np.exp(random.uniform(0, 8, size))
    expiry = np.exp(random.uniform(math.log(0.003), math.log(3), size))
    volatility = random.uniform(0.08, 0.8, size)
    amounts = spot * random.uniform(0, 0.015, size) * (random.random(size) < 0.5) * dividends
    schedules = [
        ";".join(f"{time}:{amount}" for time in np.arange(first, 3.5, 0.25)) if amount else ""
        for first, amount in zip(random.uniform(0.001, 0.25, size), amounts, strict=True)
    ]
    return table(
        exercise="american",
        kind=random.choice(["call", "put"], size),
        spot=spot,
        strike=spot * np.exp(random.uniform(-2.5, 2.5, size) * volatility * np.sqrt(expiry)),
        expiry=expiry,
        rate=random.uniform(-0.02, 0.1, size),
        dividend_yield=random.uniform(-0.03, 0.06, size),
        volatility=volatility,
        dividends=schedules,
    )


def prices(options, engine=None, **changes):
    """The prices of a table with `changes` to its columns. Every row must have one."""
    result = price_options(options.assign(**changes), engine)
    assert set(result.status) == {"ok"}
    return result.price


def black_scholes(kind, spot, strike, expiry, rate, volatility, dividend_yield=0.0):
    sign, normal = 1 if kind == "call" else -1, NormalDist().cdf
    asset, cash = spot * math.exp(-dividend_yield * expiry), strike * math.exp(-rate * expiry)
    deviation = volatility * math.sqrt(expiry)
    d1 = math.log(asset / cash) / deviation + deviation / 2
    return sign * (asset * normal(sign * d1) - cash * normal(sign * (d1 - deviation)))
