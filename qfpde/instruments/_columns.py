"""Reads a table's columns as a batch of options, and says what is wrong with each bad row."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from qfpde._arrays import Bools, Floats, Ints
from qfpde._checks import EXPIRY, PRICE, RATE, VOLATILITY, Range, choice
from qfpde._errors import InputError
from qfpde.engines._problem import OptionBatch, Terms
from qfpde.instruments._cells import is_blank, read_barrier, read_drops, read_number, read_times
from qfpde.instruments._options import KINDS, exercise_schedule, years_to_expiry
from qfpde.models._curves import checked_curve
from qfpde.models._time import moment
from qfpde.models._underlying import checked_volatility

_STYLES = ("american", "european", "bermudan")


class Columns:
    """One pass over a table. `faults` maps a row's position to the first thing wrong with it.

    Numbers are checked as whole arrays. Anything else is read once for each distinct cell.
    """

    def __init__(self, table: pd.DataFrame) -> None:
        self._table = table
        self._names = set(table.columns)
        self._size = len(table)
        self._shared: dict[str, tuple[Ints, list[Any]]] = {}
        self.faults: dict[int, str] = {}

    def batch(self, with_volatility: bool) -> OptionBatch:
        """Every row as an option. The entries for a row with a fault mean nothing."""
        call = self._choices("kind", KINDS) == KINDS.index("call")
        style = self._choices("exercise", _STYLES, default="american")
        spot, strike = self.numbers("spot", PRICE), self.numbers("strike", PRICE)
        expiry = self._expiries(style == _STYLES.index("bermudan"))
        rate = self._coefficient("rate", RATE)
        dividend_yield = self._coefficient("dividend_yield", RATE, default=0.0)
        volatility = np.zeros(self._size)
        if with_volatility:
            volatility = self._coefficient("volatility", VOLATILITY)
        if "dividends" in self._names:
            self._shared["drops"] = self._dated(read_drops, "dividends", ())
        if self._names & {"barrier", "barrier_type"}:
            self._read_barriers(style == _STYLES.index("bermudan"))
        american = style == _STYLES.index("american")
        numbers = (spot, strike, expiry, rate, dividend_yield, volatility)
        return OptionBatch(call, american, *numbers, *self._terms())

    def numbers(self, name: str, allowed: Range) -> Floats:
        values = self._plain(name, allowed)
        if values is not None:
            return values
        codes, read = self._distinct([name], lambda cell: allowed.check(name, read_number(cell)), 1)
        return np.array(read, dtype=float)[codes]

    def _plain(self, name: str, allowed: Range, default: float | None = None) -> Floats | None:
        """A column of plain numbers, or None if it holds anything else."""
        if name not in self._names and default is not None:
            return np.full(self._size, default)
        column = self._table[name]
        if column.dtype.kind not in "fiu":
            return None
        values = column.to_numpy(dtype=float, na_value=np.nan)
        for row in np.flatnonzero(~allowed.holds(values)).tolist():
            try:
                allowed.check(name, values[row])
            except InputError as cause:
                self.faults.setdefault(row, str(cause))
        return values

    def _choices(self, name: str, choices: tuple[str, ...], default: str | None = None) -> Ints:
        def position(cell: object) -> int:
            return choices.index(
                choice(name, default if default and is_blank(cell) else cell, choices)
            )

        codes, read = self._distinct([name], position, 0)
        return np.array(read, dtype=np.int64)[codes]

    def _coefficient(self, name: str, allowed: Range, default: float | None = None) -> Floats:
        """A column's numbers. Its curves go to the shared terms, and count as zero here."""
        values = self._plain(name, allowed, default)
        if values is not None:
            return values

        def check(cell: object, as_of: Any) -> object:
            if name == "volatility":
                return checked_volatility(read_number(cell), as_of)
            return checked_curve(name, read_number(cell), allowed, as_of)

        codes, read = self._dated(check, name, 0.0)
        curves = [None, *(value for value in read if not isinstance(value, float))]
        is_curve = np.array([not isinstance(value, float) for value in read], dtype=bool)
        self._shared[name] = ((np.cumsum(is_curve) * is_curve)[codes], curves)
        return np.array([value if isinstance(value, float) else 0.0 for value in read])[codes]

    def _expiries(self, bermudan: Bools) -> Floats:
        expiry = self._plain("expiry", EXPIRY)
        if expiry is None:
            codes, read = self._dated(lambda c, t: years_to_expiry(read_number(c), t), "expiry", 0)
            expiry = np.array(read, dtype=float)[codes]
        if bermudan.any():
            codes, schedules = self._dated(
                lambda c, t: exercise_schedule(read_times(c), t), "exercise_times", (0,), bermudan
            )
            self._shared["exercise_times"] = ((codes + 1) * bermudan, [(), *schedules])
            last = np.array([schedule[-1] for schedule in schedules])[codes]
            for row in np.flatnonzero(bermudan & (np.abs(last - expiry) > 1e-9)).tolist():
                cause = f"the last exercise time is {last[row]:g}: give the expiry, {expiry[row]:g}"
                self.faults.setdefault(row, cause)
            expiry = np.where(bermudan, last, expiry)
        return expiry

    def _read_barriers(self, bermudan: Bools) -> None:
        codes, barriers = self._distinct(["barrier_type", "barrier", "rebate"], read_barrier, None)
        self._shared["barrier"] = (codes, barriers)
        given = np.array([barrier is not None for barrier in barriers], dtype=bool)[codes]
        for row in np.flatnonzero(given & bermudan).tolist():
            self.faults.setdefault(row, "a Bermudan option takes no barrier: leave it blank")

    def _terms(self) -> tuple[Ints, tuple[Terms, ...]]:
        codes, rows = _combine([codes for codes, _ in self._shared.values()], self._size)
        shared = self._shared.items()
        terms = (Terms(**{name: read[own[row]] for name, (own, read) in shared}) for row in rows)
        return codes, tuple(terms)

    def _dated(
        self,
        read: Callable[[Any, Any], object],
        name: str,
        fallback: object,
        rows: Bools | None = None,
    ) -> tuple[Ints, list[Any]]:
        """Read a column whose cells may hold dates, each with its row's `as_of`."""

        def read_with_date(cell: object, as_of: object) -> object:
            return read(cell, None if is_blank(as_of) else moment("as_of", as_of))

        return self._distinct([name, "as_of"], read_with_date, fallback, rows)

    def _distinct(
        self,
        names: list[str],
        read: Callable[..., object],
        fallback: object,
        rows: Bools | None = None,
    ) -> tuple[Ints, list[Any]]:
        """`read` each distinct combination of cells: row i's result is the `codes[i]`th."""
        columns = [_factorize(self._table[name]) if name in self._names else None for name in names]
        codes, firsts = _combine([column[0] for column in columns if column], self._size)
        results, causes = [], {}
        for code, row in enumerate(firsts):
            try:
                results.append(read(*(c[1][c[0][row]] if c else None for c in columns)))
            except InputError as cause:
                results.append(fallback)
                causes[code] = str(cause)
        if causes:
            faulty = np.isin(codes, list(causes)) & (True if rows is None else rows)
            for row in np.flatnonzero(faulty).tolist():
                self.faults.setdefault(row, causes[codes[row]])
        return codes, results


def _factorize(column: "pd.Series[Any]") -> tuple[Ints, list[Any]]:
    """A code for each cell, and the distinct cells."""
    if column.dtype != object or pd.api.types.infer_dtype(column) == "string":
        codes, distinct = column.array.factorize(use_na_sentinel=False)
        return codes.astype(np.int64, copy=False), list(distinct.tolist())
    # Lists cannot be hashed and tuples hash slowly, so objects are told apart by identity.
    cells = column.to_numpy()
    identities = np.fromiter(map(id, cells), np.int64, len(cells))
    _, firsts, codes = np.unique(identities, return_index=True, return_inverse=True)
    return codes, list(cells[firsts])


def _combine(columns: list[Ints], size: int) -> tuple[Ints, list[int]]:
    """A code for each distinct combination of codes, and a row that has each."""
    codes = columns[0] if columns else np.zeros(size, np.int64)
    for column in columns[1:]:
        codes = codes * (int(column.max(initial=0)) + 1) + column
        codes = pd.factorize(codes)[0].astype(np.int64)
    rows = np.zeros(int(codes.max(initial=-1)) + 1, np.int64)
    rows[codes] = np.arange(size)
    return codes, rows.tolist()
