"""Cuts a contract's life into periods, within which nothing jumps."""

import math
from typing import NamedTuple

import numpy as np

from qfpde._arrays import Floats
from qfpde.engines._problem import OptionProblem
from qfpde.engines._timeline import timeline
from qfpde.engines.finite_difference._graded._surface import INSTANT, sharp_times
from qfpde.models._curves import LocalVolatility

# A greater local volatility carries the spot across a cell at once, just as this one does.
_MOST_VOLATILITY = 1e4
_SAMPLES = 8


class Period(NamedTuple):
    """A stretch of time, and the drop and chance to exercise at its `end`."""

    start: float
    end: float
    rate: float
    income: float
    volatility: float | LocalVolatility
    kept: float
    cash: float
    exercisable: bool

    @property
    def length(self) -> float:
        return self.end - self.start

    @property
    def drops(self) -> bool:
        return self.cash > 0 or self.kept < 1

    def variance_rates(self, times: Floats, spots: Floats, shift: float = 0.0) -> Floats:
        """(σ + shift)², by time and spot. Unless σ is local, one row serves for every time."""
        if not isinstance(self.volatility, LocalVolatility):
            return np.full((1, len(spots)), (self.volatility + shift) ** 2)
        rows: Floats = np.array([self.volatility._at(time, spots) for time in times.tolist()])
        rows = np.minimum(rows, _MOST_VOLATILITY) + shift
        return rows**2

    def variance(self, spots: Floats, expiry: float) -> Floats:
        """Roughly ∫σ² dt over the period, with the spot held at each of `spots`."""
        count = math.ceil(_SAMPLES * self.length / expiry)
        times = self.start + self.length * (np.arange(count) + 0.5) / count
        rates = self.variance_rates(times, spots)
        variance: Floats = rates.sum(axis=0) * (self.length / len(rates))
        return variance


def periods_of(problem: OptionProblem, tolerance: float) -> list[Period]:
    """The periods from today to expiry."""
    (contract,), events = timeline(problem.as_batch())
    surface = problem.volatility if isinstance(problem.volatility, LocalVolatility) else None
    sharp = sharp_times(surface, problem, tolerance)[::-1] if surface else []
    instant = INSTANT * problem.expiry
    periods: list[Period] = []
    start = 0.0
    for time, kept, cash, exercisable, rate, income, volatility in events.tolist():
        end = min(time, problem.expiry)
        coefficients = (
            float(contract["rate"] + rate),
            float(contract["dividend_yield"] + income),
            surface or float(contract["volatility"] + volatility),
        )
        while sharp and sharp[-1] < end - instant:
            if (cut := sharp.pop()) > start + instant:
                periods.append(Period(start, cut, *coefficients, 1.0, 0.0, False))
                start = cut
        if end > start:
            event = (kept, cash, bool(exercisable)) if time == end else (1.0, 0.0, False)
            periods.append(Period(start, end, *coefficients, *event))
        start = end
    return periods
