"""What an engine is asked: one option, or many as arrays. Every time is in years."""

import enum
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from qfpde._arrays import Bools, Floats, Ints
from qfpde.models._barrier import Barrier
from qfpde.models._curves import Curve, LocalVolatility, PiecewiseConstant, RegimeSwitching, shifted
from qfpde.models._dividends import Drop
from qfpde.models._underlying import Volatility


class Feature(enum.IntFlag):
    """What a contract may have beyond a European option with constant coefficients."""

    AMERICAN_EXERCISE = enum.auto()
    BERMUDAN_EXERCISE = enum.auto()
    CASH_DIVIDENDS = enum.auto()
    PROPORTIONAL_DIVIDENDS = enum.auto()
    TERM_STRUCTURES = enum.auto()
    LOCAL_VOLATILITY = enum.auto()
    KNOCK_OUT_BARRIERS = enum.auto()
    KNOCK_IN_BARRIERS = enum.auto()
    REGIME_SWITCHING = enum.auto()

    def describe(self) -> str:
        words = " and ".join(str(one.name).lower().replace("_", " ") for one in self)
        return words.replace("american", "American").replace("bermudan", "Bermudan")


@dataclass(frozen=True)
class OptionProblem:
    """One option. `drops` lie in (0, expiry]; a Bermudan's `exercise_times` end at expiry."""

    call: bool
    american: bool
    spot: float
    strike: float
    expiry: float
    rate: Curve
    dividend_yield: Curve
    volatility: Volatility
    drops: tuple[Drop, ...] = ()
    barrier: Barrier | None = None
    exercise_times: tuple[float, ...] = ()

    def payoff(self, spot: float | Floats) -> Floats:
        return np.maximum(spot - self.strike if self.call else self.strike - spot, 0.0)

    def as_batch(self) -> "OptionBatch":
        coefficients = (self.rate, self.dividend_yield, self.volatility)
        flat = [value if isinstance(value, float | int) else 0.0 for value in coefficients]
        terms = Terms(
            self.drops,
            self.rate if isinstance(self.rate, PiecewiseConstant) else None,
            self.dividend_yield if isinstance(self.dividend_yield, PiecewiseConstant) else None,
            None if isinstance(self.volatility, float | int) else self.volatility,
            self.barrier,
            self.exercise_times,
        )
        numbers = np.array([self.spot, self.strike, self.expiry, *flat], dtype=float)[:, None]
        spot, strike, expiry, rate, income, volatility = numbers
        call, american = np.array([[self.call], [self.american]])
        first = np.zeros(1, np.int64)
        return OptionBatch(
            call, american, spot, strike, expiry, rate, income, volatility, first, (terms,)
        )


class Terms(NamedTuple):
    """What rows hold beyond plain numbers. A row's own rate, yield and volatility add to these."""

    drops: tuple[Drop, ...] = ()
    rate: PiecewiseConstant | None = None
    dividend_yield: PiecewiseConstant | None = None
    volatility: PiecewiseConstant | LocalVolatility | RegimeSwitching | None = None
    barrier: Barrier | None = None
    exercise_times: tuple[float, ...] = ()

    def features(self) -> int:
        """The features that hold whatever the expiry."""
        found = 0
        if self.exercise_times:
            found |= Feature.BERMUDAN_EXERCISE
        if self.rate or self.dividend_yield or isinstance(self.volatility, PiecewiseConstant):
            found |= Feature.TERM_STRUCTURES
        if isinstance(self.volatility, LocalVolatility):
            found |= Feature.LOCAL_VOLATILITY
        if isinstance(self.volatility, RegimeSwitching):
            found |= Feature.REGIME_SWITCHING
        if self.barrier:
            out = self.barrier._knocks_out
            found |= Feature.KNOCK_OUT_BARRIERS if out else Feature.KNOCK_IN_BARRIERS
        return found


@dataclass(frozen=True)
class OptionBatch:
    """Many options: an entry a row in each array. Row i also has `terms[terms_index[i]]`."""

    call: Bools
    american: Bools
    spot: Floats
    strike: Floats
    expiry: Floats
    rate: Floats
    dividend_yield: Floats
    volatility: Floats
    terms_index: Ints
    terms: tuple[Terms, ...]

    def __len__(self) -> int:
        return len(self.spot)

    def take(self, rows: Ints | Bools | slice) -> "OptionBatch":
        arrays = {name: value[rows] for name, value in vars(self).items() if name != "terms"}
        return replace(self, **arrays)

    def intrinsic(self) -> Floats:
        return np.maximum(np.where(self.call, 1.0, -1.0) * (self.spot - self.strike), 0.0)

    def features(self) -> Ints:
        """Each row's `Feature` flags. A dividend after a row's expiry does not count."""
        shared = np.array([terms.features() for terms in self.terms], dtype=np.int64)
        found: Ints = shared[self.terms_index] | self.american * Feature.AMERICAN_EXERCISE.value
        if any(terms.drops for terms in self.terms):
            first = np.array([_first_dividends(terms.drops) for terms in self.terms])
            cash, proportional = (first[self.terms_index] <= self.expiry[:, None]).T
            found |= cash * Feature.CASH_DIVIDENDS.value
            found |= proportional * Feature.PROPORTIONAL_DIVIDENDS.value
        return found

    def problem(self, row: int) -> OptionProblem:
        terms = self.terms[self.terms_index[row]]
        expiry = float(self.expiry[row])
        return OptionProblem(
            call=bool(self.call[row]),
            american=bool(self.american[row]),
            spot=float(self.spot[row]),
            strike=float(self.strike[row]),
            expiry=expiry,
            rate=shifted(terms.rate or 0.0, float(self.rate[row])),
            dividend_yield=shifted(terms.dividend_yield or 0.0, float(self.dividend_yield[row])),
            volatility=shifted(terms.volatility or 0.0, float(self.volatility[row])),
            drops=tuple(drop for drop in terms.drops if drop.time <= expiry),
            barrier=terms.barrier,
            exercise_times=terms.exercise_times,
        )


def _first_dividends(drops: tuple[Drop, ...]) -> tuple[float, float]:
    """The times of the first cash and of the first proportional dividend."""
    cash = proportional = np.inf
    for drop in reversed(drops):
        cash = drop.time if drop.cash > 0 else cash
        proportional = drop.time if drop.kept < 1 else proportional
    return cash, proportional
