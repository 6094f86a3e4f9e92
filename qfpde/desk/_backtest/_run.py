"""The backtest: which days to run, where, and which are already done."""

import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack
from datetime import date
from itertools import zip_longest
from pathlib import Path
from typing import Any

import market
from market._tables._dates import DateLike, argument_moment
from qfpde._errors import InputError
from qfpde.desk._backtest._cluster import connect, run_on_cluster
from qfpde.desk._backtest._days import Day, DayReader, Dividends, Rates
from qfpde.desk._backtest._job import Job, run_job
from qfpde.desk._backtest._records import Record
from qfpde.desk._backtest._result import Backtest, assemble, failure_note
from qfpde.desk._backtest._settings import Engines, Settings, checked_settings
from qfpde.desk._backtest._store import Store
from qfpde.desk._carry import PathLike
from qfpde.engines._option_engine import OptionEngine


def backtest(
    sources: market.ChainHistory | PathLike | Iterable[PathLike],
    *,
    engines: Engines | None = None,
    reference: OptionEngine | None = None,
    rate: Rates | None = None,
    dividends: Dividends | None = None,
    tickers: str | Iterable[str] | None = None,
    start: DateLike | None = None,
    end: DateLike | None = None,
    spot: str = "implied",
    sticky: str = "strike",
    max_gap: int = 1,
    sample: int | None = None,
    store: PathLike | None = None,
    scheduler: Any = None,
    progress: Callable[[int, int], None] | None = None,
    notify: Callable[[str], None] | None = None,
) -> Backtest:
    """Fit a surface to each day, price its contracts with each engine, and meet the next day.

    Two yardsticks run beside the engines: "black-scholes", fitted and priced as if every option
    were European, and "flat-volatility". A day that fails is reported, and the others go on.

    Args:
        sources: Snapshots, chain files of one day or many, folders of them, or an open history.
        engines: Engines, as a list or by name. By default the quick ones.
        reference: The engine that errors are measured from. By default finite differences at 1e-7.
        rate: A number, or Treasury par yields as a file or a table. By default each snapshot's.
        dividends: A history or "none", or one of those for each ticker. By default each snapshot's.
        tickers: The underlyings to keep.
        start: The first day to keep.
        end: The last day to keep.
        spot: "implied" by each day's calls and puts, or as "quoted" in the source.
        sticky: What keeps its volatility overnight: a "strike", or a "moneyness".
        max_gap: The most trading days over which to predict and hedge, where days are missing.
        sample: Score at most so many contracts a day, for slow engines. The fit still sees all.
        store: A folder that keeps each day as it finishes. The same call resumes from it, and adds
            any new days; other settings or inputs are refused. `read_backtest` opens it.
        scheduler: The address of a Dask scheduler, or a `distributed.Client`, to run the days on.
        progress: Called with the number of days done and their total.
        notify: Called at once with a sentence when a day fails, or a run resumes or must wait.
    """
    settings = checked_settings(engines, reference, spot, sticky, max_gap, sample)
    progress, notify = progress or (lambda *_: None), notify or (lambda _: None)
    with ExitStack() as stack:
        client = None if scheduler is None else stack.enter_context(connect(scheduler))
        if not isinstance(sources, market.ChainHistory):
            sources = [sources] if isinstance(sources, str | os.PathLike) else list(sources)
            check_store_is_apart(store, sources)
            sources = stack.enter_context(market.ChainHistory(sources))
        days = _select(sources.days, tickers, start, end)
        reader = DayReader(sources, sorted({day.ticker for day in days}), rate, dividends)
        folder = None if store is None else Store(store, settings.described())
        done = {} if folder is None else _finished(folder, days, reader, settings, notify)

        progress(len(done), len(days))
        jobs = _jobs(days, reader, settings, lambda day: day not in done)
        for record in map(_run, jobs) if client is None else run_on_cluster(client, jobs, notify):
            if folder is not None:
                folder.save(record)
            done[market.ChainDay(record.ticker, record.date)] = record
            if record.status != "ok":
                notify(failure_note(record))
            progress(len(done), len(days))
    if all(record.status != "ok" for record in done.values()):
        raise InputError(f"no day could be run. {failure_note(done[days[0]])}")
    skipped = [f"Not used: {reason}" for reason in sources.skipped]
    return assemble(done.values(), settings.described(), skipped)


def check_store_is_apart(store: PathLike | None, sources: Iterable[PathLike]) -> None:
    if store is None:
        return
    folder = Path(store).expanduser().resolve()
    for source in (Path(source).expanduser().resolve() for source in sources):
        inside = folder.is_relative_to(source)
        if inside and not any(part.startswith(".") for part in folder.relative_to(source).parts):
            raise InputError(
                f"--store is {store}, whose files would be read as quotes from {source}: give a "
                "folder outside it"
            )


def _select(
    days: Sequence[market.ChainDay],
    tickers: str | Iterable[str] | None,
    start: DateLike | None,
    end: DateLike | None,
) -> list[market.ChainDay]:
    if tickers:
        wanted = {name.upper() for name in ([tickers] if isinstance(tickers, str) else tickers)}
        found = sorted({day.ticker.upper() for day in days})
        if missing := sorted(wanted.difference(found)):
            raise InputError(f"--ticker is {missing[0]}: the sources hold only {', '.join(found)}")
        days = [day for day in days if day.ticker.upper() in wanted]
    first = date.min if start is None else argument_moment(start, "--start").date()
    last = date.max if end is None else argument_moment(end, "--end").date()
    if not (kept := [day for day in days if first <= day.date <= last]):
        dates = sorted(day.date for day in days)
        raise InputError(
            f"no day lies between --start and --end: give some of {dates[0]} to {dates[-1]}"
        )
    return kept


def _jobs(
    days: Sequence[market.ChainDay],
    reader: DayReader,
    settings: Settings,
    wanted: Callable[[market.ChainDay], bool],
) -> Iterator[Job | Record]:
    """Each wanted day with the one after it, or the record of why it cannot be read."""
    for key, next_key in zip_longest(days, days[1:]):
        if not wanted(key):
            continue
        today = reader.read(key)
        if isinstance(today, Record):
            yield today
            continue
        following = reader.read(next_key) if next_key and next_key.ticker == key.ticker else None
        yield Job(today, following if isinstance(following, Day) else None, settings)


def _run(job: Job | Record) -> Record:
    return job if isinstance(job, Record) else run_job(job)


def _finished(
    store: Store,
    days: Sequence[market.ChainDay],
    reader: DayReader,
    settings: Settings,
    notify: Callable[[str], None],
) -> dict[market.ChainDay, Record]:
    """The stored days that stand. All are checked first, so a refusal leaves the store as it was.

    A day that failed is tried again, and so is one whose next day has since arrived.
    """
    stored, notes = store.records()
    if extra := sorted(stored.keys() - set(days)):
        raise store.refusal(f"with {stored[extra[0]].label}, which is not among these days")
    stored = {key: record for key, record in stored.items() if record.status == "ok"}
    finished = {}
    for job in _jobs(days, reader, settings, stored.__contains__):
        if isinstance(job, Record):
            raise store.refusal(f"with {job.label}, which can no longer be read ({job.status})")
        record = stored[job.today.key]
        for name, value in job.today.inputs().items():
            if record.inputs.get(name) != value:
                raise store.refusal(f"with other {name} for {record.label}")
        if record.outcome == job.outcome():
            finished[job.today.key] = record
    if finished:
        notes.append(f"Resuming: {len(finished):,} of {len(days):,} days are in {store.folder}.")
    for note in notes:
        notify(note)
    return finished
