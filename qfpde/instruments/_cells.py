"""The forms that one cell of an options table may take."""

import math

import pandas as pd

from qfpde._checks import AMOUNT, number
from qfpde._errors import InputError
from qfpde.models._barrier import Barrier
from qfpde.models._dividends import CashDividend, Drop, checked_dividends, drops
from qfpde.models._time import Time


def is_blank(cell: object) -> bool:
    if isinstance(cell, str):
        return not cell.strip()
    return (
        cell is None
        or cell is pd.NA
        or cell is pd.NaT
        or (isinstance(cell, float) and math.isnan(cell))
    )


def read_number(cell: object) -> object:
    """Text that spells a number as that number, a blank as NaN, and any other cell unchanged."""
    if isinstance(cell, str):
        try:
            return float(cell)
        except ValueError:
            return cell
    return math.nan if is_blank(cell) else cell


def read_times(cell: object) -> object:
    """A sequence of times, from text `time;time;...` if need be."""
    if isinstance(cell, str):
        return [read_number(time) for time in cell.split(";") if time.strip()]
    return cell


def read_drops(cell: object, as_of: Time | None) -> tuple[Drop, ...]:
    """The drops still to come, from a sequence of dividends or text `time:amount;...`."""
    if is_blank(cell):
        return ()
    if not isinstance(cell, str):
        return drops(checked_dividends(cell), as_of)
    pairs = [entry.rpartition(":") for entry in cell.split(";") if entry.strip()]
    if (ordered := _plain_drops(pairs)) is not None:
        return ordered
    if not all(colon for _, colon, _ in pairs):
        raise InputError(f"dividends is {cell!r}: write time:amount;time:amount")
    listed = [CashDividend(read_number(t), read_number(amount)) for t, _, amount in pairs]  # type: ignore[arg-type]
    return drops(listed, as_of)


def _plain_drops(pairs: list[tuple[str, str, str]]) -> tuple[Drop, ...] | None:
    """The usual case, read quickly: positive amounts at increasing future times in years."""
    found, earlier = [], 0.0
    for time_text, _, amount_text in pairs:
        try:
            time, amount = float(time_text), float(amount_text)
        except ValueError:
            return None
        if not (earlier < time < math.inf and 0 < amount <= AMOUNT.high):
            return None
        found.append(Drop(time, 1.0, amount))
        earlier = time
    return tuple(found)


def read_barrier(kind: object, level: object, rebate: object) -> Barrier | None:
    """The barrier in the columns `barrier_type`, `barrier` and `rebate`, if any."""
    if isinstance(level, Barrier):
        return level
    if is_blank(kind) and is_blank(level):
        return None
    paid = 0.0 if is_blank(rebate) else number("rebate", read_number(rebate))
    return Barrier(str(kind), number("barrier", read_number(level)), paid)
