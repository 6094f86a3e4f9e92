"""Trading days and hours of the New York exchanges, from exchange_calendars."""

from datetime import date, datetime, time, timedelta
from functools import cache
from zoneinfo import ZoneInfo

import pandas as pd

NEW_YORK = ZoneInfo("America/New_York")
OPEN = time(9, 30)
CLOSE = time(16, 0)
FRIDAY = 4

_FIRST_DAY = date(1985, 1, 1)
_LAST_DAY = date(2060, 12, 31)


@cache
def _closes() -> dict[date, time]:
    import exchange_calendars

    calendar = exchange_calendars.get_calendar("XNYS", start=_FIRST_DAY, end=_LAST_DAY)
    closes = calendar.closes.dt.tz_convert(NEW_YORK)
    return dict(zip(closes.index.date, closes.dt.time, strict=True))


def _plain(day: date) -> date:
    return date(day.year, day.month, day.day)


def is_trading_day(day: date) -> bool:
    """Whether the New York Stock Exchange trades. Outside 1985 to 2060, every weekday counts."""
    day = _plain(day)
    return day in _closes() if _FIRST_DAY <= day <= _LAST_DAY else day.weekday() <= FRIDAY


def trading_hours(day: date) -> tuple[pd.Timestamp, pd.Timestamp] | None:
    """The open and the close in New York, early closes included; None if the exchange is shut."""
    return (open_of(day), close_of(day)) if is_trading_day(day) else None


def open_of(day: date) -> pd.Timestamp:
    return pd.Timestamp(datetime.combine(day, OPEN, NEW_YORK))


def close_of(day: date) -> pd.Timestamp:
    """The day's close, or 16:00 if the exchange is shut."""
    return pd.Timestamp(datetime.combine(day, _closes().get(_plain(day), CLOSE), NEW_YORK))


def roll(day: date, step: int) -> date:
    """The day itself if it is a trading day; otherwise the next (step 1) or last (step -1)."""
    day = _plain(day)
    while not is_trading_day(day):
        day += timedelta(days=step)
    return day


def last_traded(moment: pd.Timestamp) -> pd.Timestamp:
    """The moment itself while the market is open; otherwise the close before it."""
    day = moment.date()
    if is_trading_day(day) and moment >= open_of(day):
        return min(moment, close_of(day))
    return close_of(roll(day - timedelta(days=1), -1))


def nth_weekday(year: int, month: int, weekday: int, count: int) -> date:
    """The `count`th such weekday of the month, where Monday is 0."""
    first = date(year, month, 1)
    return first + timedelta(days=(weekday - first.weekday()) % 7 + 7 * (count - 1))
