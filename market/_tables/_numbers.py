"""Numbers as people write them: decimal commas, thousands marks, units and brackets."""

import math
import re
from collections import Counter
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from market._errors import MarketDataError
from market._tables._cells import Cells, is_blank, map_distinct, quoted, text_of

# Infinity is never a price, so it can mark a cell that holds something other than a number.
UNREADABLE = math.inf

_DECORATION = re.compile(r"us\$|usd|[$€£¥%\s'’]", re.IGNORECASE)
_NUMBER = re.compile(r"([-+]?)([\d.,]*\d[.,]?)(e[-+]?\d+)?([km]?)", re.IGNORECASE)
_GROUPED = {mark: re.compile(rf"[1-9]\d{{0,2}}(\{mark}\d{{3}})+") for mark in ".,"}
# So many cells with one decimal mark, and none with the other, settle it.
_UNANIMOUS = 500
_OTHER_MARK = {".": ",", ",": "."}
_MULTIPLES = {"": 1.0, "k": 1e3, "m": 1e6}


def parse_number(cell: Any, decimal: str = ".", percent: float = 1.0) -> float:
    """A cell's value: NaN if it is blank, UNREADABLE if it is not a number.

    `decimal` settles a form such as 1,234 that could be read either way. A value that carries a
    percent sign is multiplied by `percent`.
    """
    if decimal == "." or not isinstance(cell, str):
        try:
            value = float(cell)
        except (TypeError, ValueError, OverflowError):
            pass
        else:
            return UNREADABLE if math.isinf(value) else value
    if is_blank(cell):
        return math.nan
    text = text_of(cell)
    match = _NUMBER.fullmatch(_bare(text))
    if match is None:
        return UNREADABLE
    sign, digits, exponent, multiple = match.groups("")
    mark = _decimal_mark(digits) or decimal
    whole, _, fraction = digits.partition(mark)
    thousands = _OTHER_MARK[mark]
    if not (fraction + "0").isdigit() or (
        thousands in whole and not _GROUPED[thousands].fullmatch(whole)
    ):
        return UNREADABLE
    value = float(f"{sign}{whole.replace(thousands, '')}.{fraction}{exponent}")
    return value * _MULTIPLES[multiple.lower()] * (percent if "%" in text else 1.0)


def parse_numbers(cells: Cells, decimal: str, percent: float = 1.0) -> NDArray[np.float64]:
    return map_distinct(cells, lambda cell: parse_number(cell, decimal, percent), float)


def is_number(cell: object) -> bool:
    return math.isfinite(parse_number(cell))


def find_decimal_mark(cells: Iterable[object], hint: str | None, name: str) -> str:
    """The decimal mark of a file, from those of its cells that can be read only one way."""
    votes = {".": 0, ",": 0}
    doubtful = None
    for cell, count in Counter(cell for cell in cells if isinstance(cell, str)).items():
        if match := _NUMBER.fullmatch(_bare(text_of(cell))):
            if mark := _decimal_mark(match[2]):
                votes[mark] += count
            elif "," in match[2]:
                doubtful = cell
        if min(votes.values()) == 0 and max(votes.values()) > _UNANIMOUS:
            break
    if any(votes.values()):
        return max(votes, key=votes.__getitem__)
    if hint is None and doubtful is not None:
        raise MarketDataError(
            f"{name}: the comma in {quoted(doubtful)} could mark decimals or thousands; "
            "give the decimal mark with --decimal , or --decimal ."
        )
    return hint or "."


def _bare(text: str) -> str:
    text = _DECORATION.sub("", text).replace("−", "-")
    if text.startswith("(") and text.endswith(")"):
        return "-" + text[1:-1]
    return "-" + text[:-1] if text.endswith("-") else text


def _decimal_mark(digits: str) -> str | None:
    """The decimal mark, if these digits admit only one."""
    marks = [character for character in digits if character in ".,"]
    if not marks:
        return None
    last = marks[-1]
    if not _GROUPED[last].fullmatch(digits):
        return last
    return _OTHER_MARK[last] if len(marks) > 1 else None
