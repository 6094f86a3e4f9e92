"""A file of quotes, streamed as contracts grouped by ticker and day."""

import re
from collections.abc import Iterator
from datetime import date, datetime
from itertools import chain
from typing import Any

import numpy as np
import pandas as pd

from market._chains._contracts import SideReader, flag
from market._chains._layout import ColumnMap, Columns, Side
from market._chains._names import PRICES
from market._chains._symbols import parse_kind, parse_symbol
from market._errors import MarketDataError
from market._tables._blocks import Block, Hints, read_blocks
from market._tables._cells import Row, text_of
from market._tables._dates import DateOrder, calendar_day, find_moment, parse_moments
from market._tables._numbers import find_decimal_mark
from market._tables._sources import PathLike, open_source

CONTRACT = ["root", "expiry", "kind", "strike"]

_TIMES = ("quote_time", "file_time", "last_trade")
_SAMPLE_ROWS = 2000
_MOST_TITLES = 400


class ChainFile:
    """Reads a source once, a block at a time. Titles and notes are complete after the last."""

    def __init__(
        self,
        source: PathLike | pd.DataFrame,
        columns: ColumnMap | None,
        hints: Hints,
        expiry: datetime | None = None,
    ) -> None:
        self._columns = Columns(columns)
        self._source = open_source(source, self._columns.schema.is_header)
        self._hints = hints
        self._given_expiry = expiry
        self._layouts: dict[tuple[str, ...], list[Side]] = {}
        self.name = self._source.name
        self.titles: list[Row] = []
        self.notes: list[str] = []
        self.day_first: bool | None = None
        self.decimal = hints.decimal or "."

    def groups(self) -> Iterator[tuple[str, date | None, pd.DataFrame]]:
        """Contracts by ticker and date. The same pair may come more than once."""
        for frame in self._frames():
            ticker = frame["ticker"].mask(frame["ticker"] == "").ffill().bfill().fillna("")
            day = frame["stamp"].dt.normalize().ffill().bfill()
            for (name, stamp), group in frame.groupby([ticker, day], sort=False, dropna=False):
                yield str(name), stamp.date() if pd.notna(stamp) else None, group  # type: ignore

    def _frames(self) -> Iterator[pd.DataFrame]:
        skipped: list[int] = []
        first = True
        for block in read_blocks(self._source, self._columns.schema, skipped):
            sides = self._sides(block)
            if len(self.titles) < _MOST_TITLES:
                self.titles += block.captions
                if not sides:
                    self.titles += [block.header, *block.cells[:5].tolist()]
            if sides:
                if first:
                    self._learn_conventions(block, sides)
                first = False
                yield self._contracts(block, sides)
            elif len(block.cells):
                skipped += block.lines.tolist()
        if first:
            raise MarketDataError(
                f"{self.name} has a header but no contracts below it: no row gives a strike or "
                "an option symbol. If a column was missed, name it with --column strike=NAME"
            )
        if skipped:
            lines = ", ".join(map(str, skipped[:5])) + ", ..." * (len(skipped) > 5)
            self._note(f"Lines that hold no contract were passed over ({len(skipped)}): {lines}.")

    def _note(self, note: str) -> None:
        if note not in self.notes:
            self.notes.append(note)

    def _sides(self, block: Block) -> list[Side]:
        if not len(block.cells):
            return []
        if not self._layouts.get(block.header):
            self._layouts[block.header] = self._columns.sides(block, self.name)
        return self._layouts[block.header]

    def _learn_conventions(self, first: Block, sides: list[Side]) -> None:
        sample = first.cells[:: max(1, len(first.cells) // _SAMPLE_ROWS)]
        numeric = [
            s.columns[m] for s in sides for m in ("strike", "spot", *PRICES) if m in s.columns
        ]
        self.decimal = find_decimal_mark(sample[:, numeric].flat, self._hints.decimal, self.name)
        order = DateOrder(self.name, self._hints.date_order)
        # Only when the first block leaves doubt is the whole file searched for a telling date.
        for block in chain([first], read_blocks(self._source, self._columns.schema, [])):
            for side in self._sides(block):
                _observe_dates(order, block, side)
            if not order.in_doubt:
                break
        self.day_first = order.known

    def _contracts(self, block: Block, sides: list[Side]) -> pd.DataFrame:
        readers = [SideReader(block, side, bool(self.day_first), self.decimal) for side in sides]
        frames = [reader.contracts() for reader in readers]
        if len(frames) == 2:
            empty = [reader.is_empty() for reader in readers]
            frames = [
                frames[0][~empty[0] | empty[1]].copy(),
                frames[1][~empty[1] | empty[0]].copy(),
            ]
        for frame in frames:
            self._supply_expiry(frame, block)
        self._supply_kinds(frames, block)
        frame = pd.concat(frames).sort_values(["line", "kind"] if len(frames) == 2 else "line")
        frame = frame.reset_index(drop=True)
        for term, missing in (
            ("strike", ~(frame["strike"] > 0)),
            ("expiry", frame["expiry"].isna()),
            ("kind", frame["kind"] == ""),
        ):
            flag(frame, missing, "unreadable", f"the {term} is missing or cannot be read")
        if _stamps_are_trades(frame):
            frame["last_trade"] = frame["last_trade"].fillna(frame["stamp"])
            frame["stamp"] = pd.Series(pd.NaT, frame.index, frame["stamp"].dtype)
        return frame

    def _supply_expiry(self, frame: pd.DataFrame, block: Block) -> None:
        """Where the rows give none: the caller's, a caption's, or the one in the file's name."""
        if frame.empty or frame["expiry"].notna().any():
            return
        expiry = self._given_expiry or self._caption_expiry(block)
        if expiry is None:
            if len(frame) == 1 and block.lines[0] > 2:
                return  # A stray row under a caption; it is kept, as unreadable.
            raise MarketDataError(
                f"{self.name} does not say when its options expire; give --expiry YYYY-MM-DD, "
                "or name the column with --column expiry=NAME"
            )
        if self._given_expiry is None:
            self._note("Expiries are taken from the captions or the file's name.")
        frame["expiry"] = pd.Series(expiry, frame.index, "datetime64[us]")

    def _caption_expiry(self, block: Block) -> datetime | None:
        texts = [" ".join(map(text_of, row)).strip() for row in reversed(block.captions)]
        for text in [*texts, self.name]:
            # Any other date in a title is likely to be that of the download.
            marked = re.search(r"exp(?:ir[a-z]*)?(?: date)?[-_:. ]+(.*)", text, re.IGNORECASE)
            leading = text != self.name and re.match(r"(\w{3,9}\.? )?\d[^:]*$", text)
            if marked or leading:
                text = marked[1] if marked else text
                order = DateOrder(self.name, self._hints.date_order)
                order.observe([text], weekdays=True)
                known = order.known if self.day_first is None else self.day_first
                if found := find_moment(text, bool(known)):
                    return calendar_day(found[0])
        return None

    def _supply_kinds(self, frames: list[pd.DataFrame], block: Block) -> None:
        """Where the rows give none: a caption's, or the one that the run of the prices shows."""
        if any((frame["kind"] != "").any() for frame in frames):
            return
        words = re.findall(r"calls?|puts?", str(block.captions[-3:]).lower())
        captioned = list(dict.fromkeys(map(parse_kind, words)))
        kinds = [_kind_from_prices(frame) for frame in frames]
        if len(set(kinds) - {""}) == len(frames):
            self._note("Calls and puts are told apart by how their prices move with the strike.")
        elif len(captioned) == len(frames):
            kinds = captioned
        else:
            raise MarketDataError(
                f"{self.name} does not say which options are calls and which are puts; name the "
                "column with --column kind=NAME, or the prices with --column call_bid=NAME"
            )
        for frame, kind in zip(frames, kinds, strict=True):
            frame["kind"] = kind


def _observe_dates(order: DateOrder, block: Block, side: Side) -> None:
    cells = {meaning: block.cells[:, column] for meaning, column in side.columns.items()}
    order.observe(cells.get("expiry", ()), weekdays=True)
    for meaning in _TIMES:
        order.observe(cells.get(meaning, ()), weekdays=meaning == "last_trade")
    if not order.in_doubt:
        return
    terms = map(parse_symbol, cells.get("symbol", [""] * len(block.cells)))
    named: Any = pd.DatetimeIndex([term and term.expiry for term in terms]).to_numpy()
    for day_first in (False, True):
        expiry = named
        if "expiry" in cells:
            expiry = parse_moments(cells["expiry"], day_first, calendar_day)
            if (abs(expiry - named) > np.timedelta64(3, "D")).mean() > 0.5:
                order.rule_out(day_first)
        for meaning in cells.keys() & _TIMES:
            if (parse_moments(cells[meaning], day_first, calendar_day) > expiry).mean() > 0.2:
                order.rule_out(day_first)


def _kind_from_prices(frame: pd.DataFrame) -> str:
    """Calls get cheaper as the strike rises, and puts dearer. "" if the prices do neither."""
    price = frame[["ask", "mid", "last", "bid"]].bfill(axis=1)["ask"]
    quotes = frame.assign(price=price)[price > 0].sort_values(["expiry", "strike"])
    steps = quotes.groupby("expiry")["price"].diff()
    rising, falling = (steps > 0).sum(), (steps < 0).sum()
    return "put" if rising > 3 * falling else "call" if falling > 3 * rising else ""


def _stamps_are_trades(frame: pd.DataFrame) -> bool:
    """A column called "date" or "time" is the last trade if each contract has its own."""
    days = frame["stamp"].dropna().dt.normalize()
    in_order = days.is_monotonic_increasing or days.is_monotonic_decreasing
    return not (
        in_order
        or frame["is_quote_time"].any()
        or frame.dropna(subset="strike").duplicated(CONTRACT).mean() > 0.1
        or (frame["expiry"] < days.max()).any()
    )
