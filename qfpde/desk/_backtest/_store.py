"""A backtest on disk: backtest.json for the settings, and a JSON file for each day in days/.

Every file is written whole or not at all, so a run may be killed at any moment.
"""

import json
import math
from collections.abc import Mapping
from dataclasses import asdict, fields
from datetime import date
from pathlib import Path
from typing import Any, TypeVar
from urllib.parse import quote

import market
from qfpde._errors import InputError
from qfpde.desk._backtest._records import Facts, Record, Tally
from qfpde.desk._backtest._result import Backtest, assemble
from qfpde.desk._carry import PathLike

FORMAT_VERSION = 1

_FORMAT = "qfpde.backtest"
_MANIFEST = "backtest.json"
_MOST_BYTES = 2**24
_DAMAGE = (ValueError, KeyError, TypeError, AttributeError, RecursionError)

_Flat = TypeVar("_Flat", Facts, Tally)


def is_store(folder: PathLike) -> bool:
    return (Path(folder).expanduser() / _MANIFEST).is_file()


def read_backtest(store: PathLike) -> Backtest:
    """Open the folder that `backtest(store=...)` wrote, whether the run has finished or not."""
    folder = Path(store).expanduser()
    if not is_store(folder):
        raise InputError(f"store is {store}, which has no {_MANIFEST}: give a backtest's folder")
    settings = _read_settings(folder)
    return assemble(map(_read_record, _day_files(folder)), settings)


class Store:
    """The folder of one backtest. Opening it refuses one that was run with other settings."""

    def __init__(self, folder: PathLike, settings: Mapping[str, Any]) -> None:
        self.folder = Path(folder).expanduser()
        if is_store(folder):
            self._check(_read_settings(self.folder), settings)
        else:
            self._create(settings)
        (self.folder / "days").mkdir(exist_ok=True)

    def records(self) -> tuple[dict[market.ChainDay, Record], list[str]]:
        """The stored days, and a note for each file that is damaged and so must be done again."""
        found, notes = {}, []
        for path in _day_files(self.folder):
            try:
                record = _read_record(path)
                found[market.ChainDay(record.ticker, record.date)] = record
            except _DamagedError:
                notes.append(f"{path} is damaged, so that day is run again.")
        return found, notes

    def save(self, record: Record) -> None:
        # A ticker may hold a slash, or start with a dot, which would hide its files.
        ticker = quote(record.ticker, safe="").replace(".", "%2E")
        _write(self.folder / "days" / f"{ticker}_{record.date}.json", asdict(record))

    def refusal(self, difference: str) -> InputError:
        return InputError(
            f"{self.folder} holds a backtest {difference}, and the two cannot be mixed: repeat "
            "its settings and inputs, delete it, or give another --store"
        )

    def _check(self, stored: Mapping[str, Any], settings: Mapping[str, Any]) -> None:
        for name in {**settings, **stored}:
            if (old := stored.get(name)) != (new := settings.get(name)):
                raise self.refusal(f"with {name} {old}, not {new}")

    def _create(self, settings: Mapping[str, Any]) -> None:
        if self.folder.exists() and not (self.folder.is_dir() and _is_empty(self.folder)):
            raise InputError(
                f"--store is {self.folder}, which holds something other than a backtest: give a "
                "new or empty folder"
            )
        self.folder.mkdir(parents=True, exist_ok=True)
        _write(self.folder / _MANIFEST, {"settings": settings})


class _DamagedError(InputError):
    def __init__(self, path: Path, cause: object) -> None:
        super().__init__(
            f"{path} is damaged ({cause}): restore it, or delete it and run the backtest again"
        )


def _is_empty(folder: Path) -> bool:
    """Hidden files do not count: a kill can leave a scratch file behind."""
    return all(path.name.startswith(".") for path in folder.iterdir())


def _day_files(folder: Path) -> list[Path]:
    return sorted((folder / "days").glob("[!.]*.json"))


def _write(path: Path, content: Mapping[str, Any]) -> None:
    text = json.dumps(
        _plain({"format": _FORMAT, "version": FORMAT_VERSION, **content}), indent=1, allow_nan=False
    )
    with market.atomic_write(path) as scratch:
        scratch.write_text(text + "\n", encoding="utf-8")


def _plain(value: Any) -> Any:
    """Strict JSON has neither dates nor NaN."""
    if isinstance(value, Mapping):
        return {name: _plain(item) for name, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return value.isoformat() if isinstance(value, date) else value


def _read(path: Path) -> dict[str, Any]:
    if path.stat().st_size > _MOST_BYTES:
        raise _DamagedError(path, f"it is over {_MOST_BYTES >> 20} MiB")
    try:
        content: dict[str, Any] = json.loads(path.read_bytes())
        ours, newer = content["format"] == _FORMAT, content["version"] > FORMAT_VERSION
    except _DAMAGE as cause:
        raise _DamagedError(path, repr(cause)) from cause
    if not ours:
        raise _DamagedError(path, f"its format is not {_FORMAT}")
    if newer:
        raise InputError(
            f"{path} is a backtest of format version {content['version']}, but this release reads "
            f"up to version {FORMAT_VERSION}: upgrade qfpde"
        )
    return content


def _read_settings(folder: Path) -> dict[str, Any]:
    settings = _read(folder / _MANIFEST).get("settings")
    if not isinstance(settings, dict):
        raise _DamagedError(folder / _MANIFEST, "it has no settings")
    return settings


def _read_record(path: Path) -> Record:
    content = _read(path)
    try:
        return Record(
            **{name: _typed(str, content[name]) for name in ("ticker", "status", "source")},
            date=date.fromisoformat(content["date"]),
            inputs=_typed(dict, content["inputs"]),
            outcome=_typed(str, content["outcome"]),
            next_date=content["next_date"] and date.fromisoformat(content["next_date"]),
            unhedged_error=_typed(float, content["unhedged_error"]),
            facts=_flat(Facts, content["facts"]),
            tallies=tuple(_flat(Tally, tally) for tally in content["tallies"]),
            notes=tuple(_typed(str, note) for note in content["notes"]),
        )
    except _DAMAGE as cause:
        raise _DamagedError(path, repr(cause)) from cause


def _flat(kind: type[_Flat], content: Mapping[str, Any]) -> _Flat:
    return kind(**{field.name: _typed(field.type, content[field.name]) for field in fields(kind)})


def _typed(kind: Any, value: Any) -> Any:
    if kind is float and (value is None or isinstance(value, int)):
        return math.nan if value is None else float(value)
    if not isinstance(value, kind):
        raise TypeError(f"{value!r} is not of type {kind.__name__}")
    return value
