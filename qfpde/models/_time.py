"""Times given as years, dates or datetimes."""

import datetime as dt
from zoneinfo import ZoneInfo

import numpy as np

from qfpde._checks import number
from qfpde._errors import InputError

Time = float | dt.date | dt.datetime

NEW_YORK = ZoneInfo("America/New_York")
OPEN = dt.time(9, 30)
CLOSE = dt.time(16, 0)
_YEAR = dt.timedelta(days=365)


def checked_time(name: str, value: object) -> Time:
    """Return `value` as years, a date or a datetime. ISO text and datetime64 are dates too."""
    if isinstance(value, np.datetime64):
        day = value.astype("M8[D]")
        value = str(day if day == value else value)
    if isinstance(value, str):
        return _parse(name, value.strip())
    if isinstance(value, dt.date):
        if value != value:  # pandas' NaT passes for a datetime
            raise InputError(f"{name} is missing (NaT): give a date or a time in years")
        return value
    return number(name, value)


def moment(name: str, value: object, bare: dt.time = CLOSE) -> dt.datetime:
    """Return a date or datetime as an instant in New York; a date alone means `bare` o'clock."""
    when = checked_time(name, value)
    if not isinstance(when, dt.date):
        raise InputError(f"{name} is {value!r}: give a date or a datetime")
    if not isinstance(when, dt.datetime):
        return dt.datetime.combine(when, bare, NEW_YORK)
    if when.tzinfo is not None:
        when = when.astimezone(NEW_YORK)
    elif type(when) is not dt.datetime and when.time() == dt.time():
        # pandas has no date type: it holds a bare date as a Timestamp at midnight.
        return dt.datetime.combine(when.date(), bare, NEW_YORK)
    return dt.datetime.combine(when.date(), when.time(), NEW_YORK)


def years(name: str, value: Time, as_of: Time | None, bare: dt.time = CLOSE) -> float:
    """Years from `as_of` to `value`, actual/365 on New York's wall clock."""
    if not isinstance(value, dt.date):
        return value
    if as_of is None:
        raise InputError(
            f"{name} is the date {value}, but today's date is not known: "
            "give as_of, or the time in years"
        )
    return (moment(name, value, bare) - moment("as_of", as_of)) / _YEAR


def _parse(name: str, text: str) -> dt.date:
    try:
        return dt.datetime.fromisoformat(text) if len(text) > 10 else dt.date.fromisoformat(text)
    except ValueError:
        raise InputError(
            f"{name} is {text!r}: give a number of years, or a date such as 2026-01-16"
        ) from None
