"""Any source of a table, as numbered rows. The format is told by content, not by extension."""

import os
import re
import warnings
import zipfile
import zlib
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from market._errors import MarketDataError
from market._tables._cells import Row
from market._tables._json import json_rows
from market._tables._text import SIZE_LIMIT, TextFile, check_size

PathLike = str | os.PathLike[str]
Rows = Iterator[tuple[int, Row]]

# The line number of a row that holds only the name of a new worksheet.
NEW_SHEET = 0
BATCH_ROWS = 50_000
# JSON has to be held whole, at about ten times its size on disk.
JSON_LIMIT = 512 * 2**20

# Comment lines and Markdown fences, which JSON picks up when it is passed around by hand.
_NOT_JSON = re.compile(r"^[ \t]*(//|```).*", re.MULTILINE)
_PARQUET, _ZIP, _GZIP, _OLD_EXCEL = b"PAR1", b"PK\x03\x04", b"\x1f\x8b", b"\xd0\xcf\x11\xe0"


@dataclass(frozen=True)
class Source:
    """A table's name for messages, and its rows, which can be read more than once."""

    name: str
    rows: Callable[[], Rows]


def open_source(source: PathLike | pd.DataFrame, is_header: Callable[[Row], bool]) -> Source:
    if isinstance(source, pd.DataFrame):
        return Source("the DataFrame", lambda: _frame_rows([source]))
    path = checked_path(source)
    return Source(path.name, lambda: _file_rows(path, is_header))


def checked_path(source: PathLike) -> Path:
    if not isinstance(source, str | os.PathLike):
        raise MarketDataError(f"expected a path or a DataFrame, not a {type(source).__name__}")
    path = Path(source).expanduser()
    if not path.is_file():
        reason = "is not an ordinary file" if path.exists() else "does not exist"
        raise MarketDataError(f"{path} {reason}; check the path")
    if path.stat().st_size == 0:
        raise MarketDataError(f"{path.name} is empty; export it again")
    check_size(path.name, path.stat().st_size)
    return path


def is_parquet(path: Path) -> bool:
    return _magic(path) == _PARQUET


def damaged(path: Path, error: Exception) -> MarketDataError:
    return MarketDataError(f"{path.name} is damaged or cut short ({error}); save it again")


def _magic(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(4)


def _file_rows(path: Path, is_header: Callable[[Row], bool]) -> Rows:
    magic = _magic(path)
    if magic == _OLD_EXCEL:
        raise MarketDataError(f"{path.name} is an old .xls workbook; save it as .xlsx or CSV")
    try:
        if magic == _PARQUET:
            yield from _frame_rows(_parquet_frames(path))
        elif magic == _ZIP:
            yield from _workbook_rows(path)
        else:
            yield from _text_rows(path, is_header, gzipped=magic.startswith(_GZIP))
    except MarketDataError:
        raise
    except (OSError, EOFError, ValueError, SyntaxError, zipfile.BadZipFile, zlib.error) as error:
        raise damaged(path, error) from error


def _text_rows(path: Path, is_header: Callable[[Row], bool], *, gzipped: bool) -> Rows:
    file = TextFile(path, gzipped=gzipped)
    start = "".join(_NOT_JSON.sub("", file.head[:2000]).split())
    if start.lower().startswith(("<!doctype", "<html", "<?xml")):
        raise MarketDataError(f"{path.name} is a web page or XML, not a table; export it as CSV")
    if start.startswith(("{", "[{", "[[", "[]")):
        check_size(path.name, path.stat().st_size, JSON_LIMIT)
        text = _NOT_JSON.sub("", "".join(file.lines(JSON_LIMIT)))
        return enumerate(json_rows(text, path.name, is_header), 1)
    return file.rows(file.find_separator(is_header))


def _frame_rows(frames: Iterable[pd.DataFrame]) -> Rows:
    line = 1
    for whole in frames:
        for start in range(0, max(len(whole), 1), BATCH_ROWS):
            frame = whole.iloc[start : start + BATCH_ROWS]
            if any(frame.index.names) or not pd.api.types.is_integer_dtype(frame.index):
                frame = frame.reset_index(allow_duplicates=True)
            if line == 1:
                yield line, [_column_name(name) for name in frame.columns]
            rows = frame.astype(object).where(frame.notna(), "").to_numpy().tolist()
            yield from enumerate(rows, line + 1)
            line += len(rows)


def _column_name(name: Any) -> str:
    return " ".join(map(str, name)) if isinstance(name, tuple) else str(name)


def _parquet_frames(path: Path) -> Iterator[pd.DataFrame]:
    import pyarrow as pa
    import pyarrow.parquet as pq

    with pq.ParquetFile(path) as file:
        groups = map(file.metadata.row_group, range(file.num_row_groups))
        check_size(path.name, sum(group.total_byte_size for group in groups))
        for batch in file.iter_batches(BATCH_ROWS):
            yield pa.Table.from_batches([batch]).flatten().to_pandas()


def _workbook_rows(path: Path) -> Rows:
    import openpyxl

    with zipfile.ZipFile(path) as archive:
        if "xl/workbook.xml" not in archive.namelist():
            raise MarketDataError(f"{path.name} is an archive, not a workbook; unpack it first")
        check_size(path.name, sum(part.file_size for part in archive.infolist()), SIZE_LIMIT)
    with path.open("rb") as file:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # They concern styles, which are not read.
            workbook = openpyxl.load_workbook(file, read_only=True, data_only=True)
        for sheet in workbook.worksheets:
            yield NEW_SHEET, [sheet.title]
            sheet.reset_dimensions()  # Some programs state a wrong size, which would cut rows.
            width = 0
            for line, row in enumerate(sheet.iter_rows(values_only=True), 1):
                width = max(width, len(row))
                yield line, ["" if c is None else c for c in row] + [""] * (width - len(row))
