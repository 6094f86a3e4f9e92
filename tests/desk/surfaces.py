"""Synthetic chains from a known surface, and direct checks for arbitrage."""

from itertools import product

import numpy as np
import pandas as pd
from scipy.special import ndtr

import market

SPOT, RATE = 200.0, 0.04
TODAY = pd.Timestamp("2025-06-16")
DAYS = (4, 11, 32, 95, 186, 367)
STRIKES = np.arange(130.0, 275.0, 5.0)


def true_volatility(strike, years, borrow=0.0, level=0.3, correlation=-0.6):
    """SSVI, with parameters that Gatheral and Jacquier show to be free of arbitrage."""
    variance = level**2 * years
    x = np.log(strike / SPOT) - (RATE - borrow) * years
    x = x * 0.8 / np.sqrt(variance * (1 + variance))
    shape = (1 + correlation * x + np.sqrt((x + correlation) ** 2 + 1 - correlation**2)) / 2
    return level * np.sqrt(shape)


def black(kind, strike, years, volatility, borrow=0.0, spot=SPOT):
    side, deviation = np.where(np.asarray(kind) == "call", 1, -1), volatility * np.sqrt(years)
    asset, cash = spot * np.exp(-borrow * years), strike * np.exp(-RATE * years)
    upper = np.log(asset / cash) / deviation + deviation / 2
    return side * (asset * ndtr(side * upper) - cash * ndtr(side * (upper - deviation)))


def terms(days=DAYS, strikes=STRIKES):
    table = pd.DataFrame(product(days, ("call", "put"), strikes), columns=["day", "kind", "strike"])
    return table.assign(
        expiry=TODAY + pd.to_timedelta(table["day"], "D"), years=table["day"] / 365
    ).drop(columns="day")


def quoted(table, price, half_spread=0.02):
    """`table` with its fair `price` and a market around it, to the cent."""
    half = half_spread + 0.004 * price
    return table.assign(
        fair=price, bid=(price - half).clip(0).round(2), ask=(price + half).round(2)
    )


def european(borrow=0.0, days=DAYS, strikes=STRIKES, **smile):
    """`borrow` is a number, or a function of the years to expiry."""
    table = terms(days, strikes).assign(exercise="european")
    borrow = borrow(table["years"]) if callable(borrow) else borrow
    volatility = true_volatility(table["strike"], table["years"], borrow, **smile)
    return quoted(table, black(table["kind"], table["strike"], table["years"], volatility, borrow))


def snapshot(table, spot=SPOT, as_of=TODAY):
    """With the spot as a column, as a file would have it."""
    table = table.drop(columns=["years", "fair"]).assign(spot=spot)
    return market.read_chain(table, as_of=as_of, ticker="XYZ")


def least_spreads(contracts):
    """The cheapest butterfly, vertical and American calendar of neighbours, at model prices."""
    rows = contracts.dropna(subset="model_price").drop_duplicates(["years", "kind", "strike"])
    butterflies, verticals = [0.0], [0.0]
    for (_, kind), side in rows.sort_values("strike").groupby(["years", "kind"]):
        strike, price = side["strike"].to_numpy(), side["model_price"].to_numpy()
        share = (strike[2:] - strike[1:-1]) / (strike[2:] - strike[:-2])
        butterflies += list(share * price[:-2] + (1 - share) * price[2:] - price[1:-1])
        verticals += list(np.diff(price) * (1 if kind == "put" else -1))
    american = rows[rows["exercise"] == "american"].sort_values("years")
    calendars = american.groupby(["kind", "strike"])["model_price"].diff().dropna()
    return min(butterflies), min(verticals), min([0.0, *calendars])


def assert_no_arbitrage(surface, low, high):
    """On a fine grid of strike over forward, at, between and beyond the fitted expiries."""
    fitted = surface.years
    years = np.sort([fitted[0] / 3, 2 * fitted[-1], *fitted, *(fitted[1:] + fitted[:-1]) / 2])[
        :, None
    ]
    ratio = np.linspace(low, high, 801)
    variance = surface.volatility(ratio * surface.forward(years), years) ** 2 * years
    upper = -np.log(ratio) / np.sqrt(variance) + np.sqrt(variance) / 2
    call = ndtr(upper) - ratio * ndtr(upper - np.sqrt(variance))
    assert np.diff(call, 2).min() > -1e-13
    assert np.diff(call).max() < 1e-13
    assert np.diff(call, axis=0).min() > -1e-13
