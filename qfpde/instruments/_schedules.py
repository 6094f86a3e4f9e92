"""The times of a short-rate contract, in years."""

import datetime as dt
import math

import numpy as np
import pandas as pd

from qfpde._arrays import Floats
from qfpde._checks import EXPIRY, count
from qfpde._errors import InputError
from qfpde.engines._rate_problems import SAME_TIME
from qfpde.models._time import Time, checked_time, moment, years

MAX_TIMES = 100_000


def time_ahead(name: str, value: object, as_of: Time | None) -> float:
    return EXPIRY.check(name, years(name, checked_time(name, value), as_of))


def times_ahead(name: str, values: object, as_of: Time | None) -> Floats:
    """A time, or an array of them of any shape, in years."""
    given = np.asarray(values if isinstance(values, np.ndarray | pd.Index) else _listed(values))
    if given.size > MAX_TIMES:
        raise InputError(f"{name} has {given.size:,} times: give at most {MAX_TIMES:,}")
    if given.dtype.kind in "iuf" and EXPIRY.holds(times := given.astype(float)).all():
        return times
    return np.array([time_ahead(name, one, as_of) for one in given.flat]).reshape(given.shape)


def _listed(values: object) -> object:
    """Plain numbers as they are; anything else as objects, so that none is turned into text."""
    if isinstance(values, list | tuple) and all(type(one) in (int, float) for one in values):
        return values
    return np.array(values, dtype=object)


def checked_frequency(frequency: object) -> int:
    return count("frequency", frequency, 1, 365)


def period_ends(maturity: Time, frequency: int, as_of: Time | None) -> list[float]:
    """Times a period apart, counted back from `maturity` to the last that is not after today.

    From a date they fall on the same day of the month, or on each month's end if it is one.
    """
    last = time_ahead("maturity", maturity, as_of)
    periods = range(math.ceil(last * frequency) + 2)
    if isinstance(when := checked_time("maturity", maturity), dt.date):
        if 12 % frequency:
            raise InputError(
                f"frequency is {frequency}: with a date for maturity, give 1, 2, 3, 4, 6 or 12"
            )
        end = pd.Timestamp(moment("maturity", when).replace(tzinfo=None))
        day = 31 if end.is_month_end else end.day
        dates = (end + pd.DateOffset(months=-k * 12 // frequency, day=day) for k in periods)
        times = [years("maturity", date.to_pydatetime(), as_of) for date in dates]
    else:
        times = [last - k / frequency for k in periods]
    ahead = max(sum(time > SAME_TIME for time in times), 1)
    start = times[ahead] if times[ahead] < -SAME_TIME else 0.0
    return [start, *reversed(times[:ahead])]


def snapped(time: float, schedule: list[float]) -> float:
    """The time in `schedule` that `time` stands for, if only rounding parts them."""
    nearest = min(schedule, key=lambda other: abs(other - time))
    return nearest if abs(nearest - time) <= SAME_TIME else time
