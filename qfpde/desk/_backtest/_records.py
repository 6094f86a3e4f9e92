"""What is kept of a finished day. These fields are the stored format: add to them, never rename."""

import datetime
import math
from dataclasses import dataclass, field
from typing import Any

# Scores on a smaller share of the rows would be those of an easier, or a harder, set of contracts.
LEAST_COVERAGE = 0.99


@dataclass(frozen=True, kw_only=True)
class Tally:
    """One engine's day as counts and sums, which pool exactly over days.

    Of the day's `contracts` it `priced` some, `inexact` ones included, and `compared` those that
    the reference priced too. Of the next day's `quotes` it `predicted` some, with `hits` inside the
    spread. Of the `hedges`, the contracts quoted on both days, it `hedged` some. `cause` is the
    commonest reason for leaving a contract out.
    """

    engine: str
    cause: str = ""
    seconds: float = math.nan
    contracts: int = 0
    priced: int = 0
    inexact: int = 0
    compared: int = 0
    max_error: float = math.nan
    squared_error: float = 0.0
    quotes: int = 0
    predicted: int = 0
    hits: int = 0
    hedges: int = 0
    hedged: int = 0
    squared_hedge_error: float = 0.0


@dataclass(frozen=True, kw_only=True)
class Facts:
    """The day's fit in brief, which depends on nothing later."""

    quoted_spot: float = math.nan
    spot: float = math.nan
    rate: float = math.nan
    next_dividend: float = math.nan
    flat_volatility: float = math.nan
    fitted_within_spread: float = math.nan


@dataclass(frozen=True, kw_only=True)
class Record:
    """One ticker's day.

    `inputs` describes its quotes, rates and dividends, and `outcome` is a digest of the next day's,
    or empty if none was at hand. `status` is "ok", or why the day failed.
    """

    ticker: str
    date: datetime.date
    status: str = "ok"
    source: str = ""
    inputs: dict[str, Any] = field(default_factory=dict)
    outcome: str = ""
    next_date: datetime.date | None = None
    unhedged_error: float = math.nan
    facts: Facts = Facts()
    tallies: tuple[Tally, ...] = ()
    notes: tuple[str, ...] = ()

    @property
    def label(self) -> str:
        return f"{self.ticker} {self.date}".strip()


def describe_failure(error: Exception) -> str:
    expected = type(error).__module__.startswith(("qfpde", "market"))
    return str(error) if expected else f"unexpected {type(error).__name__}: {error}"
