"""Dividend histories from files."""

from collections.abc import Iterable
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd

from market._errors import MarketDataError
from market._snapshot import dividend_table
from market._tables._blocks import Block, Hints, Schema
from market._tables._cells import Row, is_blank, key_of, map_distinct
from market._tables._dated import DatedTable, is_date
from market._tables._numbers import is_number
from market._tables._sources import PathLike, Rows, Source, open_source

# Names as `key_of` leaves them, best first. pandas saves a nameless index under an empty name.
_EX_DATE = [
    *("exdate", "exdividenddate", "exdivdate", "exeffdate", "exoreffdate", "exdividend", "exdiv"),
    *("effectivedate", "date", "datetime", "timestamp", "index", "groupdate", "unnamed0", ""),
]
_AMOUNT = [
    *("amount", "cashamount", "dividend", "dividends", "dividendamount", "cashdividend", "divcash"),
    *("dividendpershare", "amountpershare", "divamt", "div", "dps", "distribution", "cash"),
    *("adjdividend", "value", "0"),
]
_DECLARED = ["declared", "declarationdate", "declareddate", "declaredate", "announcementdate"]
_SPECIAL = ["special", "type", "dividendtype", "distributiontype", "frequency", "note", "notes"]
_SPLIT = ["split", "stocksplits", "splits"]
_TICKER = ["ticker", "symbol"]
_SPECIAL_WORDS = ("special", "extra", "supplement", "onetime", "irregular")


def _column(header: Row, names: Iterable[str]) -> int | None:
    keys = [key_of(name) for name in header]
    return next((keys.index(name) for name in names if name in keys), None)


def _key_column(row: Row) -> int | None:
    if any(map(is_date, row)) or _column(row, _AMOUNT) is None:
        return None
    column = _column(row, _EX_DATE)
    # Only a first column is an index, and a row of captions has no dates below it.
    return None if column and not key_of(row[column]) else column


_SCHEMA = Schema(
    _key_column, is_date, "an ex-dividend date and an amount (name the columns ex_date and amount)"
)


def read_dividends(
    path: "PathLike | pd.DataFrame | pd.Series[Any]",
    *,
    date_order: str | None = None,
    decimal: str | None = None,
) -> pd.DataFrame:
    """Read ex-dates and cash amounts a share, oldest first, from a file, DataFrame or Series.

    Returns `ex_date` and `amount`, and what the source gives of `declared` (the date of the
    announcement), `special` and `split` (new shares for one old, on a row of its own date).
    """
    if isinstance(path, pd.Series):
        path = pd.DataFrame({"ex_date": path.index, "amount": path.to_numpy()})
    source = _with_header(open_source(path, _SCHEMA.is_header))
    table = DatedTable.read(source, _SCHEMA, Hints(date_order, decimal))
    if not table.blocks and not isinstance(path, pd.DataFrame):
        raise MarketDataError(
            f"{source.name} lists no dividends, as after a failed download; if there really are "
            "none, give --dividends none"
        )
    parts = [_read_block(table, block) for block in table.blocks]
    history = dividend_table(pd.concat(parts) if parts else [])
    history = history[(history["amount"] != 0) | history["split"].notna()]
    return history.drop_duplicates().sort_values("ex_date", kind="stable", ignore_index=True)


def _with_header(source: Source) -> Source:
    """Supply the header that a bare list of dates and amounts lacks."""

    def rows() -> Rows:
        for _, row in islice(source.rows(), 1):
            if len(row) == 2 and is_date(row[0]) and is_number(row[1]):
                yield 1, ["ex_date", "amount"]
        yield from source.rows()

    return Source(source.name, rows)


def _read_block(table: DatedTable, block: Block) -> pd.DataFrame:
    header = block.header
    amount_column = _column(header, _AMOUNT) or 0
    part = dividend_table({"ex_date": table.dates(block, _key_column(header) or 0)})
    part["amount"] = amount = table.numbers(block, amount_column)
    if (column := _column(header, _DECLARED)) is not None:
        part["declared"] = table.dates(block, column, required=False)
    if (column := _column(header, _SPLIT)) is not None:
        split = table.numbers(block, column)
        part["split"] = np.where((split > 0) & (split != 1), split, np.nan)
    for column in (column for column, name in enumerate(header) if key_of(name) in _SPECIAL):
        part["special"] |= map_distinct(block.cells[:, column], _says_special, bool)
    if (column := _column(header, _TICKER)) is not None:
        cells = block.cells[:, column]
        other = np.array([not is_blank(c) and key_of(c) != key_of(cells[0]) for c in cells])
        table.refuse(block, column, other, "is a second ticker, and a history is for one")
    # An ex-date can be announced before its amount is known.
    blank = np.isnan(amount) & part["declared"].isna().to_numpy() & part["split"].isna().to_numpy()
    table.refuse(block, amount_column, blank | (amount < 0), "is not an amount")
    return part


def _says_special(cell: object) -> bool:
    key = key_of(cell)
    return key in ("true", "yes", "sc") or any(word in key for word in _SPECIAL_WORDS)
