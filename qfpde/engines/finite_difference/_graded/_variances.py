"""The variance over a piece of a contract's life, whether or not the volatility is local."""

import math

import numpy as np

from qfpde._arrays import Floats
from qfpde.engines._pieces import Piece
from qfpde.engines._problem import OptionProblem
from qfpde.models._curves import LocalVolatility

# A greater local volatility carries the spot across a cell at once, just as this one does.
_MOST_VOLATILITY = 1e4
_SAMPLES = 8


def variance_rates(
    problem: OptionProblem, piece: Piece, times: Floats, spots: Floats, shift: float = 0.0
) -> Floats:
    """(σ + shift)², by time and spot. Unless σ is local, one row serves for every time."""
    if not isinstance(problem.volatility, LocalVolatility):
        return np.full((1, len(spots)), (piece.volatility + shift) ** 2)
    rows: Floats = np.array([problem.volatility._at(time, spots) for time in times.tolist()])
    rows = np.minimum(rows, _MOST_VOLATILITY) + shift
    return rows**2


def variance_over(problem: OptionProblem, piece: Piece, spots: Floats) -> Floats:
    """Roughly ∫σ² dt over the piece, with the spot held at each of `spots`."""
    count = math.ceil(_SAMPLES * piece.length / problem.expiry)
    times = piece.start + piece.length * (np.arange(count) + 0.5) / count
    rates = variance_rates(problem, piece, times, spots)
    variance: Floats = rates.sum(axis=0) * (piece.length / len(rates))
    return variance
