"""What a reader of a valued chain wants picked out, for the terminal and the report alike."""

import math

import pandas as pd

from qfpde.desk._chain import ChainValuation
from qfpde.desk._contracts import is_within_spread

MONTH = 30 / 365

REASONS = {
    "unreadable": "A term, bid or ask cannot be read",
    "symbol mismatch": "The symbol disagrees with the strike, kind or expiry",
    "adjusted": "The deliverable is not 100 shares",
    "duplicate": "A repeat of another row",
    "expired": "The payoff was fixed before the quotes were taken",
    "no quote": "There is neither a bid nor an ask",
    "no bid": "Nobody is bidding, so there is no mid",
    "no ask": "Nobody is offering, so there is no mid",
    "crossed": "The bid is above the ask",
    "stale": "The price is out of date, or would be an arbitrage",
    "below floor": "No volatility gives so low a price",
    "above cap": "No volatility gives so high a price",
    "in exercise region": "The price is the intrinsic value, which says nothing of volatility",
    "undetermined": "The price barely depends on the volatility",
}


def borrow_name(valuation: ChainValuation) -> str:
    """Where no dividends are known, the implied figure stands for them too."""
    return "Borrow" if valuation.dividends_known else "Yield"


def off_market(contracts: pd.DataFrame) -> pd.DataFrame:
    """The clean quotes whose spread misses the model price, the furthest first."""
    off = contracts[
        contracts["clean"] & contracts["model_price"].notna() & ~is_within_spread(contracts)
    ]
    return off.sort_values("outside_spread", key=abs, ascending=False, kind="stable")


def set_aside(contracts: pd.DataFrame) -> pd.DataFrame:
    return contracts[(contracts["status"] != "ok") & ~contracts["clean"]]


def without_mid_volatility(contracts: pd.DataFrame) -> pd.DataFrame:
    """Clean quotes whose mid has no volatility, as is usual deep in the money."""
    return contracts[(contracts["status"] != "ok") & contracts["clean"]]


def calls_to_exercise(contracts: pd.DataFrame) -> pd.DataFrame:
    """For each expiry that has any: how many, the highest strike and the largest gain."""
    calls = contracts[contracts["exercise_before_dividend"]].groupby("expiry")
    return calls.agg(
        calls=("strike", "size"), strike=("strike", "max"), gain=("exercise_gain", "max")
    ).reset_index()


def fit_summary(valuation: ChainValuation) -> str:
    clean = int(valuation.contracts["clean"].sum())
    if valuation.surface is None:
        return "No quote is usable, so there is no surface"
    if not clean:
        return "No quote is two-sided, so the surface rests on last prices"
    return f"{valuation.within_spread:.1%} of {clean:,} clean quotes are priced within the spread"


def figure(value: float, form: str) -> str:
    """A number in a format, or a dash if there is none. Nothing is shown as minus zero."""
    if not math.isfinite(value):
        return "-"
    text = format(value, form)
    return text if text.strip("+-0.,%") else text.lstrip("+-")


def day(moment: pd.Timestamp) -> str:
    return "-" if pd.isna(moment) else f"{moment:%Y-%m-%d}"


def days(years: float) -> str:
    return figure(years * 365, ".1f" if 0 < abs(years) < 1 / 365 else ".0f")
