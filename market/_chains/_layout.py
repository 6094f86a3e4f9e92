"""Which column holds what, judged by its name and by a sample of its cells."""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

from market._chains._names import MEANINGS, PRICES, SHARED, Reading, readings
from market._chains._symbols import parse_kind, parse_root, parse_symbol
from market._errors import MarketDataError
from market._tables._blocks import Block, Schema
from market._tables._cells import Row, is_blank, key_of, text_of
from market._tables._dates import as_written
from market._tables._numbers import is_number

ColumnMap = Mapping[str, str | int]

_SAMPLE_ROWS = 60
_BY_HAND = -1
_BY_CONTENT = 1000


def _is_moment(cell: object) -> bool:
    return bool(as_written(cell) or as_written(cell, day_first=True))


# Names such as "symbol", "type" and "underlying" mean different things to different vendors.
_CONTENT: dict[str, Callable[[object], object]] = {
    "symbol": parse_symbol,
    "kind": parse_kind,
    "ticker": parse_root,
    "root": parse_root,
    "spot": is_number,
    "last": is_number,
    "clock": lambda cell: text_of(cell)[1:3].count(":") == 1,
    **dict.fromkeys(["expiry", "last_trade", "quote_time", "file_time"], _is_moment),
}


@dataclass(frozen=True)
class Side:
    """The columns of one contract in a row, and its kind if the header gives it."""

    columns: dict[str, int]
    kind: str = ""


class Columns:
    """Recognises a chain's columns. The caller's own mapping comes first."""

    def __init__(self, by_hand: ColumnMap | None) -> None:
        self._by_hand: list[tuple[Reading, str]] = []
        for meaning, column in (by_hand or {}).items():
            side, _, rest = meaning.partition("_")
            side, plain = (side, rest) if side in ("call", "put") else ("", meaning)
            if plain not in MEANINGS:
                raise MarketDataError(
                    f"--column names {meaning!r}; use one of {', '.join(MEANINGS)}, "
                    "with call_ or put_ in front if the two stand side by side"
                )
            self._by_hand.append((Reading(plain, _BY_HAND, side), str(column)))
        needs = "a strike or option symbol, and a bid, ask or last price"
        if by_hand:
            needs += f", and the columns {', '.join(map(repr, by_hand.values()))}"
        self.schema = Schema(
            self._key_column,
            lambda cell: parse_symbol(cell) is not None,
            needs + " (name a column with --column MEANING=NAME, such as --column strike=Basis)",
        )

    def _named(self, header: Row) -> dict[str, list[tuple[Reading, int]]]:
        """For each meaning, the columns whose names fit it. Empty if a mapped column is absent."""
        found: dict[str, list[tuple[Reading, int]]] = defaultdict(list)
        keys = [key_of(name) for name in header]
        mapped = set()
        for reading, name in self._by_hand:
            columns = [column for column, key in enumerate(keys) if key == key_of(name)]
            if not columns and name.isdigit() and 0 < int(name) <= len(keys):
                columns = [int(name) - 1] if keys[int(name) - 1][:1].isalpha() else []
            if not columns:
                return {}
            found[reading.meaning] += [(reading, column) for column in columns]
            mapped.update(columns)
        for column, name in enumerate(header):
            for reading in readings(name) if isinstance(name, str) and column not in mapped else ():
                found[reading.meaning].append((reading, column))
        return found

    def _key_column(self, row: Row) -> int | None:
        found = self._named(row)
        keys = found.get("strike") or found.get("symbol")
        prices = {column for price in PRICES for _, column in found.get(price, [])}
        if not keys or not prices - {min(keys)[1]} or sum(map(is_number, row)) > len(row) / 4:
            return None
        return min(keys)[1]

    def sides(self, block: Block, name: str) -> list[Side]:
        """One side for stacked contracts, two for calls beside puts, none for another table."""
        found = self._confirmed(block)
        if not (found["strike"] or found["symbol"]):
            return []
        best = {meaning: _best(options) for meaning, options in found.items() if options}
        if any(len(best.get(price, [])) > 1 for price in PRICES) and not _is_stacked(best):
            return _two_sides(best)
        _refuse_repeats(best, block, name)
        labels = {best[price][0][0].side for price in PRICES if price in best}
        columns = {meaning: options[0][1] for meaning, options in best.items()}
        return [Side(columns, labels.pop() if len(labels) == 1 else "")]

    def _confirmed(self, block: Block) -> dict[str, list[tuple[Reading, int]]]:
        sample = block.cells[:: max(1, len(block.cells) // _SAMPLE_ROWS)].T
        found = defaultdict(list, self._named(block.header))
        for meaning, test in _CONTENT.items():
            found[meaning] = [
                (reading, column)
                for reading, column in found[meaning]
                if reading.rank == _BY_HAND or _share(sample[column], test) >= 0.5
            ]
        for meaning in ("symbol", "kind"):
            if not found[meaning] and not found["symbol"]:
                found[meaning] = [
                    (Reading(meaning, _BY_CONTENT), column)
                    for column, cells in enumerate(sample)
                    if _share(cells, _CONTENT[meaning]) == 1
                ]
        return found


def _share(cells: Sequence[object], test: Callable[[object], object]) -> float:
    filled = [cell for cell in cells if not is_blank(cell)]
    return sum(bool(test(cell)) for cell in filled) / max(len(filled), 1)


def _best(options: list[tuple[Reading, int]]) -> list[tuple[Reading, int]]:
    """The likeliest columns for one meaning, left to right: one for each side, or repeats."""
    labelled = {reading.side for reading, _ in options} >= {"call", "put"}
    groups = [[o for o in options if o[0].side == side] for side in ("call", "put")]
    chosen = [
        option
        for group in (groups if labelled else [options])
        for option in group
        if option[0].rank == min(reading.rank for reading, _ in group)
    ]
    return sorted(chosen, key=lambda option: option[1])


def _is_stacked(best: dict[str, list[tuple[Reading, int]]]) -> bool:
    """A single symbol or kind column names one contract a row, whatever else is repeated."""
    if any(reading.side for options in best.values() for reading, _ in options):
        return False
    singles = (best[meaning] for meaning in ("symbol", "kind") if len(best.get(meaning, [])) == 1)
    return any(options[0][0].rank != _BY_CONTENT for options in singles)


def _refuse_repeats(best: dict[str, list[tuple[Reading, int]]], block: Block, name: str) -> None:
    for meaning in ("strike", "bid", "ask"):
        first, *others = [column for _, column in best.get(meaning, [])] or [0]
        for other in others:
            if (block.cells[:, first] != block.cells[:, other]).any():
                raise MarketDataError(
                    f"{name}: columns {first + 1} and {other + 1} could both be the {meaning}; "
                    f"choose with --column {meaning}={first + 1}"
                )


def _two_sides(best: dict[str, list[tuple[Reading, int]]]) -> list[Side]:
    labelled = {
        side: [column for options in best.values() for r, column in options if r.side == side]
        for side in ("call", "put")
    }
    kinds = ["", ""]
    if all(labelled.values()):
        kinds = sorted(labelled, key=lambda side: min(labelled[side]))
    sides = [Side({}, kind) for kind in kinds]
    for meaning, options in best.items():
        for index, side in enumerate(sides):
            own = [column for reading, column in options if reading.side == side.kind != ""]
            plain = [column for reading, column in options if not reading.side]
            if own:
                side.columns[meaning] = own[0]
            elif plain and len(plain) % 2 == 0:
                side.columns[meaning] = plain[index * len(plain) // 2]
            elif plain and meaning in SHARED:
                side.columns[meaning] = plain[0]
    return sides
