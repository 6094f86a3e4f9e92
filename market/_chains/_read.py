"""`read_chain`: one chain from a file or a DataFrame."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import replace
from datetime import date, datetime

import pandas as pd

from market._chains._assemble import assemble
from market._chains._file import ChainFile
from market._chains._layout import ColumnMap
from market._chains._quality import flag_expired
from market._chains._symbols import parse_root, ticker_of
from market._chains._timing import in_new_york
from market._errors import MarketDataError
from market._snapshot import Snapshot, checked_spot, load_snapshot
from market._tables._blocks import Hints
from market._tables._dates import DateLike, argument_moment, calendar_day, has_time
from market._tables._sources import PathLike

ROW_LIMIT = 5_000_000


def read_chain(
    path: PathLike | pd.DataFrame | Snapshot,
    spot: float | None = None,
    as_of: DateLike | None = None,
    *,
    ticker: str | None = None,
    expiries: DateLike | Iterable[DateLike] = (),
    columns: ColumnMap | None = None,
    date_order: str | None = None,
    decimal: str | None = None,
) -> Snapshot:
    """Read an option chain from CSV, text, JSON, xlsx, Parquet, a saved snapshot or a DataFrame.

    Columns are recognised by meaning. Every contract keeps its row, with a `status`, and whatever
    had to be assumed is in the snapshot's `notes`.

    Args:
        spot: Overrides the file's. With neither, it is implied from put-call parity.
        as_of: Overrides the file's time, or picks the day from a file of many.
        ticker: Picks the underlying from a file of many, or names it if the file does not.
        expiries: The expiries to keep. A file that names none takes the one given.
        columns: Meanings mapped to column names or numbers from 1, as `{"strike": "Basis"}`.
        date_order: "dmy" or "mdy", for a file whose dates can be read either way.
        decimal: "." or ",", for a file whose numbers can be read either way.
    """
    spot = None if spot is None else checked_spot(spot)
    moment = None if as_of is None else argument_moment(as_of, "--as-of")
    wanted = expiry_dates(expiries)
    ticker = ticker_of(parse_root(ticker)) or ticker if ticker else None
    if not isinstance(path, pd.DataFrame | Snapshot):
        path = load_snapshot(path) or path
    if isinstance(path, Snapshot):
        _check_ticker(path.source, [path.ticker] if path.ticker else [], ticker)
        snapshot = _overridden(path, spot, moment)
    else:
        expiry = wanted[0] if len(wanted) == 1 else None
        file = ChainFile(path, columns, Hints(date_order, decimal), expiry)
        snapshot = _read_one(file, ticker, spot, moment)
    return _only(snapshot, wanted) if wanted else snapshot


def expiry_dates(expiries: DateLike | Iterable[DateLike]) -> list[datetime]:
    listed = [expiries] if isinstance(expiries, DateLike) else expiries
    return sorted({calendar_day(argument_moment(expiry, "--expiry")) for expiry in listed})


def _read_one(
    file: ChainFile, wanted: str | None, spot: float | None, as_of: datetime | None
) -> Snapshot:
    tickers: dict[str, None] = {}
    days: set[date] = set()
    kept: dict[date | None, list[pd.DataFrame]] = defaultdict(list)
    rows = 0
    for name, day, group in file.groups():
        tickers |= {name: None} if name else {}
        if name and name != (wanted or next(iter(tickers))):
            continue
        days |= {day} if day else set()
        # The first day is kept in case it is the only one; of the rest, only the one asked for.
        if day is None or len(days) == 1 or (as_of and day == as_of.date()):
            if wanted and not name:
                group = group.assign(root=wanted)
            kept[day].append(group)
            rows += len(group)
        if rows > ROW_LIMIT:
            raise MarketDataError(f"{file.name} has over {ROW_LIMIT:,} rows in a chain; split it")
    _check_ticker(file.name, list(tickers), wanted)
    parts = [part for parts in kept.values() for part in parts]
    if len(days) > 1:
        parts = kept[_chosen_day(file.name, days, as_of)]
        if undated := sum(map(len, kept[None])):
            file.notes.append(f"{undated:,} rows have no date, and belong to no day.")
        as_of = as_of if as_of and has_time(as_of) else None
    return assemble(file, wanted or next(iter(tickers), ""), parts, spot, as_of)


def _check_ticker(name: str, tickers: list[str], wanted: str | None) -> None:
    listed = ", ".join(tickers[:8]) + ", ..." * (len(tickers) > 8)
    if wanted is None and len(tickers) > 1:
        raise MarketDataError(
            f"{name} holds options on {len(tickers)} underlyings ({listed}); choose with --ticker"
        )
    if wanted and tickers and wanted not in tickers:
        raise MarketDataError(f"--ticker is {wanted}, but {name} holds only {listed}")


def _chosen_day(name: str, days: set[date], as_of: datetime | None) -> date:
    held = f"{name} holds {len(days)} days of quotes, from {min(days)} to {max(days)}"
    if as_of is None:
        raise MarketDataError(f"{held}; choose one with --as-of, such as --as-of {max(days)}")
    day = as_of.date()
    if day not in days:
        nearest = min(sorted(days), key=lambda other: abs(other - day))
        raise MarketDataError(f"{held}, but not {day}; the nearest is --as-of {nearest}")
    return day


def _overridden(snapshot: Snapshot, spot: float | None, as_of: datetime | None) -> Snapshot:
    if spot is not None:
        snapshot = replace(snapshot, spot=spot, spot_source="given")
    if as_of is not None:
        moment = in_new_york(as_of)
        notes = snapshot.notes
        if moment.date() != snapshot.as_of.date():
            notes += (f"The quotes are from {snapshot.as_of:%Y-%m-%d}, not the day of --as-of.",)
        quotes = flag_expired(snapshot.quotes, moment)
        snapshot = replace(snapshot, as_of=moment, quotes=quotes, notes=notes)
    return snapshot


def _only(snapshot: Snapshot, expiries: list[datetime]) -> Snapshot:
    listed = snapshot.quotes["expiry"]
    for expiry in expiries:
        if not (listed == expiry).any():
            dates = ", ".join(listed.dropna().drop_duplicates().sort_values().astype(str))
            raise MarketDataError(f"--expiry is {expiry:%Y-%m-%d}, but the chain has only {dates}")
    keep = listed.isin(expiries)
    if keep.all():
        return snapshot
    note = f"{(~keep).sum():,} contracts of other expiries than --expiry are left out."
    quotes = snapshot.quotes[keep].reset_index(drop=True)
    return replace(snapshot, quotes=quotes, notes=(*snapshot.notes, note))
