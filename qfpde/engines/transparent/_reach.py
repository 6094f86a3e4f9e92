"""How far the spot can travel and where exercise can pay, in depths: sign · ln(S/K)."""

import math
from typing import NamedTuple

from qfpde.engines.transparent._contract import Contract

# Beyond this depth from both spot and strike, the value is a line to ten digits.
_FARTHEST = 25.0


class Span(NamedTuple):
    low: float
    high: float

    def holding(self, low: float, high: float) -> "Span":
        return Span(min(self.low, low), max(self.high, high))

    def within(self, other: "Span") -> "Span":
        return Span(max(self.low, other.low), min(self.high, other.high))


def sliding(contract: Contract, shares: tuple[float, ...]) -> tuple[float, float]:
    """How far the grid has slid in ln S by today, and the farthest on the way.

    It slides by whatever part of the carry the scheme does not take as drift (Meena 4.43).
    """
    slide = sway = 0.0
    for period, share in zip(contract.periods, shares, strict=True):
        drift = share * period.carry[-1]
        for elapsed, carry in zip(period.elapsed, period.carry, strict=True):
            sway = max(sway, abs(slide + drift * elapsed - carry))
        slide += drift - period.carry[-1]
    return slide, sway


def reach(contract: Contract, spot: float, shares: tuple[float, ...], deviations: float) -> Span:
    """Where a spot at the depth `spot` may come to, on the sliding grid."""
    deviation, start = contract.deviation(), contract.sign * spot
    spread = min(deviations * deviation + deviation**2 / 2, abs(start) + _FARTHEST)
    low, high = start - spread, start + spread
    cash = []
    for period, share in zip(contract.periods, shares, strict=True):
        drift, last = share * period.carry[-1], period.pieces[0]
        low, high = low + min(drift, 0.0) + math.log(last.kept), high + max(drift, 0.0)
        if last.cash > 0:
            cash.append(last.cash / contract.strike)
    if cash:
        # If dividends can take the spot to zero, stop well below the kink of the smallest.
        floor = min(math.exp(low), max(min(cash), 1e-4 * math.exp(start))) / 4
        on_grid = max(math.exp(start) * contract.strike / contract.spot, 1.0)
        low = math.log(max(math.exp(low) - on_grid * sum(cash), floor))
    return Span(low, high) if contract.sign > 0 else Span(-high, -low)


def perpetual_depth(contract: Contract) -> float:
    """A depth beyond which the holder always exercises (Meena 4.20), or infinity if none is known.

    It is the boundary of the perpetual option with the coefficients that most favour waiting.
    """
    pieces = contract.pieces()
    rates = [piece.earned_and_lost(contract.sign) for piece in pieces]
    earned, lost = min(pair[0] for pair in rates), max(pair[1] for pair in rates)
    if earned <= 0 or contract.barrier is not None or any(piece.drops for piece in pieces):
        return math.inf
    variance = max(piece.volatility for piece in pieces) ** 2
    drift = earned - lost - variance / 2
    root = math.sqrt(drift**2 + 2 * earned * variance)
    return math.log1p(variance / (root + drift) if drift > 0 else (root - drift) / (2 * earned))
