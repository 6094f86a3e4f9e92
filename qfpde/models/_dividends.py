"""Discrete dividends."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

from qfpde._checks import AMOUNT, Range, assign
from qfpde._errors import InputError
from qfpde.models._time import OPEN, Time, checked_time, years

_FRACTION = Range(0.0, 1 - 1e-9, "give a decimal from 0 to below 1, not percent (0.02 for 2%)")


@dataclass(frozen=True)
class CashDividend:
    """The spot drops by `amount`, but not below zero, at the ex-dividend `time`."""

    time: Time
    amount: float

    def __post_init__(self) -> None:
        assign(
            self,
            time=checked_time("dividend time", self.time),
            amount=AMOUNT.check("dividend amount", self.amount),
        )


@dataclass(frozen=True)
class ProportionalDividend:
    """The spot drops by `fraction` of itself at the ex-dividend `time`."""

    time: Time
    fraction: float

    def __post_init__(self) -> None:
        assign(
            self,
            time=checked_time("dividend time", self.time),
            fraction=_FRACTION.check("dividend fraction", self.fraction),
        )


Dividend = CashDividend | ProportionalDividend


class Drop(NamedTuple):
    """All that goes ex at one `time`, in years: the spot becomes max(kept·S - cash, 0)."""

    time: float
    kept: float
    cash: float


def checked_dividends(dividends: object) -> tuple[Dividend, ...]:
    if isinstance(dividends, Iterable) and not isinstance(dividends, str):
        listed = tuple(dividends)
        if all(isinstance(dividend, Dividend) for dividend in listed):
            return listed
    raise InputError(
        f"dividends is {dividends!r}: give a sequence of CashDividend and ProportionalDividend"
    )


def drops(dividends: Iterable[Dividend], as_of: Time | None) -> tuple[Drop, ...]:
    """The drops still to come, in order. Dividends at one time apply in the order given."""
    merged: dict[float, Drop] = {}
    for dividend in dividends:
        time = years("dividend time", dividend.time, as_of, OPEN)
        _, kept, cash = merged.get(time, (time, 1.0, 0.0))
        if isinstance(dividend, CashDividend):
            cash += dividend.amount
        else:
            kept, cash = kept * (1 - dividend.fraction), cash * (1 - dividend.fraction)
        if time > 0 and (kept < 1 or cash > 0):
            merged[time] = Drop(time, kept, cash)
    return tuple(sorted(merged.values()))
