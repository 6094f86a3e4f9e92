"""One side of a block of rows, as typed contracts. A row that cannot be read keeps its place."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import UTC, datetime, time
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from market._chains._layout import Side
from market._chains._names import PRICES
from market._chains._symbols import parse_kind, parse_root, parse_symbol, ticker_of
from market._hours import NEW_YORK, OPEN, roll
from market._tables._blocks import Block
from market._tables._cells import Cells, is_blank, key_of, map_distinct, quoted, text_of
from market._tables._dates import (
    Moments,
    as_written,
    calendar_day,
    has_time,
    parse_moments,
    wall_clock,
)
from market._tables._numbers import parse_number, parse_numbers

SAME_TRADING_DAY = "same last trading day, but the expiry column says"

_LAST_TRADES_END = time(16, 15)
_STYLES = {"a": "american", "american": "american", "e": "european", "european": "european"}


@dataclass(frozen=True)
class SideReader:
    """Reads the cells of one side by their meaning. A meaning with no column is all blank."""

    block: Block
    side: Side
    day_first: bool
    decimal: str

    def contracts(self) -> pd.DataFrame:
        frame = pd.DataFrame({"line": self.block.lines, "status": "", "note": ""})
        flag(frame, self.block.misaligned, "unreadable", "has too many or too few fields")
        frame["symbol"] = self._map("symbol", text_of)
        self._add_times(frame)
        self._add_terms(frame)
        self._forget_expiry_as_stamp(frame)
        self._add_prices(frame)
        for meaning in ("volume", "open_interest"):
            frame[meaning] = map_distinct(self._cells(meaning), self._count, float)
        for meaning in ("vendor_volatility", "vendor_delta", "spot"):
            frame[meaning] = self._optional(meaning)
        if "spot" not in self.side.columns:
            frame["spot"] = (self._optional("spot_bid") + self._optional("spot_ask")) / 2
        frame["exercise"] = self._map("exercise", lambda cell: _STYLES.get(key_of(cell), ""))
        frame["in_the_money"] = self._map("in_the_money", key_of) == "true"
        frame["multiplier"] = map_distinct(self._cells("multiplier"), _multiplier, float)
        return frame

    def is_empty(self) -> NDArray[np.bool_]:
        """The rows in which this side holds nothing: a strike listed for the other kind only."""
        blank = [map_distinct(self._cells(m), is_blank, bool) for m in ("symbol", *PRICES)]
        return np.array(np.all(blank, axis=0))

    def _cells(self, meaning: str) -> Cells:
        if meaning in self.side.columns:
            return self.block.cells[:, self.side.columns[meaning]]
        return np.full(len(self.block.cells), "", object)

    def _map(self, meaning: str, function: Callable[[object], str]) -> Cells:
        return map_distinct(self._cells(meaning), function, object)

    def _optional(self, meaning: str) -> NDArray[np.float64]:
        values = parse_numbers(self._cells(meaning), self.decimal, percent=0.01)
        return np.where(np.isfinite(values) & ~self.block.misaligned, values, np.nan)

    def _count(self, cell: object) -> float:
        # Contracts come whole, so the comma of 2,195 marks thousands in any file.
        value = parse_number(cell, "." if "," in str(cell) else self.decimal)
        return value if np.isfinite(value) else np.nan

    def _moments(self, meaning: str) -> Moments:
        cells = np.where(self.block.misaligned, "", self._cells(meaning))
        column = self.side.columns.get(meaning)
        in_utc = column is not None and "utc" in self.block.header[column].lower()
        if in_utc or (meaning == "last_trade" and _trades_look_like_utc(cells, self.day_first)):
            return parse_moments(cells, self.day_first, _from_utc)
        return parse_moments(cells, self.day_first)

    def _add_times(self, frame: pd.DataFrame) -> None:
        frame["last_trade"] = self._moments("last_trade")
        frame["is_quote_time"] = is_quote_time = "quote_time" in self.side.columns
        stamp = pd.Series(self._moments("quote_time" if is_quote_time else "file_time"))
        if "clock" in self.side.columns:
            days = stamp.dt.strftime("%Y-%m-%d ").fillna("").to_numpy(object)
            timed = parse_moments(days + self._map("clock", text_of), False)
            stamp = stamp.where(stamp != stamp.dt.normalize(), timed)
        frame["stamp"] = stamp

    def _add_terms(self, frame: pd.DataFrame) -> None:
        """Root, expiry, kind and strike: the symbol's where there is one, else the columns'."""
        codes, distinct = pd.factorize(self._cells("symbol"), use_na_sentinel=False)
        terms = [parse_symbol(cell) or ("", None, "", np.nan) for cell in distinct]
        named = pd.DataFrame(terms, columns=["root", "expiry", "kind", "strike"])
        named = named.astype({"expiry": "datetime64[us]"}).iloc[codes].reset_index(drop=True)
        listed = self._listed_terms(frame)
        has_symbol = named["root"] != ""
        for term in ("expiry", "kind", "strike"):
            frame[term] = named[term].where(has_symbol, listed[term])
        ticker = pd.Series(self._map("ticker", parse_root))
        root = named["root"].where(has_symbol, self._map("root", parse_root))
        frame["root"] = root.where(root != "", ticker)
        ticker = ticker.where(ticker != "", root).where(~self.block.misaligned, "")
        frame["ticker"] = map_distinct(ticker.to_numpy(object), ticker_of, object)
        _compare_terms(frame, listed, has_symbol)
        garbled = ~has_symbol & ~map_distinct(self._cells("symbol"), is_blank, bool)
        flag(frame, garbled, "", "the symbol cannot be read, so the columns are used")

    def _forget_expiry_as_stamp(self, frame: pd.DataFrame) -> None:
        """A script that loops over expiries often saves them in a column called "date"."""
        if self.side.columns.keys() & {"expiry", "days", "quote_time"}:
            return
        same = (frame["stamp"] == frame["expiry"]).mean() > 0.9
        if same and (frame["expiry"].nunique() > 1 or frame["last_trade"].notna().any()):
            frame["stamp"] = pd.Series(pd.NaT, frame.index, frame["stamp"].dtype)

    def _listed_terms(self, frame: pd.DataFrame) -> pd.DataFrame:
        expiry = pd.Series(parse_moments(self._cells("expiry"), self.day_first, calendar_day))
        if "expiry" not in self.side.columns and "symbol" not in self.side.columns:
            days = pd.Series(self._optional("days"))
            days = days.where((days % 1 == 0) & (days.abs() < 40_000))
            expiry = frame["stamp"].dt.normalize() + pd.to_timedelta(days, unit="D")
        kind = pd.Series(self._map("kind", parse_kind))
        strike = pd.Series(self._optional("strike"))
        return pd.DataFrame(
            {
                "expiry": expiry.astype("datetime64[us]"),
                "kind": kind.where(kind != "", self.side.kind),
                "strike": strike.where(strike > 0),
            }
        )

    def _add_prices(self, frame: pd.DataFrame) -> None:
        for meaning in PRICES:
            cells = self._cells(meaning)
            values = parse_numbers(cells, self.decimal)
            bad = np.isinf(values)
            if meaning in ("bid", "ask") and bad.any():
                notes = [f"the {meaning} {quoted(cell)} is not a number" for cell in cells[bad]]
                flag(frame, bad, "unreadable", notes)
            # Some feeds write -1 for "no price".
            frame[meaning] = np.where(bad | (values < 0) | self.block.misaligned, np.nan, values)


def flag(frame: pd.DataFrame, rows: Any, status: str, note: str | list[str] = "") -> None:
    """Give rows a status and a note. One that they already have stands, as the graver."""
    rows = np.asarray(rows, bool)
    if not rows.any():
        return
    notes = np.full(len(frame), "", object)
    notes[rows] = note
    if status == "unreadable":
        notes[rows] = (
            "line " + frame["line"][rows].astype(str).to_numpy(object) + ": " + notes[rows]
        )
    fresh = rows & (frame["status"] == "").to_numpy()
    frame.loc[fresh, "status"] = status
    noted = fresh & (notes != "")
    frame.loc[noted, "note"] = notes[noted]


def _compare_terms(
    frame: pd.DataFrame, listed: pd.DataFrame, has_symbol: "pd.Series[bool]"
) -> None:
    ratio = listed["strike"] / frame["strike"]
    # OptionMetrics and others keep strikes in thousandths, as the symbol does.
    strike = ratio.notna() & ~np.isclose(ratio, 1, 0, 1e-6) & ~np.isclose(ratio, 1000)
    kind = (listed["kind"] != "") & (listed["kind"] != frame["kind"])
    date = has_symbol & listed["expiry"].notna() & (listed["expiry"] != frame["expiry"])
    same_day = date.copy()
    same_day[date] = _last_trading_days(listed["expiry"][date]) == _last_trading_days(
        frame["expiry"][date]
    )
    for term, rows in (("strike", strike), ("kind", kind), ("expiry", date & ~same_day)):
        if rows.any():
            notes = [f"the {term} column says {value}" for value in listed[term][rows].astype(str)]
            flag(frame, rows, "symbol mismatch", notes)
    days = listed["expiry"][same_day].astype(str)
    flag(frame, same_day, "", [f"{SAME_TRADING_DAY} {day}" for day in days])


def _last_trading_days(days: "pd.Series[Any]") -> Cells:
    return days.map({day: roll(day, -1) for day in days.drop_duplicates()}).to_numpy(object)


def _multiplier(cell: object) -> float:
    return 10.0 if key_of(cell) == "mini" else parse_number(cell)


def _from_utc(moment: datetime) -> datetime:
    return wall_clock(moment if moment.tzinfo else moment.replace(tzinfo=UTC))


def _trades_look_like_utc(cells: Cells, day_first: bool) -> bool:
    """A spreadsheet drops the zone of a time, but trades happen only in trading hours."""
    sample = (as_written(cell, day_first) for cell in cells[:: max(1, len(cells) // 500)])
    naive = [moment for moment in sample if moment and not moment.tzinfo and has_time(moment)]
    shifted = [moment.replace(tzinfo=UTC).astimezone(NEW_YORK) for moment in naive]
    as_utc, as_local = (
        sum(OPEN <= moment.time() <= _LAST_TRADES_END for moment in moments)
        for moments in (shifted, naive)
    )
    return as_utc > as_local
