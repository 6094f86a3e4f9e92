"""Tell headers and data from the titles, captions, totals and footers around them."""

import re
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from market._errors import MarketDataError
from market._tables._cells import Cells, Row, is_blank, text_of
from market._tables._numbers import is_number
from market._tables._sources import BATCH_ROWS, NEW_SHEET, Source

_TOTAL = re.compile(r"\s*(#|(grand |sub)?totals?\b|sum\b|average\b)", re.IGNORECASE)
_STARTS_WITH_DIGIT = re.compile(r"\$?\d").match
_MOST_CAPTIONS = 200


@dataclass(frozen=True)
class Hints:
    """What the caller says about a file, for use where the file itself leaves doubt."""

    date_order: str | None = None
    decimal: str | None = None

    def __post_init__(self) -> None:
        if self.date_order not in (None, "dmy", "mdy"):
            raise MarketDataError(f"--date-order is {self.date_order!r}; use dmy or mdy")
        if self.decimal not in (None, ".", ","):
            raise MarketDataError(f"--decimal is {self.decimal!r}; use . or ,")


@dataclass(frozen=True)
class Schema:
    """How to know one kind of table.

    `key_column` takes a row and, if it is a header, returns a column that data rows always fill.
    `names_a_row` says whether a cell makes its row data, however empty the rest is.
    """

    key_column: Callable[[Row], int | None]
    names_a_row: Callable[[object], bool]
    needs: str

    def is_header(self, row: Row) -> bool:
        return self.key_column(row) is not None


@dataclass(frozen=True)
class Block:
    """A run of data rows under one header. The last block of a file may hold captions only."""

    header: tuple[str, ...]
    captions: tuple[Row, ...]
    cells: Cells
    lines: NDArray[np.int64]
    misaligned: NDArray[np.bool_]


@dataclass
class _Run:
    name: str
    header: tuple[str, ...] = ()
    captions: list[Row] = field(default_factory=list)
    rows: list[Row] = field(default_factory=list)
    lines: list[int] = field(default_factory=list)

    def take(self) -> Block:
        """The rows so far, as a block. The captions stay, for more rows of the same run."""
        rows, width = self.rows, len(self.header)
        misaligned = np.zeros(len(rows), bool)
        if set(map(len, rows)) - {width}:
            misaligned = self._misaligned()
            rows = [[*row[:width], *[""] * (width - len(row))] for row in rows]
        cells = np.empty((len(rows), width), object)
        if rows:
            cells[:] = rows
        block = Block(self.header, tuple(self.captions), cells, np.array(self.lines), misaligned)
        self.rows, self.lines = [], []
        return block

    def _misaligned(self) -> NDArray[np.bool_]:
        width = len(self.header)
        lengths = np.array([len(row) for row in self.rows])
        usual, count = Counter(lengths.tolist()).most_common(1)[0]
        overlong = np.array([not all(map(is_blank, row[width:])) for row in self.rows])
        if overlong.mean() > 0.5:
            first = int(overlong.argmax())
            raise MarketDataError(
                f"{self.name} is damaged: line {self.lines[first]} has {lengths[first]} fields "
                f"but the header has {width}, so values are not under their names. Spaces turned "
                "into commas, or unquoted commas in numbers, do this; export the file again"
            )
        # Some programs leave out trailing blanks, so a short row is suspect only among full ones.
        odd = (lengths != usual) & (lengths != width)
        return np.asarray(overlong | (odd & (count >= min(0.9 * len(lengths), len(lengths) - 1))))


def read_blocks(source: Source, schema: Schema, skipped: list[int]) -> Iterator[Block]:
    """The source's data, in blocks of bounded size.

    Lines below a header that hold several cells but no data are added to `skipped`.
    """
    run = _Run(source.name)
    key: int | None = None
    widest: Row = ()
    for line, row in source.rows():
        if key is not None and line != NEW_SHEET and _is_data(row, key, schema):
            run.rows.append(row)
            run.lines.append(line)
            if len(run.rows) == BATCH_ROWS:
                yield run.take()
            continue
        filled = sum(bool(text_of(cell)) for cell in row)
        if not filled:
            continue
        if run.rows:
            yield run.take()
            run.captions = []
        if line == NEW_SHEET:
            key = None
        if (column := schema.key_column(row)) is not None:
            key, run.header = column, tuple(map(text_of, row))
            continue
        if run.header and filled > 1:
            skipped.append(line)
        if len(run.captions) < _MOST_CAPTIONS:
            run.captions.append(row)
            widest = row if filled > len(widest) else widest
        elif not run.header and line > BATCH_ROWS:
            break
    if not run.header:
        found = ", ".join(text_of(cell)[:24] for cell in widest[:15]) or "nothing"
        raise MarketDataError(f"{source.name} has no header with {schema.needs}. Found: {found}")
    yield run.take()


def _is_data(row: Row, key: int, schema: Schema) -> bool:
    if not row or _TOTAL.match(str(row[0])):
        return False
    if key < len(row) and _STARTS_WITH_DIGIT(str(row[key])) and row.count("") < len(row) - 1:
        return True
    return any(map(schema.names_a_row, row)) or sum(map(is_number, row)) >= 2
