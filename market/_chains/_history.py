"""Many days of chains, read one day at a time."""

import datetime
import os
import tempfile
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from itertools import count
from pathlib import Path
from typing import NamedTuple, Self

import pandas as pd

from market._chains._assemble import assemble
from market._chains._file import ChainFile
from market._chains._layout import ColumnMap
from market._chains._read import read_chain
from market._errors import MarketDataError
from market._snapshot import Snapshot, snapshot_details
from market._tables._blocks import Hints
from market._tables._sources import PathLike, checked_path


class ChainDay(NamedTuple):
    ticker: str
    date: datetime.date


class ChainHistory:
    """The chains in many-day files, one-day files, snapshots, and folders of any of them.

    Opening it passes once over the files and sorts their rows into a temporary folder, so memory
    does not grow with their length or depend on their order. Close it, or use `with`.

    Attributes:
        days: Every ticker and date found, in that order.
        skipped: The files or rows that are not used, each with its reason.
    """

    def __init__(
        self,
        sources: PathLike | Iterable[PathLike],
        *,
        columns: ColumnMap | None = None,
        date_order: str | None = None,
        decimal: str | None = None,
    ) -> None:
        self._open_file = partial(ChainFile, columns=columns, hints=Hints(date_order, decimal))
        self._folder = tempfile.TemporaryDirectory(prefix="qfpde-")
        self._part_numbers = count()
        self._readers: dict[ChainDay, tuple[Path, Callable[[], Snapshot]]] = {}
        self.skipped: list[str] = []
        try:
            self._index([sources] if isinstance(sources, str | os.PathLike) else sources)
        except BaseException:
            self.close()
            raise
        self.days = tuple(sorted(self._readers))

    def read(self, day: ChainDay) -> Snapshot:
        """One of `days`. A day that cannot be read raises, and leaves the others readable."""
        if day not in self._readers:
            raise MarketDataError(f"day is {day!r}; give one of the history's days")
        if not Path(self._folder.name).exists():
            raise MarketDataError("the history is closed; read its days inside the `with` block")
        return self._readers[day][1]()

    def close(self) -> None:
        """Remove the temporary folder."""
        self._folder.cleanup()

    def __iter__(self) -> Iterator[Snapshot]:
        return map(self.read, self.days)

    def __len__(self) -> int:
        return len(self.days)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def _index(self, sources: Iterable[PathLike]) -> None:
        for source in (Path(source).expanduser() for source in sources):
            if not source.is_dir():
                self._add_file(checked_path(source))
                continue
            for path in sorted(source.rglob("*")):
                hidden = any(part.startswith(".") for part in path.relative_to(source).parts)
                try:
                    if path.is_file() and not hidden:
                        self._add_file(checked_path(path))
                except (MarketDataError, OSError) as error:
                    self.skipped.append(str(error))
        if not self._readers:
            reason = self.skipped[0] if self.skipped else "give files, or a folder that holds some"
            raise MarketDataError(f"no chain was found: {reason}")

    def _add_file(self, path: Path) -> None:
        if details := snapshot_details(path):
            day = datetime.datetime.fromisoformat(details["as_of"]).date()
            self._add(ChainDay(details["ticker"], day), path, partial(read_chain, path))
            return
        file = self._open_file(path)
        parts: dict[tuple[str, datetime.date | None], list[Path]] = defaultdict(list)
        for ticker, date, group in file.groups():
            parts[ticker, date].append(Path(self._folder.name, str(next(self._part_numbers))))
            group.to_pickle(parts[ticker, date][-1])
        one_day = len({date for _, date in parts} - {None}) <= 1
        for (ticker, date), paths in parts.items():
            read = partial(_assemble_parts, file, ticker, paths)
            if one_day:
                # Such a file is often dated by its download, so its quotes decide the day.
                date = read().as_of.date()
            if date is None:
                self.skipped.append(f"{path.name} has rows with no date")
            else:
                self._add(ChainDay(ticker, date), path, read)

    def _add(self, day: ChainDay, path: Path, read: Callable[[], Snapshot]) -> None:
        if day in self._readers:
            earlier = self._readers[day][0]
            self.skipped.append(f"{earlier.name}: {path.name} also holds {day.ticker} {day.date}")
        self._readers[day] = (path, read)


def _assemble_parts(file: ChainFile, ticker: str, paths: list[Path]) -> Snapshot:
    return assemble(file, ticker, [pd.read_pickle(path) for path in paths])
