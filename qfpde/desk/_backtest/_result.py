"""A backtest as tables."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass, fields
from typing import Any

import numpy as np
import pandas as pd

from qfpde.desk._backtest._records import LEAST_COVERAGE, Facts, Record, Tally

_TALLY_TYPES = {field.name: field.type for field in fields(Tally)}
_DATE = "datetime64[us]"


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Backtest:
    """The result of `backtest`. Errors are in the quotes' currency, for one share.

    Attributes:
        scores: A row for each ticker, date and engine.
        summary: A row for each ticker and engine, pooled over the days; `seconds` is their mean.
        days: A row for each ticker and date: its `status`, its inputs and its fit in brief.
        settings: The engines and options that it was run with.
        notes: The days that failed, and everything that was assumed or looks wrong.
    """

    scores: pd.DataFrame
    summary: pd.DataFrame
    days: pd.DataFrame
    settings: Mapping[str, Any]
    notes: tuple[str, ...]

    def __repr__(self) -> str:
        failed = int((self.days["status"] != "ok").sum())
        table = self.summary.drop(columns="note").to_string(index=False)
        return f"Backtest of {len(self.days):,} days, of which {failed:,} failed\n{table}"


def assemble(
    records: Iterable[Record], settings: Mapping[str, Any], notes: Sequence[str] = ()
) -> Backtest:
    ordered = sorted(records, key=lambda record: (record.ticker, record.date))
    tallies = pd.DataFrame(
        [
            {"ticker": record.ticker, "date": record.date, **asdict(tally)}
            for record in ordered
            for tally in record.tallies
        ],
        columns=["ticker", "date", *_TALLY_TYPES],
    ).astype({"ticker": str, "date": _DATE, **_TALLY_TYPES})
    days = _days(ordered)
    failures = [failure_note(record) for record in ordered if record.status != "ok"]
    return Backtest(
        scores=_scores(tallies, ["ticker", "date", "engine"]),
        summary=_scores(_pooled(tallies), ["ticker", "engine", "days"]),
        days=days,
        settings=settings,
        notes=(*failures, *notes, *_spot_notes(days), *_notes(ordered)),
    )


def _pooled(tallies: pd.DataFrame) -> pd.DataFrame:
    rules: dict[str, Any] = dict.fromkeys(_TALLY_TYPES.keys() - {"engine"}, "sum")
    rules |= {"date": "size", "seconds": "mean", "max_error": "max"}
    rules["cause"] = lambda causes: next(filter(None, causes), "")
    pooled = tallies.groupby(["ticker", "engine"], sort=False).agg(rules)
    return pooled.reset_index().rename(columns={"date": "days"})


def _scores(tallies: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    def ratio(part: str, whole: str) -> "pd.Series[float]":
        return tallies[part] / tallies[whole].where(tallies[whole] > 0)

    def if_covered(score: Any, part: str, whole: str) -> Any:
        return score.where(np.minimum(coverage, ratio(part, whole)) >= LEAST_COVERAGE)

    coverage = ratio("priced", "contracts")
    whole = (ratio("predicted", "quotes").fillna(1) == 1) & (coverage == 1)
    hedge_error = np.sqrt(ratio("squared_hedge_error", "hedged"))
    return tallies[keys].assign(
        status=np.select([whole, coverage > 0], ["ok", "partial"], "unable"),
        contracts=tallies["contracts"],
        priced=tallies["priced"],
        inexact=tallies["inexact"],
        seconds=tallies["seconds"],
        rms_error=np.sqrt(ratio("squared_error", "compared")),
        max_error=tallies["max_error"],
        quotes=tallies["quotes"],
        within_spread=if_covered(ratio("hits", "quotes"), "predicted", "quotes"),
        hedges=tallies["hedges"],
        hedge_error=if_covered(hedge_error, "hedged", "hedges"),
        note=tallies["cause"],
    )


def _days(records: Sequence[Record]) -> pd.DataFrame:
    first, facts = ["ticker", "date", "status"], [field.name for field in fields(Facts)]
    last = ["next_date", "unhedged_error", "source"]
    rows = [vars(record) | vars(record.facts) for record in records]
    table = pd.DataFrame(rows, columns=[*first, *facts, *last])
    return table.astype({"date": _DATE, "next_date": _DATE})


def _notes(records: Sequence[Record]) -> list[str]:
    """Each note once, with the days on which it was made."""
    days: dict[tuple[str, str], list[Record]] = defaultdict(list)
    for record in records:
        for note in record.notes:
            days[record.ticker, note].append(record)
    notes = []
    for (_, note), (first, *others) in days.items():
        more = f" and {len(others):,} more" if others else ""
        notes.append(f"{first.label}{more}: {note}")
    return notes


def _spot_notes(days: pd.DataFrame) -> list[str]:
    gaps = (days["spot"] - days["quoted_spot"]).abs().groupby(days["ticker"]).max()
    return [
        f"{ticker or 'Chain'}: The spot is implied from parity, and up to {gap:.2f} from the one "
        "quoted; see --spot."
        for ticker, gap in gaps[gaps >= 0.01].items()
    ]


def failure_note(record: Record) -> str:
    return f"{record.label} failed: {record.status}"
