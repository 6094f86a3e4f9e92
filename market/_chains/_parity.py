"""What put-call parity, C - P = S - K without carry, says about a chain."""

import pandas as pd

_NEAR_STRIKES = 3


def _pairs(frame: pd.DataFrame) -> pd.DataFrame:
    """Strike and call less put, for the first expiry that prices both; nearest the money first."""
    usable = frame[frame["status"] == "ok"]
    terms = ["expires_at", "root", "strike"]
    calls, puts = (
        usable.loc[usable["kind"] == k, [*terms, "market_price"]] for k in ("call", "put")
    )
    pairs: pd.DataFrame = calls.merge(puts, on=terms)
    pairs["gap"] = pairs["market_price_x"] - pairs["market_price_y"]
    first: pd.DataFrame = pairs[pairs["expires_at"] == pairs["expires_at"].min()]
    return first.sort_values("gap", key=abs, kind="stable")


def parity_spot(frame: pd.DataFrame) -> tuple[float, pd.Timestamp] | None:
    """The spot that the first expiry implies, and that expiry."""
    near = _pairs(frame).head(_NEAR_STRIKES)
    spot = float((near["strike"] + near["gap"]).median())
    return (round(spot, 4), near["expires_at"].iloc[0]) if spot > 0 else None


def spot_bounds(frame: pd.DataFrame) -> tuple[float, float]:
    """Where the vendor's in-the-money marks place its spot, to the cent; NaN for an open side."""
    marked = frame[(frame["status"] == "ok") & frame["in_the_money"].astype(bool)]
    calls, puts = (marked["strike"][marked["kind"] == kind] for kind in ("call", "put"))
    return float(calls.max()) + 0.01, float(puts.min()) - 0.01


def strikes_are_in_thousandths(frame: pd.DataFrame) -> bool:
    """Call less put falls by about one for each unit of strike, unless the unit is another."""
    pairs = _pairs(frame).sort_values("strike")
    slope = (pairs["gap"].diff() / pairs["strike"].diff()).median()
    return bool(-0.0015 < slope < -0.0005)
