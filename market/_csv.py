"""CSV text, built a column at a time in Arrow. pandas goes cell by cell, which is slow."""

import csv
import os
import re
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

_FORMULA = re.compile(r"\s*[=+\-@]|[\t\r]")
# Arrow's \s is narrower than Python's, so it only picks out the cells to look at.
_MAYBE_FORMULA = r"^([^!-~]|[=+\-@])"
_ROWS_AT_ONCE = 65_536


def write_csv(table: pd.DataFrame, path: Path) -> None:
    columns = [_fields(column) for _, column in table.items()]
    with path.open("w", encoding="utf-8", newline="") as file:
        header = csv.writer(file, lineterminator=os.linesep)
        header.writerow(map(_defused, table.columns))
        for start in range(0, len(table) if columns else 0, _ROWS_AT_ONCE):
            part = [column[start : start + _ROWS_AT_ONCE] for column in columns]
            lines = pc.binary_join_element_wise(*part, ",").to_pylist()
            # A blank line would be skipped on reading.
            file.writelines((line or '""') + os.linesep for line in lines)


def _defused(cell: Any) -> Any:
    return f"'{cell}" if isinstance(cell, str) and _FORMULA.match(cell) else cell


def _fields(column: "pd.Series[Any]") -> Any:
    if column.dtype == np.float64:
        return _floats(column)
    if isinstance(column.dtype, pd.DatetimeTZDtype):
        codes, moments = pd.factorize(column)
        text = [moment.isoformat(" ") for moment in pd.DatetimeIndex(moments).to_pydatetime()]
        return pa.array(np.array([*text, ""], dtype=object)[codes], pa.string())
    if column.dtype.kind == "O" and not _is_harmless(column):
        column = column.astype(object).map(_defused)
    text = pa.array(column.astype(str).mask(column.isna(), "")).cast(pa.string())
    quoted = pc.binary_join_element_wise('"', pc.replace_substring(text, '"', '""'), '"', "")
    return pc.if_else(pc.match_substring_regex(text, r'[",\r\n]'), quoted, text)


def _is_harmless(column: "pd.Series[Any]") -> bool:
    is_text = isinstance(column.dtype, pd.StringDtype)
    return is_text and not column.str.match(_MAYBE_FORMULA, na=False).any()


def _floats(column: "pd.Series[float]") -> Any:
    """The shortest text that reads back as the same float, and not as an integer."""
    text = pa.array(column.to_numpy(), from_pandas=True).cast(pa.string()).fill_null("")
    whole = pc.ascii_is_decimal(pc.ascii_ltrim(text, "-"))
    return pc.if_else(whole, pc.binary_join_element_wise(text, ".0", ""), text)
