"""Write files whole or not at all, and keep text from turning into formulas."""

import os
import re
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import pandas as pd

from market._errors import MarketDataError
from market._tables._sources import PathLike

_ILLEGAL_IN_XML = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f]")
_SHEET_ROWS = 1_048_575


@contextmanager
def atomic_write(path: PathLike) -> Iterator[Path]:
    """Yield a scratch path, which replaces `path` only if the block finishes."""
    target = writable_path(path)
    scratch = target.with_name(f".{uuid.uuid4().hex}.tmp")
    try:
        yield scratch
        with scratch.open("rb+") as file:
            os.fsync(file.fileno())
        if target.exists():
            scratch.chmod(target.stat().st_mode)
        scratch.replace(target)
    except OSError as error:
        raise MarketDataError(f"cannot write {path}: {error.strerror or error}") from error
    finally:
        scratch.unlink(missing_ok=True)


def writable_path(path: PathLike) -> Path:
    target = Path(path).expanduser().resolve()
    if not target.parent.is_dir():
        raise MarketDataError(f"cannot write {path}: its folder does not exist; create it first")
    if target.exists() and not target.is_file():
        raise MarketDataError(f"cannot write {path}: it is not an ordinary file; choose another")
    return target


def write_table(table: pd.DataFrame, path: PathLike) -> None:
    """Write a table, without its index, as .csv, .json, .parquet or .xlsx, atomically.

    Text that a spreadsheet would run as a formula is stored as text in xlsx, and gets a leading
    apostrophe in CSV.
    """
    write = table_writer(path)
    with atomic_write(path) as scratch:
        write(table, scratch)


def table_writer(path: PathLike) -> Callable[[pd.DataFrame, Path], None]:
    """The writer for a path. It raises if there is none, so it can check before long work."""
    writable_path(path)
    suffix = Path(path).suffix.lower()
    if suffix not in _WRITERS:
        raise MarketDataError(f"cannot write {path}: end its name with {', '.join(_WRITERS)}")
    return _WRITERS[suffix]


def _dates_as_text(table: pd.DataFrame, *, zoned_only: bool = False) -> pd.DataFrame:
    table = table.copy()
    for name in table.select_dtypes("datetimetz" if zoned_only else ["datetime", "datetimetz"]):
        table[name] = table[name].astype(str).where(table[name].notna())
    return table


def _write_csv(table: pd.DataFrame, path: Path) -> None:
    from market._csv import write_csv  # Arrow's functions take a while to import

    write_csv(table, path)


def _write_json(table: pd.DataFrame, path: Path) -> None:
    _dates_as_text(table).to_json(path, orient="records", double_precision=15, indent=1)


def _write_parquet(table: pd.DataFrame, path: Path) -> None:
    table.to_parquet(path, index=False)


def _write_workbook(table: pd.DataFrame, path: Path) -> None:
    from openpyxl import Workbook
    from openpyxl.cell import WriteOnlyCell

    if len(table) > _SHEET_ROWS:
        raise MarketDataError(f"{len(table):,} rows do not fit a worksheet; write .csv or .parquet")
    workbook = Workbook(write_only=True)
    sheet = workbook.create_sheet("qfpde")
    sheet.freeze_panes = "A2"

    def stored(value: Any) -> Any:
        if not isinstance(value, str):
            return None if pd.isna(value) else value
        cell = WriteOnlyCell(sheet, _ILLEGAL_IN_XML.sub("", value))
        cell.data_type = "s"
        return cell

    sheet.append([stored(name) for name in table.columns])
    # A worksheet has no time zones.
    for row in _dates_as_text(table, zoned_only=True).itertuples(index=False):
        sheet.append([stored(value) for value in row])
    workbook.save(path)


_WRITERS = {
    ".csv": _write_csv,
    ".json": _write_json,
    ".parquet": _write_parquet,
    ".xlsx": _write_workbook,
}
