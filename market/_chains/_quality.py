"""Which price to use for each contract, and why some have none."""

import numpy as np
import pandas as pd

from market._chains._contracts import SAME_TRADING_DAY, flag
from market._chains._file import CONTRACT
from market._chains._stale import contradicted
from market._chains._symbols import is_adjusted
from market._tables._cells import map_distinct

_WARNINGS = {
    "unreadable": "cannot be read",
    "symbol mismatch": "have a symbol that disagrees with their columns",
    "adjusted": "are adjusted contracts, whose deliverable is not the usual 100 shares",
    "duplicate": "repeat a contract",
}


def flag_contracts(frame: pd.DataFrame, as_of: pd.Timestamp) -> list[str]:
    """Set aside the rows that are not ordinary live contracts, and say so."""
    size = frame["multiplier"].where(np.isfinite(frame["multiplier"]))
    odd_size = size.notna() & (size != 100) & (size.nunique() > 1)
    flag(
        frame,
        map_distinct(frame["root"].to_numpy(object), is_adjusted, bool) | odd_size,
        "adjusted",
    )
    sound = frame.loc[frame["status"] == "", [*CONTRACT, "stamp"]]
    latest_first = sound.sort_values("stamp", ascending=False, kind="stable")
    flag(
        frame, latest_first.duplicated(CONTRACT).reindex(frame.index, fill_value=False), "duplicate"
    )
    flag(frame, frame["expires_at"] <= as_of, "expired")

    notes = []
    for status, predicate in _WARNINGS.items():
        details = frame["note"][frame["status"] == status]
        if len(details):
            example = f" ({details.iloc[0]})" if details.iloc[0] else ""
            notes.append(
                f"{len(details):,} of the rows {predicate}{example}; they are kept, with the "
                f"status '{status}'."
            )
    if count := frame["note"].str.startswith(SAME_TRADING_DAY).sum():
        notes.append(
            f"On {count:,} rows the expiry column disagrees with the symbol, but both dates have "
            "the same last trading day; the symbol's is used."
        )
    return notes


def choose_prices(frame: pd.DataFrame, as_of: pd.Timestamp) -> list[str]:
    """Fill `market_price` with the mid, or the last price if the chain as a whole has no quotes."""
    bid, ask = frame["bid"].fillna(0), frame["ask"].fillna(0)
    live = frame["status"] == ""
    unquoted = (bid == 0) & (ask == 0)
    mid = ((bid + ask) / 2).round(10).where(~unquoted)
    use_last = pd.Series(False, frame.index)
    notes = []
    if unquoted[live].mean() > 0.5:
        mid = mid.fillna(frame["mid"].where(frame["mid"] > 0))
        use_last = mid.isna() & (frame["last"] > 0)
        if use_last.any():
            # The few quotes that outlive the close are left over from long ago, too.
            old = frame["last_trade"] < as_of.tz_localize(None).normalize()
            flag(frame, old & (use_last | ~unquoted), "stale", "no trade on the quote date")
            notes.append(
                f"{unquoted.sum():,} of {len(frame):,} contracts have no bid or ask, as outside "
                "market hours, so last prices are used. They were not all struck at one spot."
            )
    flag(frame, mid.isna() & ~use_last, "no quote")
    flag(frame, (bid > 0) & (ask == 0), "no ask")
    flag(frame, bid > ask, "crossed")
    flag(frame, (bid == 0) & (ask > 0), "no bid")
    flag(frame, contradicted(frame), "stale", "it would be an arbitrage against other strikes")
    usable = frame["status"] == ""
    frame["market_price"] = mid.where(~use_last, frame["last"]).where(usable)
    frame["price_source"] = np.where(usable, np.where(use_last, "last", "mid"), "")
    frame.loc[usable, "status"] = "ok"
    return notes


def tidy_vendor_figures(frame: pd.DataFrame) -> None:
    """Bring the vendor's volatility and delta to decimals, and drop its placeholders."""
    volatility = frame["vendor_volatility"].where(frame["vendor_volatility"] > 1e-4)
    # A quarter of a chain is near enough the money to be under 500%, and none of it is under 5%.
    frame["vendor_volatility"] = volatility / (100 if volatility.quantile(0.25) > 5 else 1)
    frame["vendor_delta"] /= 100 if frame["vendor_delta"].abs().quantile(0.75) > 1.5 else 1


def flag_expired(quotes: pd.DataFrame, as_of: pd.Timestamp) -> pd.DataFrame:
    """A snapshot's quotes, for a time other than the one at which they were judged."""
    expired = (quotes["status"] == "ok") & (quotes["expires_at"] <= as_of)
    return quotes.assign(status=quotes["status"].mask(expired, "expired"))
