"""The interest rate and the dividends under which a chain is valued."""

import os
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import timedelta
from typing import Any

import pandas as pd

import market
from qfpde._checks import RATE
from qfpde.models._curves import PiecewiseConstant, checked_curve
from qfpde.models._dividends import CashDividend

PathLike = str | os.PathLike[str]
RateSource = float | PiecewiseConstant | market.RateCurve | PathLike | pd.DataFrame
DividendSource = PathLike | pd.DataFrame

ASSUMED_RATE = 0.04

_YEAR = timedelta(days=365)
_OPEN = timedelta(hours=9, minutes=30)


@dataclass(frozen=True, eq=False)
class Carry:
    """The rate, the dividends to come (as a table and as objects), and how they were chosen."""

    rate: float | PiecewiseConstant
    schedule: pd.DataFrame
    dividends: tuple[CashDividend, ...]
    notes: tuple[str, ...]
    dividends_known: bool


def years_until(moments: "pd.Series[Any]", as_of: pd.Timestamp) -> "pd.Series[float]":
    """Actual/365 on New York's wall clock, as `Underlying(as_of=...)` counts."""
    now = as_of.tz_convert("America/New_York").tz_localize(None)
    years: pd.Series[float] = (moments.dt.tz_localize(None) - now) / _YEAR
    return years


def find_carry(
    snapshot: market.Snapshot,
    rate: RateSource | None,
    dividends: DividendSource | None,
    dividend_schedule: DividendSource | None,
) -> Carry:
    """The caller's inputs come first, then the snapshot's own, then a stated assumption."""
    notes: list[str] = []
    curve = _rate(snapshot, rate, notes)
    if dividend_schedule is not None:
        schedule = _given_schedule(snapshot, dividend_schedule, notes)
    else:
        schedule = _projected_schedule(snapshot, dividends, notes)
    schedule = schedule.assign(years=years_until(schedule["ex_date"] + _OPEN, snapshot.as_of))
    schedule = schedule[schedule["years"] > 0].reset_index(drop=True)
    cash = tuple(map(CashDividend, schedule["years"], schedule["amount"]))
    known = any(one is not None for one in (dividend_schedule, dividends, snapshot.dividends))
    return Carry(curve, schedule, cash, tuple(notes), known)


def _rate(
    snapshot: market.Snapshot, rate: RateSource | None, notes: list[str]
) -> float | PiecewiseConstant:
    rate = snapshot.rates if rate is None else rate
    if rate is None:
        notes.append(
            f"No interest rate is known, so {ASSUMED_RATE:.0%} is assumed; give --rate a number "
            "or a Treasury par curve file."
        )
        return ASSUMED_RATE
    if isinstance(rate, str | os.PathLike | pd.DataFrame):
        rate = market.treasury_curve(rate, snapshot.as_of)
    if isinstance(rate, market.RateCurve):
        notes += [f"Rates are from {rate.source or 'a curve'} of {rate.date}."]
        notes += rate.notes
        rate = PiecewiseConstant(rate.times, rate.forwards)
    return checked_curve("rate", rate, RATE, snapshot.as_of)


def _schedule(rows: Iterable[tuple[Any, float]] = ()) -> pd.DataFrame:
    table = pd.DataFrame(list(rows), columns=["ex_date", "amount"])
    return table.astype({"ex_date": "datetime64[us]", "amount": float}).assign(origin="given")


def _given_schedule(
    snapshot: market.Snapshot, source: DividendSource, notes: list[str]
) -> pd.DataFrame:
    table = market.read_dividends(source)
    table = table[(table["amount"] != 0) & (table["ex_date"] + _OPEN > _today(snapshot))]
    if table.empty:
        notes.append("The dividend schedule has no date after the quotes, so none is paid.")
    else:
        last = table["ex_date"].max()
        notes.append(f"Dividends are as scheduled: {len(table)} to {last:%Y-%m-%d}, then none.")
    return _schedule(zip(table["ex_date"], table["amount"], strict=True))


def _today(snapshot: market.Snapshot) -> pd.Timestamp:
    return snapshot.as_of.tz_localize(None)


def _projected_schedule(
    snapshot: market.Snapshot, history: DividendSource | None, notes: list[str]
) -> pd.DataFrame:
    if isinstance(history, str) and history.lower() == "none":
        return _schedule()
    history = snapshot.dividends if history is None else history
    if history is None:
        notes.append(
            "No dividends are known, so any that are paid count as borrow; give --dividends a "
            "history file, or none if that is right."
        )
        return _schedule()
    if isinstance(history, pd.DataFrame) and history.empty:
        notes.append(f"{snapshot.ticker or 'The underlying'} has paid no dividends.")
        return _schedule()
    last_expiry = snapshot.quotes["expiry"].max()
    forecast = market.project_dividends(history, snapshot.as_of, last_expiry)
    notes += forecast.notes
    return forecast.schedule
