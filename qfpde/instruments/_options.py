"""Single options."""

import warnings
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import ClassVar

import pandas as pd

from qfpde._checks import EXPIRY, PRICE, assign, choice, number
from qfpde._errors import AccuracyWarning, InputError
from qfpde.engines._boundaries import exercise_boundary
from qfpde.engines._dispatch import Outcome, price_batch
from qfpde.engines._implied import implied_volatility
from qfpde.engines._option_engine import OptionEngine
from qfpde.engines._problem import OptionProblem
from qfpde.engines._results import Greeks, Valuation
from qfpde.models._barrier import Barrier
from qfpde.models._time import Time, checked_time, years
from qfpde.models._underlying import Underlying

KINDS = ("call", "put")
MAX_EXERCISE_TIMES = 10_000


@dataclass(frozen=True)
class _Option:
    """What every option can be asked. With no `engine`, the best one for the contract answers."""

    underlying: Underlying
    strike: float
    _problem: OptionProblem = field(init=False, repr=False, compare=False)

    def price(self, engine: OptionEngine | None = None) -> float:
        """The value today."""
        return float(self._solve(engine, greeks=False).prices.price[0])

    def value(self, engine: OptionEngine | None = None) -> Valuation:
        """The price, with an estimate of its error and the engine that gave it."""
        outcome = self._solve(engine, greeks=False)
        price, error = float(outcome.prices.price[0]), float(outcome.prices.error[0])
        return Valuation(price, error, outcome.engines[outcome.engine_index[0]])

    def greeks(self, engine: OptionEngine | None = None) -> Greeks:
        """Delta, gamma, theta, vega and rho. A curve is moved in parallel."""
        return Greeks(*self._solve(engine, greeks=True).prices.greeks[0].tolist())

    def implied_volatility(self, price: float, engine: OptionEngine | None = None) -> float:
        """The constant volatility at which `engine` gives `price`.

        Raises NoImpliedVolatilityError, with the cause, if there is none or more than one.
        """
        return implied_volatility(self._problem, number("price", price), engine)

    def exercise_boundary(self, engine: OptionEngine | None = None) -> pd.DataFrame:
        """By time in years, the spots `lower` and `upper` between which it is best to exercise.

        Both are NaN at a time when exercise pays at no spot. A row at an ex-dividend time is for
        the moment before the drop.
        """
        time, lower, upper = exercise_boundary(self._problem, engine)
        return pd.DataFrame({"lower": lower, "upper": upper}, index=pd.Index(time, name="time"))

    def _solve(self, engine: OptionEngine | None, greeks: bool) -> Outcome:
        outcome = price_batch(self._problem.as_batch(), engine, greeks)
        if outcome.prices.failures:
            raise outcome.prices.failures[0]
        if outcome.inexact[0]:
            error = outcome.prices.error[0] / self._problem.spot
            warnings.warn(missed_tolerance(error), AccuracyWarning, stacklevel=3)
        return outcome

    def _pose(
        self,
        kind: str,
        expiry: float,
        american: bool = False,
        barrier: Barrier | None = None,
        exercise_times: tuple[float, ...] = (),
    ) -> None:
        kind = choice("kind", kind, KINDS)
        strike = PRICE.check("strike", self.strike)
        dynamics = self.underlying._dynamics
        problem = OptionProblem(
            call=kind == "call",
            american=american,
            spot=self.underlying.spot,
            strike=strike,
            expiry=expiry,
            rate=dynamics.rate,
            dividend_yield=dynamics.dividend_yield,
            volatility=dynamics.volatility,
            drops=tuple(drop for drop in dynamics.drops if drop.time <= expiry),
            barrier=barrier,
            exercise_times=exercise_times,
        )
        assign(self, kind=kind, strike=strike, _problem=problem)

    def _as_of(self) -> Time | None:
        return checked_underlying(self.underlying).as_of


@dataclass(frozen=True)
class _ExpiringOption(_Option):
    expiry: Time
    kind: str
    barrier: Barrier | None = None
    _american: ClassVar[bool]

    def __post_init__(self) -> None:
        if not isinstance(self.barrier, Barrier | None):
            raise InputError(f"barrier is {self.barrier!r}: give a Barrier, or None")
        expiry = years_to_expiry(self.expiry, self._as_of())
        self._pose(self.kind, expiry, self._american, self.barrier)


@dataclass(frozen=True)
class EuropeanOption(_ExpiringOption):
    """A "call" or "put" that can be exercised only at `expiry`."""

    _american = False


@dataclass(frozen=True)
class AmericanOption(_ExpiringOption):
    """A "call" or "put" that can be exercised at any time up to `expiry`."""

    _american = True


@dataclass(frozen=True)
class BermudanOption(_Option):
    """A "call" or "put" that can be exercised at `exercise_times`, the last being its expiry.

    Times that have passed are ignored. At a time that is also an ex-dividend time, the holder may
    exercise before or after the drop.
    """

    exercise_times: Sequence[Time]
    kind: str

    def __post_init__(self) -> None:
        if isinstance(self.exercise_times, Iterable) and not isinstance(self.exercise_times, str):
            assign(self, exercise_times=tuple(self.exercise_times))
        times = exercise_schedule(self.exercise_times, self._as_of())
        self._pose(self.kind, times[-1], exercise_times=times)


def checked_underlying(underlying: object) -> Underlying:
    if not isinstance(underlying, Underlying):
        raise InputError(f"underlying is {underlying!r}: give an Underlying")
    return underlying


def years_to_expiry(expiry: object, as_of: Time | None) -> float:
    time = years("expiry", checked_time("expiry", expiry), as_of)
    if time < 0:
        raise InputError(f"expiry is {expiry}, which is in the past: give today or a later time")
    return EXPIRY.check("expiry", time)


def exercise_schedule(times: object, as_of: Time | None) -> tuple[float, ...]:
    """A Bermudan's remaining exercise times in years, in order."""
    listed = list(times) if isinstance(times, Iterable) and not isinstance(times, str) else []
    if not 0 < len(listed) <= MAX_EXERCISE_TIMES:
        given = f"{len(listed):,} times" if listed else repr(times)
        raise InputError(
            f"exercise_times is {given}: give a sequence of 1 to {MAX_EXERCISE_TIMES:,} times"
        )
    name = "exercise time"
    schedule = sorted({years(name, checked_time(name, time), as_of) for time in listed})
    EXPIRY.check("the last exercise time", schedule[-1])
    return tuple(time for time in schedule if time >= 0)


def missed_tolerance(error: float) -> str:
    return f"tolerance missed: the finest grid allowed leaves an error of about {error:.1e} of spot"
