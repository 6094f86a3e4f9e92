"""Single cells: clean text, column names, and work done once for each distinct value."""

import re
import unicodedata
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import DTypeLike, NDArray

Row = Sequence[Any]
Cells = NDArray[np.object_]

_INVISIBLE = re.compile(r"\x1b\[[0-9;]*m|[\x00-\x08\x0e-\x1f\x7f-\x9f\u200b-\u200f\ufeff]")
_UNIT = re.compile(r"[(\[]\s*(\$|%|usd|pct|percent|per share|utc|[ec][sd]?t)\s*[)\]]")
_BLANKS = frozenset(
    ["", "-", "--", "---", "—", "–", ".", "na", "n/a", "n.a.", "#n/a", "nd", "nan", "nat"]
) | {"null", "none", "<na>", "<empty>", "unch"}


def text_of(cell: object) -> str:
    """The cell as trimmed text, without full-width forms, control codes or Excel's ="..."."""
    text = str(cell)
    if not (text.isascii() and text.isprintable()):
        text = " ".join(_INVISIBLE.sub("", unicodedata.normalize("NFKC", text)).split())
    text = text.strip()
    return text[2:-1] if text.startswith('="') and text.endswith('"') else text


def is_blank(cell: object) -> bool:
    """Whether the cell is empty, or one of the usual ways to write "no value"."""
    return text_of(cell).lower() in _BLANKS


def key_of(name: object) -> str:
    """A name without case, spacing, punctuation or unit: "Open Int." gives "openint"."""
    text = _UNIT.sub("", text_of(name).casefold()).replace("%", "pct")
    return "".join(filter(str.isalnum, text))


def map_distinct(cells: Cells, function: Callable[[Any], Any], dtype: DTypeLike) -> NDArray[Any]:
    """Apply a function to a column, once for each distinct value."""
    codes, distinct = pd.factorize(cells, use_na_sentinel=False)
    return np.fromiter(map(function, distinct), dtype, len(distinct))[codes]


def quoted(cell: object) -> str:
    """The cell as it is shown in a message."""
    text = text_of(cell)
    return repr(text if len(text) <= 40 else text[:37] + "...")
