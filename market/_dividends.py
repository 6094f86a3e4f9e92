"""Future dividends, projected from a history as it stood on the quote date."""

import math
from dataclasses import dataclass
from datetime import date, timedelta
from itertools import count, pairwise
from statistics import median
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from market._dividend_files import read_dividends
from market._hours import nth_weekday, roll
from market._tables._dates import DateLike, argument_moment
from market._tables._sources import PathLike

_YEAR = 365.25
_FREQUENCIES = {52: "weekly", 12: "monthly", 4: "quarterly", 2: "half-yearly", 1: "yearly"}
_LOOK_BACK = timedelta(days=4 * 366)
# An ex-date this little behind last year's is late, rather than missing from the history.
_LATE_DAYS = 7


class _Payment(NamedTuple):
    day: date
    amount: float


@dataclass(frozen=True, eq=False)
class DividendForecast:
    """`schedule` has `ex_date`, `amount` and `origin`; `notes` says how it was arrived at."""

    schedule: pd.DataFrame
    notes: tuple[str, ...]


def project_dividends(
    history: "PathLike | pd.DataFrame | pd.Series[Any]", as_of: DateLike, until: DateLike
) -> DividendForecast:
    """Continue a history's regular dividends, from the day after `as_of` to `until`.

    A row dated after `as_of` is used only if it had been declared by then. Special dividends are
    not repeated, and no growth is assumed.
    """
    today = argument_moment(as_of, "as_of").date()
    end = argument_moment(until, "until").date()
    notes: list[str] = []
    table = _as_paid(read_dividends(history), today, notes)
    past = table["ex_date"] <= pd.Timestamp(today)
    declared = table[~past & (table["declared"] <= pd.Timestamp(today))]
    recent = table[past & (table["ex_date"] > pd.Timestamp(today - _LOOK_BACK))]
    regular = _regular(_payments(recent[~recent["special"] & (recent["amount"] > 0)]), notes)
    left_out = set(recent["ex_date"][recent["special"]].dt.date)
    notes += [f"The special dividend of {day} is not repeated." for day in sorted(left_out)[-1:]]

    usual = regular[-1].amount if regular else np.nan
    announced = _payments(declared[~declared["special"]].fillna({"amount": usual}))
    if any(np.isnan(payment.amount) for payment in announced):
        notes.append(
            f"A dividend of unknown size is announced for {announced[0].day}, and left out."
        )
        announced = []
    extras = _payments(declared[declared["special"] & (declared["amount"] > 0)])
    rows = [(*payment, "announced") for payment in announced + extras]
    rows += [
        (*payment, "projected") for payment in _project(regular + announced, today, end, notes)
    ]
    schedule = pd.DataFrame(sorted(rows), columns=["ex_date", "amount", "origin"])
    schedule = schedule.astype({"ex_date": "datetime64[us]", "amount": float})
    return DividendForecast(schedule[schedule["ex_date"] <= pd.Timestamp(end)], tuple(notes))


def _payments(table: pd.DataFrame) -> list[_Payment]:
    return list(map(_Payment, table["ex_date"].dt.date, table["amount"]))


def _as_paid(table: pd.DataFrame, today: date, notes: list[str]) -> pd.DataFrame:
    """Undo the adjustment for later splits where the history lists them; else warn of it."""
    factor = math.prod(table["split"][table["ex_date"] > pd.Timestamp(today)].dropna())
    payments = table[table["amount"] != 0]
    if factor != 1:
        notes.append(
            f"Dividends are multiplied by {factor:g}, to undo splits after the quote date."
        )
        return payments.assign(amount=payments["amount"] * factor)
    # Companies declare whole or half cents. Finer amounts that later stop were divided by a split.
    half_cents = payments["amount"] * 200
    fine = (half_cents - half_cents.round()).abs() > 1e-4
    since = payments["ex_date"] > pd.Timestamp(today - timedelta(days=200))
    later = payments["ex_date"] > pd.Timestamp(today)
    if 4 <= later.sum() < len(later) and (fine & since).any() and not fine.tail(4).any():
        notes.append(
            f"The dividend history looks split-adjusted (it has amounts such as "
            f"{payments['amount'][fine & since].iloc[0]:g}), so it would understate what a share "
            f"paid in {today.year}. Give the amounts as paid, with --dividend-schedule."
        )
    return payments


def _frequency(payments: list[_Payment]) -> int:
    """Payments a year, from the usual gap between the recent ones."""
    gaps = [(late.day - early.day).days for early, late in pairwise(payments[-9:])]
    gap = median([gap for gap in gaps if gap] or [_YEAR])
    return min(_FREQUENCIES, key=lambda frequency: abs(np.log(gap * frequency / _YEAR)))


def _regular(payments: list[_Payment], notes: list[str]) -> list[_Payment]:
    """Drop the payments that fall between regular ones, and trim those far above them."""
    if len(payments) < 3:
        return payments
    frequency = _frequency(payments)
    kept: list[_Payment] = []
    special = []
    for index, payment in enumerate(payments):
        if _is_extra(payment, kept, payments[index + 1 :], _YEAR / frequency):
            special.append(payment)
            continue
        neighbours = [other.amount for other in kept[-1:] + payments[index + 1 : index + 2]]
        # An interim and a final dividend may differ widely, but each is like last year's.
        year_before = [other.amount for other in kept[-frequency:][:1]]
        if len(kept) >= min(frequency, 2) and payment.amount > 2 * max(neighbours + year_before):
            special.append(payment)
            payment = _Payment(payment.day, kept[-1].amount)
        kept.append(payment)
    for day, amount in special[-2:]:
        notes.append(f"The dividend of {amount:g} on {day} looks special, and is not repeated.")
    return kept


def _is_extra(
    payment: _Payment, before: list[_Payment], after: list[_Payment], period: float
) -> bool:
    """Whether the cycle is whole without this payment, and its amount is the odd one."""
    if not before:
        return False
    usual = before[-1]
    oddness = abs(payment.amount - usual.amount)
    if not after:
        return (payment.day - usual.day).days < 0.7 * period and oddness > 0.1 * usual.amount
    whole_without = (after[0].day - usual.day).days < 1.3 * period
    return whole_without and oddness >= abs(after[0].amount - usual.amount)


def _project(known: list[_Payment], today: date, end: date, notes: list[str]) -> list[_Payment]:
    if len(known) < 2:
        found = "only one regular dividend" if known else "no dividend"
        notes.append(f"The history has {found} in the four years to {today}, so none is projected.")
        return []
    frequency, last = _frequency(known), known[-1]
    if (today - last.day).days > max(2.5 * _YEAR / frequency, 60) or today.year > last.day.year + 2:
        notes.append(
            f"The last dividend was on {last.day}, so payments are taken to have stopped. If the "
            "history is only out of date, update it or give --dividend-schedule."
        )
        return []
    cycle = _last_cycle(known, frequency)
    changes = np.sign(np.diff([payment.amount for payment in known[-frequency - 2 :]]))
    seasonal = bool(cycle) and changes.min() < 0 < changes.max() and all(changes[-2:])
    projected = []
    for step in count(1):
        day = roll(_ex_date(known, cycle, frequency, step), 1)
        if day <= today and step == 1:
            late = (today - day).days <= _LATE_DAYS and frequency <= 4
            outcome = "is taken to be imminent" if late else "the history may be out of date"
            notes.append(f"A dividend was due about {day} but is not in the history: {outcome}.")
            day = roll(today + timedelta(days=1), 1) if late else day
        if day > end:
            break
        amount = cycle[(step - 1) % frequency].amount if seasonal else last.amount
        projected += [_Payment(day, amount)] if day > today else []
    size = "last year's amounts" if seasonal else f"{last.amount:g}"
    first = f", next on {projected[0].day}" if projected else ", none before the last expiry"
    notes.append(f"Dividends are projected {_FREQUENCIES[frequency]} at {size}{first}.")
    return projected


def _last_cycle(known: list[_Payment], frequency: int) -> list[_Payment]:
    """The last full year of payments, or nothing if the history lacks one."""
    cycle = known[-frequency:]
    periods = (cycle[-1].day - cycle[0].day).days * frequency / _YEAR
    return cycle if len(cycle) == frequency and abs(periods - (frequency - 1)) < 0.5 else []


def _ex_date(known: list[_Payment], cycle: list[_Payment], frequency: int, step: int) -> date:
    """The date `step` payments after the last known one."""
    last = known[-1].day
    recent = [payment.day for payment in known[-3:]]
    months = {(b.year - a.year) * 12 + b.month - a.month for a, b in pairwise(recent)}
    slots = {(day.weekday(), (day.day + 6) // 7) for day in recent}
    if len(recent) == 3 and months == {12 // frequency} and len(slots) == 1 and last.day <= 28:
        # A rule such as "the third Friday" decides which side of an expiry the date falls.
        year, month = divmod(last.year * 12 + last.month - 1 + step * (12 // frequency), 12)
        return nth_weekday(year, month + 1, *slots.pop())
    years, position = divmod(step - 1, frequency)
    if cycle and frequency <= 12:
        return cycle[position].day + timedelta(weeks=round((years + 1) * _YEAR / 7))
    return last + timedelta(weeks=round(step * _YEAR / frequency / 7))
