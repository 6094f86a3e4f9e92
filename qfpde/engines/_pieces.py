"""Cuts a contract's life into pieces, within which nothing is paid and nothing changes."""

import bisect
from collections.abc import Sequence
from typing import NamedTuple

from qfpde.engines._problem import OptionBatch, OptionProblem
from qfpde.engines._timeline import timeline

_COEFFICIENTS = ["rate", "dividend_yield", "volatility"]


class Piece(NamedTuple):
    """Constant coefficients from `start` to `end`, when the spot becomes max(kept·S - cash, 0).

    `volatility` leaves out a local or a regime-switching one, which the problem holds.
    """

    start: float
    end: float
    rate: float
    income: float
    volatility: float
    kept: float = 1.0
    cash: float = 0.0
    exercisable: bool = False  # whether `end` is one of a Bermudan's dates

    @property
    def length(self) -> float:
        return self.end - self.start

    @property
    def carry(self) -> float:
        """∫(r - q) dt."""
        return (self.rate - self.income) * self.length

    @property
    def drops(self) -> bool:
        return self.kept < 1 or self.cash > 0

    def shifted(self, volatility: float, rate: float) -> "Piece":
        return self._replace(rate=self.rate + rate, volatility=self.volatility + volatility)

    def earned_and_lost(self, sign: float) -> tuple[float, float]:
        """The rates earned and given up by exercising a call (`sign` 1) or a put (-1)."""
        return (self.income, self.rate) if sign > 0 else (self.rate, self.income)


def pieces_by_row(batch: OptionBatch) -> list[list[Piece]]:
    """Each row's pieces, from today to expiry."""
    contracts, events = timeline(batch)
    listed = events[["time", "kept", "cash", "exercisable", *_COEFFICIENTS]].tolist()
    rows = contracts[["first_event", "expiry", *_COEFFICIENTS]].tolist()
    return [_pieces(listed, first, expiry, own) for first, expiry, *own in rows]


def pieces_of(problem: OptionProblem) -> list[Piece]:
    return pieces_by_row(problem.as_batch())[0]


def cut(pieces: list[Piece], times: Sequence[float], least: float = 0.0) -> list[Piece]:
    """`pieces` cut again at increasing `times`, except where a part would be `least` or shorter."""
    parts = []
    for piece in pieces:
        start = piece.start
        first, last = (bisect.bisect_left(times, time) for time in (start, piece.end - least))
        for time in times[first:last]:
            if time > start + least:
                parts.append(Piece(start, time, piece.rate, piece.income, piece.volatility))
                start = time
        parts.append(piece._replace(start=start))
    return parts


def _pieces(
    events: list[tuple[float, ...]], index: int, expiry: float, own: list[float]
) -> list[Piece]:
    pieces, start = [], 0.0
    while start < expiry:
        time, kept, cash, exercisable, rate, income, volatility = events[index]
        coefficients = own[0] + rate, own[1] + income, own[2] + volatility
        if time > expiry:
            pieces.append(Piece(start, expiry, *coefficients))
        elif time > start:  # A chance to exercise today ends no piece.
            pieces.append(Piece(start, time, *coefficients, kept, cash, bool(exercisable)))
        start, index = time, index + 1
    return pieces
