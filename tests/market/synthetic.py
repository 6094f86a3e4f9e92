"""A synthetic chain from the Black-Scholes formula, and what any reading of it must give."""

import math
from datetime import date
from itertools import product
from statistics import NormalDist

import numpy as np
import pandas as pd

SPOT = 1234.5
TODAY = date(2025, 6, 16)
CLOSE = pd.Timestamp("2025-06-16 16:00", tz="America/New_York")
EXPIRIES = (date(2025, 6, 20), date(2025, 7, 18))
STRIKES = (1150.0, 1200.0, 1237.5, 1250.0, 1300.0)
VOLATILITY = 0.6


def black_scholes(kind, strike, years, spot=SPOT, rate=0.0, volatility=VOLATILITY):
    side = 1 if kind == "call" else -1
    spread, discount = volatility * math.sqrt(years), math.exp(-rate * years)
    upper = math.log(spot / (strike * discount)) / spread + spread / 2
    cdf = NormalDist().cdf
    return side * (spot * cdf(side * upper) - strike * discount * cdf(side * (upper - spread)))


def occ_symbol(root, expiry, kind, strike):
    return f"{root}{expiry:%y%m%d}{kind[0].upper()}{round(strike * 1000):08d}"


def chain(root="XYZ", today=TODAY, expiries=EXPIRIES, spot=SPOT, rate=0.0):
    rows = []
    for expiry, kind, strike in product(expiries, ("call", "put"), STRIKES):
        price = round(black_scholes(kind, strike, (expiry - today).days / 365, spot, rate), 2)
        rows.append(
            {
                "symbol": occ_symbol(root, expiry, kind, strike),
                "expiry": expiry.isoformat(),
                "kind": kind,
                "strike": strike,
                "bid": round(price - 0.05, 2),
                "ask": round(price + 0.05, 2),
                "last": price,
                "spot": spot,
                "quote_date": today.isoformat(),
            }
        )
    return pd.DataFrame(rows)


def side_by_side(table):
    """One row a strike, with the columns of each kind ending in _call and _put."""
    calls, puts = (table[table["kind"] == kind] for kind in ("call", "put"))
    return calls.merge(
        puts, on=["expiry", "strike", "spot", "quote_date"], suffixes=("_call", "_put")
    )


def assert_is_the_chain(snapshot, expected=None):
    expected = chain() if expected is None else expected
    terms = ["expiry", "kind", "strike"]
    got, expected = snapshot.quotes.sort_values(terms), expected.sort_values(terms)
    assert got["expiry"].astype(str).tolist() == expected["expiry"].tolist()
    assert got["kind"].tolist() == expected["kind"].tolist()
    numbers = ["strike", "bid", "ask"]
    np.testing.assert_allclose(got[numbers], expected[numbers], rtol=1e-12)
    assert set(got["status"]) == {"ok"}
    assert abs(snapshot.spot - SPOT) < 0.011
    assert snapshot.as_of == CLOSE


def saved(folder, content, name="chain.csv"):
    path = folder / name
    if isinstance(content, pd.DataFrame):
        content = content.to_csv(index=False)
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


def mentions(notes, text):
    return any(text in note for note in notes)
