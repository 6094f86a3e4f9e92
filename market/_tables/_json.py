"""Rows of a JSON document: records, columns or nested groups, as APIs and pandas write them."""

import json
import re
from collections.abc import Callable, Iterator
from typing import Any

from market._errors import MarketDataError
from market._tables._cells import Row

# What a record inherits from the objects around it is named with this prefix.
INHERITED = "^"

Record = dict[str, Any]

_DATE_KEY = re.compile(r"\d{4}-\d\d-\d\d|\d{8}(\d\d|\d{5})?$|\d\d?/\d\d?/\d\d")
_KIND_KEY = re.compile(r"(call|put)(s|options?|expdatemap)?", re.IGNORECASE)


def json_rows(text: str, name: str, is_header: Callable[[Row], bool]) -> list[Row]:
    """A header and its rows, from every record in the document that has the wanted fields."""
    try:
        records = list(_records(_load(text, name), {}))
    except RecursionError:
        raise MarketDataError(f"{name} is nested too deeply to be a table") from None
    wanted = {keys for keys in {tuple(record) for record in records} if is_header(keys)}
    # A record that omits some fields is still a row; one with other fields is something else.
    fields = {key for keys in wanted for key in keys}
    if wanted:
        records = [record for record in records if _mostly_within(record, fields)]
    header = list(dict.fromkeys(key for record in records for key in record))
    rows = [["" if (cell := r.get(key)) is None else cell for key in header] for r in records]
    return [header, *rows]


def _mostly_within(record: Record, fields: set[str]) -> bool:
    own = [key in fields for key in record if not key.startswith(INHERITED)]
    return 2 * sum(own) > len(own)


def _load(text: str, name: str) -> Any:
    try:
        return json.loads(text)
    except json.JSONDecodeError as error:
        try:
            return [json.loads(line) for line in text.splitlines() if line.strip()]
        except json.JSONDecodeError:
            raise MarketDataError(
                f"{name} is not valid JSON ({error.msg}, line {error.lineno}); export it again"
            ) from None


def _records(node: Any, inherited: Record, *, listed: bool = False) -> Iterator[Record]:
    if isinstance(node, list):
        if _is_grid(node) and all(isinstance(name, str) for name in node[0]):
            node = [dict(zip(node[0], row, strict=False)) for row in node[1:]]
        for item in node:
            yield from _records(item, inherited, listed=True)
    elif isinstance(node, dict):
        fields, groups = _separate(node)
        if listed and not groups:
            yield inherited | fields
            return
        inherited = inherited | {INHERITED + k: v for k, v in fields.items() if k[:1].isalpha()}
        if table := _as_table(node):
            yield from _records(table, inherited)
            return
        for key, group in groups:
            yield from _records(group, inherited | _meaning_of_key(key), listed=_has_digit(key))


def _separate(node: Record, prefix: str = "") -> tuple[Record, list[tuple[str, Any]]]:
    """An object's plain fields, with dotted names for inner ones, and its groups of records."""
    fields: Record = {}
    groups: list[tuple[str, Any]] = []
    for key, value in node.items():
        if isinstance(value, dict) and "raw" in value:
            value = value["raw"]
        if isinstance(value, list):
            if value and isinstance(value[0], dict | list):
                groups.append((key, value))
        elif not isinstance(value, dict):
            fields[prefix + key] = value
        elif _has_digit(key) or _is_keyed(value) or _as_table(value):
            groups.append((key, value))
        else:
            inner_fields, inner_groups = _separate(value, f"{prefix}{key}.")
            if inner_groups:
                groups.append((key, value))
            else:
                fields |= inner_fields
    return fields, groups


def _as_table(node: Record) -> list[Record]:
    """The records of an object that holds a table by columns, or a series by date."""
    if isinstance(node.get("columns"), list) and _is_grid(node.get("data")):
        index = node.get("index") or range(len(node["data"]))
        return [
            {"index": label, **dict(zip(map(str, node["columns"]), row, strict=False))}
            for label, row in zip(index, node["data"], strict=False)
        ]
    if node and all(_DATE_KEY.match(key) and _is_plain(value) for key, value in node.items()):
        return [{"date": key, "value": value} for key, value in node.items()]
    columns = {
        name: dict(enumerate(value)) if isinstance(value, list) else value
        for name, value in node.items()
        if _is_column(value)
    }
    labels = {tuple(column) for column in columns.values()}
    others = [value for name, value in node.items() if name not in columns]
    if len(labels) != 1 or not all(map(_is_plain, others)):
        return []
    if len(columns) == 1 and len(node) > 1:
        return []
    return [
        {"index": label, **{name: column[label] for name, column in columns.items()}}
        for label in labels.pop()
    ]


def _is_column(value: Any) -> bool:
    if isinstance(value, dict):
        return _is_keyed(value) and all(map(_is_plain, value.values()))
    return isinstance(value, list) and bool(value) and all(map(_is_plain, value))


def _is_keyed(node: Record) -> bool:
    """Whether the keys are data (dates, strikes, symbols, row numbers) rather than field names."""
    return bool(node) and all(map(_has_digit, node))


def _is_grid(node: Any) -> bool:
    return isinstance(node, list) and bool(node) and all(isinstance(row, list) for row in node)


def _is_plain(value: Any) -> bool:
    return not isinstance(value, dict | list)


def _has_digit(key: str) -> bool:
    return any(map(str.isdigit, key))


def _meaning_of_key(key: str) -> Record:
    if kind := _KIND_KEY.fullmatch(key):
        return {"group kind": kind[1]}
    if _DATE_KEY.match(key):
        return {"group date": key}
    if not _has_digit(key):
        return {}
    return {"group symbol" if key[0].isalpha() else "group number": key}
