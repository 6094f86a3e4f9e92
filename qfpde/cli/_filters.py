"""The expiries, strikes and kind that a view of a chain shows."""

import math
import re
from collections.abc import Iterable
from dataclasses import dataclass

import pandas as pd

from qfpde._checks import choice
from qfpde._errors import InputError
from qfpde.cli._inputs import split_list
from qfpde.instruments._options import KINDS

_MONTH = re.compile(r"\d{4}-(0[1-9]|1[0-2])")
_DAYS = re.compile(r"\d{1,5}d")
_MOST_LISTED = 60


@dataclass(frozen=True)
class _Strikes:
    """From `low` to `high`, which are fractions of the spot if `relative`."""

    low: float
    high: float
    relative: bool


@dataclass(frozen=True)
class Filters:
    """An expiry is a span of dates, or a number of days that stands for the nearest one."""

    expiries: dict[str, tuple[pd.Timestamp, pd.Timestamp] | int]
    strikes: dict[str, _Strikes]
    kind: str | None

    @classmethod
    def parse(
        cls, expiries: Iterable[str] | None, strikes: Iterable[str] | None, kind: str | None
    ) -> "Filters":
        return cls(
            {text: _expiries(text) for text in split_list(expiries)},
            {text: _strikes(text) for text in split_list(strikes)},
            None if kind is None else choice("--kind", kind.lower().removesuffix("s"), KINDS),
        )

    @property
    def one_date(self) -> pd.Timestamp | None:
        """The expiry, if just one is asked for by its date."""
        match list(self.expiries.values()):
            case [(first, last)] if first == last:
                return first
        return None

    def apply(self, contracts: pd.DataFrame, spot: float) -> pd.DataFrame:
        """The rows to show. A filter that matches nothing is an error."""
        if self.expiries:
            dates = [day for text in self.expiries for day in self._dates(text, contracts)]
            contracts = contracts[contracts["expiry"].isin(dates)]
        if self.kind:
            contracts = contracts[contracts["kind"] == self.kind]
            if contracts.empty:
                raise InputError(f"--kind is {self.kind}, but there is none: leave it out")
        if self.strikes:
            strikes = [k for text in self.strikes for k in self._listed(text, contracts, spot)]
            contracts = contracts[contracts["strike"].isin(strikes)]
        return contracts

    def _dates(self, text: str, contracts: pd.DataFrame) -> list[pd.Timestamp]:
        days = contracts.groupby("expiry")["years"].max() * 365
        span = self.expiries[text]
        if isinstance(span, int):
            found = list((days[days > 0] - span).abs().nsmallest(1).index)
        else:
            found = [day for day in days.index if span[0] <= day <= span[1]]
        if not found:
            listed = ", ".join(f"{day:%Y-%m-%d}" for day in days.index[:_MOST_LISTED])
            raise InputError(f"--expiry is {text}, but the chain has only {listed}")
        return found

    def _listed(self, text: str, contracts: pd.DataFrame, spot: float) -> list[float]:
        span, strikes = self.strikes[text], contracts["strike"].dropna().drop_duplicates()
        low, high = (end * (spot if span.relative else 1) for end in (span.low, span.high))
        nearest = strikes.loc[(strikes - low).abs().nsmallest(2).index].tolist()
        if span.relative and low == high:
            return nearest[:1]
        if not (found := strikes[strikes.between(low, high)].tolist()):
            near = " and ".join(f"{strike:g}" for strike in sorted(nearest))
            raise InputError(f"--strike is {text}, which is not listed: the nearest are {near}")
        return found


def _date(text: str) -> pd.Timestamp:
    from market._tables._dates import argument_moment

    return pd.Timestamp(argument_moment(text, "--expiry")).normalize()


def _expiries(text: str) -> tuple[pd.Timestamp, pd.Timestamp] | int:
    if _DAYS.fullmatch(text.lower()):
        return int(text[:-1])
    first, mark, last = text.partition("..")
    last = last if mark else first
    return (
        _span(first)[0] if first else pd.Timestamp.min,
        _span(last)[1] if last else pd.Timestamp.max,
    )


def _span(text: str) -> tuple[pd.Timestamp, pd.Timestamp]:
    if _MONTH.fullmatch(text):
        return pd.Timestamp(text), pd.Timestamp(text) + pd.offsets.MonthEnd()
    return _date(text), _date(text)


def _strikes(text: str) -> _Strikes:
    if text.lower() == "all":
        return _Strikes(0.0, math.inf, False)
    ends = re.split(r"\.\.|:|(?<=[\d%])-", text, maxsplit=1)
    scale = 100 if "%" in text else 1
    try:
        low = float(ends[0].removesuffix("%") or 0) / scale
        high = float(ends[-1].removesuffix("%") or math.inf) / scale
    except ValueError:
        low = high = math.nan
    mixed = len({end.endswith("%") for end in ends if end}) > 1
    if mixed or not 0 <= low <= high:
        raise InputError(f"--strike is {text!r}: give 250, 240..270, 90%..110% or all")
    return _Strikes(low, high, scale > 1)
