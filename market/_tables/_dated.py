"""Small tables with one date a row, such as yields and dividends. A bad cell stops the reading."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from market._errors import MarketDataError
from market._tables._blocks import Block, Hints, Schema, read_blocks
from market._tables._cells import Cells, map_distinct, quoted, text_of
from market._tables._dates import (
    DateOrder,
    Moments,
    as_written,
    calendar_day,
    parse_moments,
)
from market._tables._numbers import find_decimal_mark, parse_numbers
from market._tables._sources import Source

_ROW_LIMIT = 1_000_000


def is_date(cell: object) -> bool:
    """Whether a cell is a date and little else, unlike a sentence that mentions one."""
    text = text_of(cell)
    short = len(text) <= 35 and sum(map(str.isalpha, text)) <= 9 and ": " not in text
    return short and bool(as_written(cell) or as_written(cell, day_first=True))


@dataclass(frozen=True)
class DatedTable:
    name: str
    blocks: list[Block]
    day_first: bool
    decimal: str

    @classmethod
    def read(cls, source: Source, schema: Schema, hints: Hints) -> "DatedTable":
        blocks = []
        for block in read_blocks(source, schema, []):
            blocks += [block] if len(block.cells) else []
            if sum(len(block.cells) for block in blocks) > _ROW_LIMIT:
                raise MarketDataError(f"{source.name} has over {_ROW_LIMIT:,} rows; shorten it")
        order = DateOrder(source.name, hints.date_order)
        numbers: list[object] = []
        for block in blocks:
            if block.misaligned.any():
                raise MarketDataError(
                    f"{source.name}: line {block.lines[block.misaligned][0]} has too many or too "
                    "few fields; correct or remove it"
                )
            key = schema.key_column(block.header) or 0
            order.observe(block.cells[:, key], weekdays=True)
            sample = np.delete(block.cells[:500], key, 1).ravel()
            numbers += sample[~map_distinct(sample, is_date, bool)].tolist()
        decimal = find_decimal_mark(numbers, hints.decimal, source.name)
        return cls(source.name, blocks, order.day_first(), decimal)

    def dates(self, block: Block, column: int, *, required: bool = True) -> Moments:
        dates = parse_moments(block.cells[:, column], self.day_first, calendar_day)
        self.refuse(block, column, np.isnat(dates) & required, "is not a date")
        return dates

    def numbers(self, block: Block, column: int) -> NDArray[np.float64]:
        values = parse_numbers(block.cells[:, column], self.decimal)
        self.refuse(block, column, np.isinf(values), "is not a number")
        return values

    def refuse(self, block: Block, column: int, rows: NDArray[np.bool_], reason: str) -> None:
        if rows.any():
            cells: Cells = block.cells[rows, column]
            raise MarketDataError(
                f"{self.name}: on line {block.lines[rows][0]}, {quoted(cells[0])} under "
                f"{quoted(block.header[column])} {reason}; correct or remove it"
            )
