"""A contract as the march meets it: periods between restarts, from expiry back to today."""

import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

from qfpde.engines._pieces import Piece, pieces_by_row
from qfpde.engines._problem import OptionBatch
from qfpde.models._barrier import Barrier

# A smaller change of rate, times the expiry, costs under 1e-5 of the strike if a step skips it.
_LEAST_TURN = 1e-3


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
            span = piece.length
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
    columns = batch.terms_index, batch.call, batch.american, batch.spot, batch.strike
    rows = zip(pieces_by_row(batch), *(column.tolist() for column in columns), strict=True)
    contracts = []
    for pieces, index, call, american, spot, strike in rows:
        sign, barrier = 1.0 if call else -1.0, batch.terms[index].barrier
        threshold = min(_threshold(sign, piece) for piece in pieces) if american else math.inf
        periods = _periods(pieces[::-1], sign, barrier is not None, math.isfinite(threshold))
        contracts.append(Contract(sign, american, spot, strike, barrier, threshold, periods))
    return contracts


def _threshold(sign: float, piece: Piece) -> float:
    """Exercise pays only at depths d > 0 where earned > lost · exp(-d)."""
    earned, lost = piece.earned_and_lost(sign)
    if earned > lost:
        return 0.0
    return math.log(lost / earned) if earned > 0 else math.inf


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
    (earned, lost), (earns, loses) = piece.earned_and_lost(sign), later.earned_and_lost(sign)
    turn = max(earns - earned, 0.0) + max(lost - loses, 0.0)
    return piece.volatility != later.volatility or turn * expiry > _LEAST_TURN
