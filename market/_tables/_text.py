"""Rows of a delimited text file, whatever its encoding, separator and line ends."""

import codecs
import csv
import gzip
import io
import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path

from market._errors import MarketDataError
from market._tables._cells import Row

SIZE_LIMIT = 2 * 2**30

_HEAD_BYTES = 2**18
_HEAD_ROWS = 200
_HEAD_WIDTH = 20_000
_SEPARATORS = [",", ";", "\t", "|", " ", "  "]
_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
]
_SWALLOWED_ROW = re.compile(r"[\r\n][^\r\n]*(\d[,;\t|]|[,;\t|]\d)")


def check_size(name: str, size: int, limit: int = SIZE_LIMIT) -> None:
    if size > limit:
        raise MarketDataError(
            f"{name} holds more than the limit of {limit // 2**20:,} MiB; split it by month or "
            "by ticker"
        )


class TextFile:
    """A text file, plain or gzipped."""

    def __init__(self, path: Path, *, gzipped: bool) -> None:
        self._path = path
        self._gzipped = gzipped
        with self._open() as file:
            head = file.read(_HEAD_BYTES)
        self._encoding = _encoding_of(head)
        self.head = head.decode(self._encoding, errors="replace")

    def _open(self) -> gzip.GzipFile | io.BufferedReader:
        return gzip.GzipFile(self._path) if self._gzipped else self._path.open("rb")

    def lines(self, limit: int = SIZE_LIMIT) -> Iterator[str]:
        size = 0
        with io.TextIOWrapper(self._open(), self._encoding, "replace", newline="") as file:
            while line := file.readline(limit + 1):
                size += len(line)
                if size > limit:
                    check_size(self._path.name, size, limit)
                yield line

    def find_separator(self, is_header: Callable[[Row], bool]) -> str:
        """The separator that reveals a header; failing that, the one that gives the most fields."""
        lines = [line[:_HEAD_WIDTH] for line in self.head.splitlines()[:_HEAD_ROWS]]
        fields = {}
        for separator in _SEPARATORS:
            rows = [row for line in lines for row in _split([line], separator)]
            widths = Counter(len(row) for row in rows if len(row) > 1)
            width, count = widths.most_common(1)[0] if widths else (0, 0)
            if separator.strip(" "):
                fields[separator] = width * count
            else:
                # Blanks also stand inside names and values, so the header must fit the rows.
                rows = [row for row in rows if len(row) == width]
            if any(map(is_header, rows)):
                return separator
        return max(fields, key=fields.__getitem__)

    def rows(self, separator: str) -> Iterator[tuple[int, Row]]:
        """Each row, with the number of its first line."""
        if not separator.strip(" "):
            yield from enumerate(_split(self.lines(), separator), 1)
            return
        reader = csv.reader(self.lines(), delimiter=separator, skipinitialspace=True)
        line = 1
        try:
            for row in reader:
                if reader.line_num > line and any(map(_SWALLOWED_ROW.search, row)):
                    raise csv.Error
                yield line, row
                line = reader.line_num + 1
        except csv.Error:
            raise MarketDataError(
                f"{self._path.name}: line {line} opens a quotation mark that is not closed, "
                "which would swallow the rows below; close or remove it"
            ) from None


def _split(lines: Iterable[str], separator: str) -> Iterator[Row]:
    if separator == "  ":
        return (re.split(r"\s{2,}", line.strip()) for line in lines)
    if separator == " ":
        lines = map(str.strip, lines)
    return csv.reader(lines, delimiter=separator, skipinitialspace=True)


def _encoding_of(head: bytes) -> str:
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    if head[1::2].count(0) > len(head) / 3:
        return "utf-16-le"
    if head[0::2].count(0) > len(head) / 3:
        return "utf-16-be"
    try:
        codecs.getincrementaldecoder("utf-8")().decode(head)
    except UnicodeDecodeError:
        # Digits, symbols and separators are the same in every code page, so any of them will do.
        return "cp1252"
    return "utf-8"
