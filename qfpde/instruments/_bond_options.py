"""Options on bonds, and caps and floors."""

from abc import ABC, abstractmethod
from dataclasses import KW_ONLY, dataclass, field
from typing import ClassVar

from qfpde._checks import PRICE, Range, assign, choice
from qfpde._errors import InputError, UnsupportedError
from qfpde.engines._rate_dispatch import rate_engine, vetted
from qfpde.engines._rate_engine import RateEngine
from qfpde.engines._rate_problems import SAME_TIME, BondOptionProblem, CapProblem
from qfpde.engines._results import Valuation
from qfpde.instruments._bonds import Bond
from qfpde.instruments._options import KINDS
from qfpde.instruments._schedules import checked_frequency, period_ends, snapped, time_ahead
from qfpde.instruments._yield_curves import discount_factors
from qfpde.models._short_rates import ShortRateModel, checked_model
from qfpde.models._time import Time

_CAP_RATE = Range(-0.5, 1.0, "give a decimal from -0.5 to 1, not percent (0.04 for 4%)")


class _RateContract(ABC):
    """What an option on a bond or on a rate can be asked."""

    def price(self, engine: RateEngine | None = None) -> float:
        """The value today."""
        return self._value(engine).price

    def value(self, engine: RateEngine | None = None) -> Valuation:
        """The price, with an estimate of its error and the engine that gave it."""
        return self._value(engine)

    @abstractmethod
    def _value(self, engine: RateEngine | None) -> Valuation: ...


@dataclass(frozen=True)
class BondOption(_RateContract):
    """A "call" or "put" on the payments of `bond` that come after exercise.

    `exercise` is "european" or "american". `strike`, in the units of the bond's face, is all the
    cash that is paid; with `clean_strike`, accrued interest is paid on top of it.
    """

    bond: Bond
    strike: float
    expiry: Time
    kind: str
    exercise: str = "european"
    _: KW_ONLY
    clean_strike: bool = False
    _problem: BondOptionProblem = field(init=False, repr=False, compare=False)

    def __post_init__(self) -> None:
        if not isinstance(self.bond, Bond):
            raise InputError(f"bond is {self.bond!r:.60}: give a ZeroCouponBond or a CouponBond")
        if not isinstance(self.clean_strike, bool):
            raise InputError(f"clean_strike is {self.clean_strike!r}: give True or False")
        kind, strike = choice("kind", self.kind, KINDS), PRICE.check("strike", self.strike)
        exercise = choice("exercise", self.exercise, ("european", "american"))
        problem = BondOptionProblem(
            bond=self.bond._problem,
            call=kind == "call",
            american=exercise == "american",
            strike=strike / self.bond._face,
            expiry=self._years_to_expiry(),
            accruals=self.bond._accruals if self.clean_strike else (),
        )
        assign(self, kind=kind, strike=strike, exercise=exercise, _problem=problem)

    def _value(self, engine: RateEngine | None) -> Valuation:
        problem, face = self._problem, self.bond._face
        if problem.expiry == 0:
            bond = self.bond.value(engine)
            gain = (bond.price - problem.cash_strike(0) * face) * (1 if problem.call else -1)
            return Valuation(max(gain, 0.0), bond.error, bond.engine)
        early = problem.american or problem.bond.calls or problem.bond.puts
        chosen = rate_engine(engine, self.bond.model, has_formula=not early)
        price, error = vetted(chosen, chosen._bond_option(problem))
        return Valuation(price * face, error * face, chosen)

    def _years_to_expiry(self) -> float:
        terms = self.bond._problem
        dates = [time for time, _ in terms.payments]
        expiry = snapped(time_ahead("expiry", self.expiry, self.bond.model.as_of), dates)
        if expiry >= dates[-1]:
            raise InputError(f"expiry is {self.expiry}: give a time before the bond matures")
        if any(time <= expiry + SAME_TIME for time, _ in (*terms.calls, *terms.puts)):
            raise UnsupportedError(
                f"expiry is {self.expiry}, by when the bond may have been called or put: "
                "give a time before its first call or put"
            )
        return expiry


@dataclass(frozen=True)
class _RateOptions(_RateContract):
    model: ShortRateModel
    strike: float
    maturity: Time
    frequency: int = 4
    notional: float = 1.0
    _: KW_ONLY
    start: Time | None = None
    _times: tuple[float, ...] = field(init=False, repr=False, compare=False)
    _is_cap: ClassVar[bool]

    def __post_init__(self) -> None:
        as_of = checked_model(self.model).as_of
        frequency = checked_frequency(self.frequency)
        times = period_ends(self.maturity, frequency, as_of)[1:]
        if self.start is not None:
            start = snapped(time_ahead("start", self.start, as_of), times)
            times = [start, *(time for time in times if time > start)]
        if len(times) < 2:
            raise InputError(
                f"maturity is {self.maturity}, which leaves no period to cover: "
                "give a later maturity, or an earlier start"
            )
        strike = _CAP_RATE.check("strike", self.strike)
        notional = PRICE.check("notional", self.notional)
        assign(self, strike=strike, frequency=frequency, notional=notional, _times=tuple(times))

    def _value(self, engine: RateEngine | None) -> Valuation:
        chosen = rate_engine(engine, self.model, has_formula=True)
        times, fixed, price, error = self._times, 0.0, 0.0, 0.0
        if times[0] == 0:
            times = times[1:]
            factor = float(discount_factors(self.model, times[0], chosen))
            gain = 1 - (1 + self.strike * times[0]) * factor
            fixed = max(gain if self._is_cap else -gain, 0.0)
        if len(times) > 1:
            problem = CapProblem(self.model, self._is_cap, self.strike, times)
            price, error = vetted(chosen, chosen._cap(problem))
        return Valuation((fixed + price) * self.notional, error * self.notional, chosen)


@dataclass(frozen=True)
class Cap(_RateOptions):
    """At each period's end, pays notional × tenor × max(L - strike, 0).

    L is the simple rate for the period, set at its start. Periods count back from `maturity`. The
    one that is running today is left out, as is usual, unless `start` is 0.
    """

    _is_cap = True


@dataclass(frozen=True)
class Floor(_RateOptions):
    """At each period's end, pays notional × tenor × max(strike - L, 0). Otherwise like `Cap`."""

    _is_cap = False
