"""A contract as the march meets it: periods between restarts, from expiry back to today."""

import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

from qfpde.engines._problem import OptionBatch
from qfpde.engines._timeline import timeline
from qfpde.models._barrier import Barrier

# A smaller change of rate, times the expiry, costs under 1e-5 of the strike if a step skips it.
_LEAST_TURN = 1e-3


class Piece(NamedTuple):
    """Constant coefficients from `start` to `end`, and the dividend that is paid then."""

    start: float
    end: float
    kept: float
    cash: float
    rate: float
    income: float
    volatility: float

    @property
    def drops(self) -> bool:
        return self.kept < 1 or self.cash > 0

    def shifted(self, volatility: float, rate: float) -> "Piece":
        return self._replace(rate=self.rate + rate, volatility=self.volatility + volatility)


class Period(NamedTuple):
    """Pieces, latest first, that one scheme covers in the time τ = ∫σ²/2 dt (Meena 4.3.3).

    `elapsed` is the share of the period's calendar time at the ends of its pieces. `interest` and
    `carry` are ∫r dt and ∫(r - q) dt from there to the period's end.
    """

    pieces: tuple[Piece, ...]
    span: float
    tau: float
    elapsed: list[float]
    interest: list[float]
    carry: list[float]

    @classmethod
    def of(cls, pieces: Sequence[Piece]) -> "Period":
        tau, spans, interest, carry = 0.0, [0.0], [0.0], [0.0]
        for piece in pieces:
            span = piece.end - piece.start
            tau += span * piece.volatility**2 / 2
            spans.append(spans[-1] + span)
            interest.append(interest[-1] + span * piece.rate)
            carry.append(carry[-1] + span * (piece.rate - piece.income))
        elapsed = [span / spans[-1] for span in spans]
        return cls(tuple(pieces), spans[-1], tau, elapsed, interest, carry)


class Contract(NamedTuple):
    """`sign` is 1 for a call and -1 for a put.

    Between dividends, exercise can pay only at depths beyond `threshold`, which may be infinite.
    The depth of a spot is sign · ln(S/K).
    """

    sign: float
    american: bool
    spot: float
    strike: float
    barrier: Barrier | None
    threshold: float
    periods: tuple[Period, ...]

    def pieces(self) -> list[Piece]:
        return [piece for period in self.periods for piece in period.pieces]

    def expiry(self) -> float:
        return self.periods[0].pieces[0].end

    def deviation(self) -> float:
        """σ√T."""
        return math.sqrt(2 * sum(period.tau for period in self.periods))

    def depth(self, spot: float) -> float:
        return self.sign * math.log(spot / self.strike)

    def shifted(self, volatility: float, rate: float) -> "Contract":
        """The contract with its curves moved in parallel."""
        periods = [
            [piece.shifted(volatility, rate) for piece in one.pieces] for one in self.periods
        ]
        return self._replace(periods=tuple(map(Period.of, periods)))


def contracts_of(batch: OptionBatch) -> list[Contract]:
    records, events = timeline(batch)
    coefficients = ["rate", "dividend_yield", "volatility"]
    listed = events[["time", "kept", "cash", *coefficients]].tolist()
    names = ["call", "american", "spot", "strike", "expiry", "first_event", *coefficients]
    rows = zip(batch.terms_index.tolist(), records[names].tolist(), strict=True)
    contracts = []
    for index, (call, american, spot, strike, expiry, first, *own) in rows:
        pieces = _pieces(listed, first, expiry, own)
        sign, barrier = 1.0 if call else -1.0, batch.terms[index].barrier
        threshold = min(_threshold(sign, piece) for piece in pieces) if american else math.inf
        periods = _periods(pieces, sign, barrier is not None, math.isfinite(threshold))
        contracts.append(Contract(sign, american, spot, strike, barrier, threshold, periods))
    return contracts


def earned_and_lost(sign: float, piece: Piece) -> tuple[float, float]:
    """The rates that the holder earns and gives up by exercising."""
    return (piece.income, piece.rate) if sign > 0 else (piece.rate, piece.income)


def _threshold(sign: float, piece: Piece) -> float:
    """Exercise pays only at depths d > 0 where earned > lost · exp(-d)."""
    earned, lost = earned_and_lost(sign, piece)
    if earned > lost:
        return 0.0
    return math.log(lost / earned) if earned > 0 else math.inf


def _pieces(
    events: list[tuple[float, ...]], index: int, expiry: float, own: list[float]
) -> list[Piece]:
    pieces, start = [], 0.0
    while start < expiry:
        time, kept, cash, rate, income, volatility = events[index]
        if time > expiry:
            time, kept, cash = expiry, 1.0, 0.0
        coefficients = own[0] + rate, own[1] + income, own[2] + volatility
        pieces.append(Piece(start, time, kept, cash, *coefficients))
        start, index = time, index + 1
    return pieces[::-1]


def _periods(
    pieces: list[Piece], sign: float, has_barrier: bool, exercisable: bool
) -> tuple[Period, ...]:
    """Restart at each dividend, and wherever a change of frame or of clock would not do."""
    groups = [[pieces[0]]]
    for later, piece in itertools.pairwise(pieces):
        # A barrier must stand still on the grid, so each piece takes its own drift.
        if (
            piece.drops
            or has_barrier
            or (exercisable and _is_turn(sign, piece, later, pieces[0].end))
        ):
            groups.append([])
        groups[-1].append(piece)
    return tuple(Period.of(group) for group in groups)


def _is_turn(sign: float, piece: Piece, later: Piece, expiry: float) -> bool:
    """Whether exercise needs a step to end between the two pieces.

    Steps must be even in calendar time, and must not skip the moment when waiting stops paying.
    """
    (earned, lost), (earns, loses) = earned_and_lost(sign, piece), earned_and_lost(sign, later)
    turn = max(earns - earned, 0.0) + max(lost - loses, 0.0)
    return piece.volatility != later.volatility or turn * expiry > _LEAST_TURN
