"""Positions from a file."""

import re
from collections.abc import Iterator
from itertools import islice
from typing import Any, cast

import numpy as np
import pandas as pd

from market._chains._symbols import parse_kind, parse_root, parse_symbol
from market._tables._blocks import Hints
from market._tables._cells import Row, is_blank, key_of, quoted, text_of
from market._tables._dates import DateOrder, calendar_day, parse_moments
from market._tables._numbers import find_decimal_mark, parse_numbers
from market._tables._sources import NEW_SHEET, Source, open_source
from qfpde._errors import InputError
from qfpde.desk._carry import PathLike

MAX_POSITIONS = 100_000

# Names as `key_of` leaves them, best first.
_NAMES = {
    "quantity": ("quantity", "qty", "position", "pos", "contracts", "lots", "size"),
    "symbol": ("contractsymbol", "optionsymbol", "symbol", "contract", "instrument", "ticker"),
    "kind": ("kind", "optiontype", "callput", "putcall", "right", "cp", "type"),
    "strike": ("strike", "strikeprice"),
    "expiry": ("expiry", "expiration", "expirationdate", "expirydate", "exp"),
    "multiplier": ("multiplier", "mult"),
    "side": ("side", "longshort", "buysell", "direction", "action"),
}
_SHARES = ("stock", "share", "shares", "equity", "underlying", "stk")
_TOTAL = re.compile(r"#|(grand |sub)?totals?\b", re.IGNORECASE)
_SIGNS = {"long": 1, "buy": 1, "b": 1, "short": -1, "sell": -1, "s": -1}


def _column(header: Row, meaning: str) -> int | None:
    keys = [key_of(name) for name in header]
    return next((keys.index(name) for name in _NAMES[meaning] if name in keys), None)


def _is_header(row: Row) -> bool:
    named = any(_column(row, meaning) is not None for meaning in ("symbol", "kind"))
    return named and _column(row, "quantity") is not None


def read_positions(
    path: PathLike, *, date_order: str | None = None, decimal: str | None = None
) -> pd.DataFrame:
    """Read positions for `ChainValuation.value_positions` from CSV, text, JSON, xlsx or Parquet.

    Each row has a signed `quantity`, and an option's `symbol` or else `kind`, `strike` and
    `expiry`. A bare ticker, or the kind "stock", stands for shares. A `multiplier` and a `side`
    (long or short) are optional. A row that cannot be read is an error: it would change the total.
    """
    hints, source = Hints(date_order, decimal), open_source(path, _is_header)
    rows = list(islice(_named_cells(source), MAX_POSITIONS + 1))
    if not rows:
        raise InputError(f"{source.name} lists no positions: give a row for each")
    if len(rows) > MAX_POSITIONS:
        raise InputError(f"{source.name} has over {MAX_POSITIONS:,} positions: split it")
    lines, cells = zip(*rows, strict=True)
    return _positions(source.name, pd.DataFrame(cells, lines, list(_NAMES), dtype=object), hints)


def _named_cells(source: Source) -> Iterator[tuple[int, list[object]]]:
    """Each position's line, and its cell under each meaning; blank if there is no such column."""
    header: Row = ()
    for line, row in source.rows():
        filled = [text_of(cell) for cell in row if not is_blank(cell)]
        if line != NEW_SHEET and _is_header(row):
            header, places = row, [_column(row, meaning) for meaning in _NAMES]
        elif header and line != NEW_SHEET and not _is_remark(filled):
            if not all(map(is_blank, row[len(header) :])):
                raise InputError(f"{source.name}: line {line} has too many fields: correct it")
            yield line, ["" if at is None or at >= len(row) else row[at] for at in places]
    if not header:
        raise InputError(
            f"{source.name} has no header with quantity, and symbol or kind, strike and expiry: "
            "name the columns so"
        )


def _is_remark(filled: list[str]) -> bool:
    """Whether these cells are nothing, a total, a comment or a footer."""
    if not filled or _TOTAL.match(filled[0]):
        return True
    return len(filled) == 1 and " " in filled[0] and not parse_symbol(filled[0])


def _positions(name: str, cells: pd.DataFrame, hints: Hints) -> pd.DataFrame:
    def refuse(meaning: str, bad: "pd.Series[bool]", remedy: str) -> None:
        if bad.any():
            line, cell = cells.index[bad][0], quoted(cells[meaning][bad].iloc[0])
            raise InputError(f"{name}: on line {line}, the {meaning} is {cell}: give {remedy}")

    table, given = _parsed(name, cells, hints), ~cells.map(is_blank).astype(bool)
    options = table["kind"].isin(["call", "put"])
    refuse("quantity", ~np.isfinite(table["quantity"]), "a number, negative if short")
    refuse("symbol", (table["kind"] == "") & ~given["kind"], "an option's symbol, or a ticker")
    refuse("kind", table["kind"] == "", "call, put or stock")
    refuse("strike", options & ~table["strike"].between(0, np.inf, "neither"), "a positive number")
    refuse("expiry", options & table["expiry"].isna(), "a date")
    positive = table["multiplier"].between(0, np.inf, "neither")
    refuse("multiplier", given["multiplier"] & ~positive, "a positive number")
    signs = cells["side"].map(lambda cell: _SIGNS.get(key_of(cell), 0))
    refuse("side", given["side"] & (signs == 0), "long or short")
    refuse("side", (signs > 0) & (table["quantity"] < 0), "short, as the quantity is negative")
    table["quantity"] = table["quantity"].mask(signs < 0, -table["quantity"].abs())
    return table.reset_index(drop=True)


def _parsed(name: str, cells: pd.DataFrame, hints: Hints) -> pd.DataFrame:
    numeric = ("quantity", "strike", "multiplier")
    mark = find_decimal_mark(cells[list(numeric)].to_numpy().flat, hints.decimal, name)
    order = DateOrder(name, hints.date_order)
    order.observe(cells["expiry"], weekdays=True)
    table = pd.DataFrame(
        {
            "symbol": ["" if is_blank(cell) else text_of(cell) for cell in cells["symbol"]],
            "kind": ["stock" if key_of(c) in _SHARES else parse_kind(c) for c in cells["kind"]],
            "expiry": parse_moments(cells["expiry"].to_numpy(), order.day_first(), calendar_day),
            **{key: parse_numbers(cells[key].to_numpy(), mark) for key in numeric},
        }
    )
    bare = cells[["kind", "strike", "expiry"]].map(is_blank).all(axis=1).to_numpy()
    for row, symbol in enumerate(table["symbol"]):
        if terms := parse_symbol(symbol):
            stated = table.loc[row, ["kind", "strike", "expiry"]]
            named = [terms.kind, terms.strike, pd.Timestamp(terms.expiry)]
            if any(
                not is_blank(one) and one != own for one, own in zip(stated, named, strict=True)
            ):
                raise InputError(
                    f"{name}: on line {cells.index[row]}, {quoted(symbol)} disagrees with the "
                    "kind, strike or expiry: correct one"
                )
            for column, own in zip(("kind", "strike", "expiry"), named, strict=True):
                table.loc[row, column] = cast(Any, own)
        elif bare[row] and parse_root(symbol):
            table.loc[row, "kind"] = "stock"
    return table[["symbol", "kind", "strike", "expiry", "quantity", "multiplier"]].set_axis(
        cells.index
    )
