"""Calls and puts on either side of their strikes, with as many columns as the screen holds."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import zip_longest
from typing import Any, NamedTuple

import pandas as pd
from rich.text import Text

from qfpde.desk import _sheets as sheets
from qfpde.desk._digest import day, days
from qfpde.desk._sheets import Column, Row

LEGEND = "c cheap: model above the ask.  r rich: model below the bid.  x quote set aside."

_STYLES = {"c": "bold green", "r": "bold red", "x": "dim"}
_GAP = "  "


def _mark(row: Row) -> str:
    word = sheets.verdict(row).partition(" by ")[0]
    return {"": " ", "cheap": "c", "rich": "r"}.get(word, "x")


_MODEL = Column("Model ", lambda row: sheets.MODEL.text(row) + _mark(row))
# The last are the first to go on a narrow screen, but the prices always stay.
_EXTRAS = [
    sheets.DELTA,
    sheets.MARKET_VOLATILITY,
    sheets.THETA,
    sheets.VEGA,
    sheets.GAMMA,
    sheets.RHO,
]


class _Line(NamedTuple):
    """One strike of one expiry. `either` is whichever side is listed."""

    either: Row
    sides: dict[str, Row | None]


@dataclass
class _Block:
    """The columns of one side, or of the middle, with a row of cells for each line."""

    title: str
    headers: list[list[str]]
    cells: list[list[str]]
    styles: list[str]
    widths: list[int]

    @classmethod
    def of(cls, title: str, columns: list[Column], rows: list[Row | None]) -> "_Block":
        headers = [list(part) for part in zip(*map(_two_lines, columns), strict=True)]
        cells = [[one.text(row) if row else "" for one in columns] for row in rows]
        styles = [_STYLES.get(_mark(row), "") if row and title else "" for row in rows]
        widths = [max(map(len, column)) for column in zip(*headers, *cells, strict=True)]
        return cls(title, headers, cells, styles, widths)

    @property
    def width(self) -> int:
        return sum(self.widths) + len(_GAP) * (len(self.widths) - 1)

    def joined(self, cells: list[str]) -> str:
        return _GAP.join(map(str.rjust, cells, self.widths))


def montage(contracts: pd.DataFrame, spot: float, width: int) -> Iterator[Text]:
    """The lines to print."""
    lines = list(_lines(contracts))
    by_expiry = contracts["strike"].nunique() == 1 and contracts["years"].nunique() > 1
    blocks = _blocks(lines, [*sheets.quote_columns(contracts), _MODEL], by_expiry, width)
    total = _width(blocks)
    yield Text(_GAP.join(block.title.center(block.width) for block in blocks).rstrip(), "bold")
    for part in range(2):
        yield Text(_GAP.join(block.joined(block.headers[part]) for block in blocks), "bold")
    previous: Row | None = None
    for index, (row, _) in enumerate(lines):
        if previous is None or (row["years"] != previous["years"] and not by_expiry):
            title = f"Strike {row['strike']:.10g}" if by_expiry else _expiry_title(row)
            yield Text(f"-- {title} ".ljust(total, "-"))
        elif previous["strike"] <= spot < row["strike"]:
            yield Text(f" spot {spot:.2f} ".center(total, "."), "dim")
        parts = (Text(block.joined(block.cells[index]), block.styles[index]) for block in blocks)
        yield Text(_GAP).join(parts)
        previous = row


def _lines(contracts: pd.DataFrame) -> Iterator[_Line]:
    """A repeated or adjusted contract gets a line of its own, below the regular one."""
    strikes: dict[Any, dict[str, list[Row]]] = {}
    order = contracts.assign(unpriced=contracts["model_price"].isna())
    for row in order.sort_values(["years", "strike", "unpriced"]).to_dict("records"):
        sides = strikes.setdefault((row["years"], row["strike"]), {"call": [], "put": []})
        sides[row["kind"]].append(row)
    for sides in strikes.values():
        for call, put in zip_longest(sides["call"], sides["put"]):
            yield _Line(call or put, {"call": call, "put": put})


def _blocks(lines: list[_Line], prices: list[Column], by_expiry: bool, width: int) -> list[_Block]:
    label = sheets.EXPIRY if by_expiry else sheets.STRIKE
    middle = _Block.of("", [label, sheets.FITTED_VOLATILITY], [line.either for line in lines])
    sides = [
        _Block.of(f"{kind.capitalize()}s", [*prices, *_EXTRAS], rows)
        for kind in ("call", "put")
        if any(rows := [line.sides[kind] for line in lines])
    ]
    blocks = [sides[0], middle, sides[1]] if len(sides) == 2 else [middle, *sides]
    while _width(blocks) > width and len(sides[0].widths) > len(prices):
        for side in sides:
            side.widths.pop()
    return blocks


def _width(blocks: list[_Block]) -> int:
    return sum(block.width for block in blocks) + len(_GAP) * (len(blocks) - 1)


def _two_lines(column: Column) -> list[str]:
    return ["", *column.header.split("\n")][-2:]


def _expiry_title(row: Row) -> str:
    morning = " at the open" * (row["expires_at"].hour < 12)
    count = days(row["years"])
    return f"{day(row['expiry'])}{morning}, {count} day{'s' * (count != '1')}"
