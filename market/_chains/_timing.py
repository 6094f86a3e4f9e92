"""When the quotes were live, which is seldom when the file was saved."""

from collections.abc import Callable
from datetime import datetime, timedelta

import pandas as pd

from market._hours import NEW_YORK, close_of, is_trading_day, last_traded, roll
from market._tables._dates import has_time

# So many contracts would not all go a day without a trade if the market had opened.
_ACTIVE_CONTRACTS = 20


def in_new_york(moment: datetime) -> pd.Timestamp:
    """A wall-clock time with its zone. A bare date means that day's close."""
    if not has_time(moment):
        return close_of(moment)
    return pd.Timestamp(moment.replace(tzinfo=NEW_YORK)).floor("s", True, "shift_forward")


def quote_time(
    frame: pd.DataFrame, from_titles: Callable[[], datetime | None]
) -> tuple[pd.Timestamp, str] | None:
    """The time of the quotes, and a note if it is not simply the file's own."""
    trades = frame["last_trade"].dropna()
    stamp = frame["stamp"].max() if frame["stamp"].notna().any() else None
    if stamp is not None and frame["is_quote_time"].any() and is_trading_day(stamp):
        return _from_stamp(stamp)
    if trades.empty:
        stamp = stamp or from_titles()
        return None if stamp is None else _from_stamp(stamp)
    latest = trades.max()
    if stamp is None and not has_time(latest):
        stamp = from_titles()
    if stamp is None:
        return _from_trade(latest, "The file gives no quote time")
    if stamp.date() < latest.date():
        return _from_trade(latest, f"The file's date, {stamp:%Y-%m-%d}, is before its trades")
    if has_time(stamp):
        return _from_stamp(stamp)
    if latest.date() == roll(stamp, -1):
        reason = "has no time of day" if is_trading_day(stamp) else "is not a trading day"
        return _from_trade(latest, f"The file's date, {stamp:%Y-%m-%d}, {reason}")
    active = (trades > latest.normalize()).sum() >= _ACTIVE_CONTRACTS
    if active and latest.date() == roll(stamp - timedelta(days=1), -1):
        return _from_trade(latest, f"Nothing had traded on the file's date, {stamp:%Y-%m-%d}")
    return _from_stamp(stamp)


def _from_stamp(stamp: datetime) -> tuple[pd.Timestamp, str]:
    stated = in_new_york(stamp)
    moment = last_traded(stated)
    if stated - moment < timedelta(minutes=1):
        return moment, ""
    shown = f"{stamp:%Y-%m-%d %H:%M} in New York" if has_time(stamp) else f"{stamp:%Y-%m-%d}"
    return moment, (
        f"The market was closed at the stated time, {shown}, so the quotes are taken to be from "
        f"the close of {moment:%Y-%m-%d}; --as-of overrides this."
    )


def _from_trade(trade: datetime, reason: str) -> tuple[pd.Timestamp, str]:
    moment = last_traded(in_new_york(trade))
    if close_of(moment) - moment <= timedelta(minutes=1):
        moment = close_of(moment)
    return moment, (
        f"{reason}, so the quote time is taken from the latest trade: "
        f"{moment:%Y-%m-%d %H:%M} in New York; --as-of overrides this."
    )
