"""One day's par yields, from a file, a table of days or a mapping."""

import datetime as dt
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

import market
from market._tables._dates import DateLike, argument_moment
from qfpde._arrays import Floats
from qfpde._checks import Range
from qfpde._errors import InputError
from qfpde.desk._carry import PathLike

YieldSource = PathLike | pd.DataFrame | pd.Series | Mapping[float, float]

_MATURITY = Range(1 / 366, 100.0, "give years, from one day to 100")
_YIELD = Range(-0.05, 0.3, "give a decimal from -0.05 to 0.3, not percent (0.04 for 4%)")


class ParCurve(NamedTuple):
    maturities: Floats
    yields: Floats
    date: dt.date | None
    notes: tuple[str, ...] = ()


def par_curve(source: YieldSource, date: DateLike | None) -> ParCurve:
    """The yields of `date`, by default the latest, in order of maturity and without blanks."""
    day = None if date is None else argument_moment(date, "date").date()
    if isinstance(source, Mapping | pd.Series):
        return ParCurve(*_columns(source), day)
    if not (isinstance(source, pd.DataFrame) and source.columns.name == "maturity"):
        source = market.read_treasury(source)
    days = source.dropna(how="all")
    if days.empty:
        raise InputError("yields has no days: give a table from market.read_treasury")
    notes = []
    if day is None:
        day = days.index.max().date()
        notes.append(f"No date is given, so the latest, {day}, is used.")
    found = days[days.index == pd.Timestamp(day)]
    if found.empty:
        raise InputError(f"date is {day}, which has no yields: give {_neighbours(days, day)}")
    return ParCurve(*_columns(found.iloc[0]), day, tuple(notes))


def _columns(quotes: pd.Series | Mapping[float, float]) -> tuple[Floats, Floats]:
    pairs = sorted(
        (_MATURITY.check("a maturity", maturity), _YIELD.check(f"the yield at {maturity}", value))
        for maturity, value in quotes.items()
        if not pd.isna(value)
    )
    maturities, yields = np.array(pairs).reshape(-1, 2).T
    return maturities, yields


def _neighbours(days: pd.DataFrame, day: dt.date) -> str:
    earlier = days.index < pd.Timestamp(day)
    before, after = days.index[earlier], days.index[~earlier]
    if before.empty or after.empty:
        return f"one from {days.index.min():%Y-%m-%d} to {days.index.max():%Y-%m-%d}"
    return f"one that has, such as {before.max():%Y-%m-%d} or {after.min():%Y-%m-%d}"
