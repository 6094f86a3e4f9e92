"""Engines side by side: error against time."""

import math
import time
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from qfpde._arrays import Floats, Ints
from qfpde._checks import Range, count
from qfpde._errors import InputError
from qfpde.desk._ladders import LADDERS, Engine, ladders_of, settings_of
from qfpde.desk._subjects import Comparable, Run, Subject, subject_of

_COLUMNS = [
    *("engine", "settings", "seconds", "price", "error", "rms_error", "estimated_error"),
    *("priced", "contracts", "status", "reference", "reference_error"),
]
_PATIENCE = Range(0.0, 3_600.0, "give seconds from 0 to 3,600")
_MOST_CONTRACTS = 10_000_000
# A quick run is repeated for this long, so that one repeat goes undisturbed.
_REPEAT_SECONDS, _MOST_REPEATS = 0.05, 25


class _Reference(NamedTuple):
    prices: Floats
    errors: Floats
    names: list[str]


def compare_engines(
    subject: Comparable,
    *,
    engines: Iterable[str | Engine] | None = None,
    reference: Engine | None = None,
    contracts: int | None = 50,
    patience: float = 1.0,
    progress: Callable[[int, int], None] | None = None,
) -> pd.DataFrame:
    """Price `subject` with every engine at several resolutions, against a tight reference.

    Args:
        subject: An option, a bond, a bond option, a cap or a floor; a table for `price_options`;
            or a chain, as a valuation, a snapshot or a path.
        engines: Names such as "binomial", each run from coarse to fine, or engines, each run as
            it is. By default, every name.
        reference: The engine to measure against. By default a closed form or a series if there
            is one, and otherwise the tightest grid that `patience` allows.
        contracts: How many to draw from a table or a chain, the same each time; None for all.
        patience: An engine is refined no further once a run takes more seconds than this.
        progress: Called with the engines done and their total.

    Returns:
        A row for each `engine` and `settings`. `seconds` is the best time for each contract
        `priced`, and `error` the largest distance from the reference, in units of price;
        `estimated_error` is the engine's own largest. `price` is that of a single instrument.
        An error below `reference_error` is known only to be that small. `status` is "ok", a
        warning, or why the engine priced fewer than all the `contracts`.
    """
    ladders, patience = ladders_of(engines), _PATIENCE.check("patience", patience)
    if not isinstance(reference, Engine | None):
        raise InputError(f"reference is {reference!r}: give an engine, or None")
    if contracts is not None:
        contracts = count("contracts", contracts, 1, _MOST_CONTRACTS)
    report = progress or (lambda done, total: None)
    report(0, len(ladders))
    pricer = subject_of(subject, contracts)
    truth = _reference(pricer, reference, patience)
    rows: list[dict[str, Any]] = []
    for done, ladder in enumerate(ladders, 1):
        rows += _climb(pricer, ladder, truth, patience)
        report(done, len(ladders))
    return pd.DataFrame(rows, columns=_COLUMNS)


def _reference(subject: Subject, given: Engine | None, patience: float) -> _Reference:
    """For each contract, the price that has the least estimated error."""
    truth = _Reference(np.full(subject.size, np.nan), np.full(subject.size, np.inf), [])
    names, statuses = np.full((2, subject.size), "", dtype=object)
    pending = np.arange(subject.size)
    for ladder in [[given]] if given else [one.tight for one in LADDERS.values()]:
        settled = np.zeros(len(pending), dtype=bool)
        for engine, run in _tighten(subject, ladder, pending, patience):
            better = run.errors < truth.errors[pending]
            rows = pending[better]
            truth.prices[rows], truth.errors[rows] = run.prices[better], run.errors[better]
            names[rows] = f"{type(engine).__name__}({settings_of(engine)})"
            settled |= np.array(run.statuses) == "ok"
            statuses[pending] = run.statuses
        if not (pending := pending[~settled]).size:
            break
    if (lost := np.flatnonzero(np.isnan(truth.prices))).size:
        which = f" for {len(lost):,} of {subject.size:,} rows" * (subject.size > 1)
        raise InputError(f"there is no reference price{which}: {statuses[lost[0]]}")
    uses: Counter[str] = Counter(names)
    return truth._replace(names=[name for name, _ in uses.most_common()])


def _tighten(
    subject: Subject, ladder: Sequence[Engine], rows: Ints, patience: float
) -> Iterator[tuple[Engine, Run]]:
    for rung, engine in enumerate(ladder):
        run, seconds = _timed(subject.job(engine, rows))
        yield engine, run
        # The first run's time may be that of compiling, and each later one is far longer.
        if "ok" not in run.statuses or (rung and seconds > patience / 4):
            return


def _climb(
    subject: Subject, ladder: Sequence[Engine], truth: _Reference, patience: float
) -> Iterator[dict[str, Any]]:
    every = np.arange(subject.size)
    for rung, engine in enumerate(ladder):
        run, seconds = _timed(subject.job(engine, every))
        priced = np.flatnonzero(~np.isnan(run.prices))
        row = {
            "engine": type(engine).__name__,
            "settings": settings_of(engine),
            "priced": len(priced),
            "contracts": subject.size,
            "status": _status(run),
            "reference": " and ".join(truth.names),
            "reference_error": truth.errors[priced if priced.size else every].max(),
        }
        if not priced.size:
            yield row
            return
        # A long run is not worth repeating, unless it was the one that compiled the engine.
        if not rung or seconds <= patience or len(priced) < subject.size:
            seconds = min(seconds, _best_time(subject.job(engine, priced)))
        errors = np.abs(run.prices - truth.prices)[priced]
        yield row | {
            "seconds": seconds / len(priced),
            "price": run.prices[0] if subject.size == 1 else math.nan,
            "error": errors.max(),
            "rms_error": math.sqrt(np.mean(errors**2)),
            "estimated_error": run.errors[priced].max(),
        }
        if seconds > patience:
            return


def _status(run: Run) -> str:
    """Why contracts were left out, if any were; failing that, any warning."""
    refusals = [text for text, p in zip(run.statuses, run.prices, strict=True) if np.isnan(p)]
    doubts = [text for text in run.statuses if text != "ok"]
    return Counter(refusals or doubts or ["ok"]).most_common(1)[0][0]


def _timed(job: Callable[[], Run]) -> tuple[Run, float]:
    started = time.perf_counter()
    run = job()
    return run, time.perf_counter() - started


def _best_time(job: Callable[[], Run]) -> float:
    times: list[float] = []
    while sum(times) < _REPEAT_SECONDS and len(times) < _MOST_REPEATS:
        times.append(_timed(job)[1])
    return min(times)
