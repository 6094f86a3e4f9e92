"""One option, as a command line describes it."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any

import qfpde
from qfpde._checks import choice
from qfpde._errors import InputError
from qfpde.cli._inputs import split_list
from qfpde.cli._terminal import note

_Option = qfpde.AmericanOption | qfpde.EuropeanOption
_STYLES: dict[str, type[_Option]] = {
    "american": qfpde.AmericanOption,
    "european": qfpde.EuropeanOption,
}


@dataclass(frozen=True, kw_only=True)
class OptionFlags:
    spot: float
    strike: float
    expiry: str
    kind: str
    volatility: float
    rate: float
    dividend_yield: float = 0.0
    dividend: Sequence[str] = ()
    exercise: str = "american"
    barrier: str | None = None
    rebate: float = 0.0
    as_of: str | None = None

    def option(self) -> _Option:
        expiry = _time(self.expiry)
        pairs = [_pair("--dividend", item, "0.12:0.26") for item in split_list(self.dividend)]
        cash = [qfpde.CashDividend(_time(time), amount) for time, amount in pairs]
        today: Any = self.as_of
        if today is None and not all(
            isinstance(t, float) for t in [expiry, *(c.time for c in cash)]
        ):
            today = datetime.now(UTC)
            note(f"Dates count from now, {today:%Y-%m-%d %H:%M} UTC; --as-of overrides this.")
        stock = qfpde.Underlying(
            self.spot, self.volatility, self.rate, self.dividend_yield, cash, today
        )
        style = _STYLES[choice("--exercise", self.exercise, tuple(_STYLES))]
        return style(stock, self.strike, expiry, self.kind, _barrier(self.barrier, self.rebate))


def _time(text: str) -> Any:
    """Years if the text is a number; otherwise a date, which the library reads."""
    try:
        return float(text)
    except ValueError:
        return text


def _pair(flag: str, text: str, example: str) -> tuple[str, float]:
    first, _, second = text.rpartition(":")
    if not first or not isinstance(number := _time(second), float):
        raise InputError(f"{flag} is {text!r}: give it as {example}")
    return first, number


def _barrier(text: str | None, rebate: float) -> qfpde.Barrier | None:
    if text is not None:
        return qfpde.Barrier(*_pair("--barrier", text, "down-and-out:90"), rebate)
    if rebate:
        raise InputError(f"--rebate is {rebate:g}, but there is no barrier: give --barrier")
    return None
