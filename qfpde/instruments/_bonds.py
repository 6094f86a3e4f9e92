"""Bonds under a short-rate model."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise

import numpy as np

from qfpde._checks import PRICE, Range, assign, number
from qfpde._errors import InputError
from qfpde.engines._rate_dispatch import rate_engine, vetted
from qfpde.engines._rate_engine import Estimate, RateEngine
from qfpde.engines._rate_problems import Accrual, BondProblem, Payment
from qfpde.engines._results import Valuation
from qfpde.instruments._schedules import checked_frequency, period_ends, snapped, time_ahead
from qfpde.instruments._yield_curves import discount_factors
from qfpde.models._short_rates import ShortRateModel, checked_model
from qfpde.models._time import Time, checked_time, years

Schedule = Sequence[tuple[Time, float]]

MAX_REDEMPTIONS = 2_000
_COUPON = Range(0.0, 1.0, "give a yearly rate from 0 to 1, not percent (0.04 for 4%)")
# The parallel shift behind the duration and convexity of a bond with calls or puts.
_SHIFT = 2e-4


@dataclass(frozen=True)
class Bond:
    """What every bond can be asked. With no `engine`, the best one for the model answers."""

    model: ShortRateModel
    maturity: Time
    _problem: BondProblem = field(init=False, repr=False, compare=False)
    _accruals: tuple[Accrual, ...] = field(init=False, repr=False, compare=False)
    _face: float = field(init=False, repr=False, compare=False)

    def price(self, engine: RateEngine | None = None) -> float:
        """The value today of every payment to come, so with accrued interest."""
        return _value(self._problem, engine, self._face).price

    def value(self, engine: RateEngine | None = None) -> Valuation:
        """The price, with an estimate of its error and the engine that gave it."""
        return _value(self._problem, engine, self._face)

    def yield_to_maturity(self, engine: RateEngine | None = None) -> float:
        """The continuously compounded rate at which the payments to maturity have the price."""
        times, amounts = self._problem.columns()
        if times[-1] == 0:
            return self.model.short_rate
        price, rate = _value(self._problem, engine).price, 0.0
        for _ in range(100):  # Newton's method on the log of the price, which is convex
            present = amounts * np.exp(-rate * times)
            excess = math.log(present.sum() / price)
            rate += excess * float(present.sum() / (present @ times))
            if abs(excess) < 1e-14:
                break
        return rate

    def duration(self, engine: RateEngine | None = None) -> float:
        """-P'/P in years, for a parallel shift of the zero curve. Calls and puts respond to it."""
        return self._sensitivities(engine)[0]

    def convexity(self, engine: RateEngine | None = None) -> float:
        """P''/P in years squared, for the same shift as `duration`."""
        return self._sensitivities(engine)[1]

    def _sensitivities(self, engine: RateEngine | None) -> tuple[float, float]:
        problem = self._problem
        if problem.calls or problem.puts:
            down, price, up = (
                _value(problem.with_spread(shift), engine).price for shift in (-_SHIFT, 0, _SHIFT)
            )
            return (down - up) / (2 * _SHIFT * price), (down - 2 * price + up) / (_SHIFT**2 * price)
        times, amounts = problem.columns()
        present = amounts * discount_factors(self.model, times, engine)
        return float(present @ times / present.sum()), float(present @ times**2 / present.sum())


@dataclass(frozen=True)
class ZeroCouponBond(Bond):
    """Pays `face` at `maturity`."""

    face: float = 1.0

    def __post_init__(self) -> None:
        maturity = time_ahead("maturity", self.maturity, checked_model(self.model).as_of)
        face = PRICE.check("face", self.face)
        problem = BondProblem(self.model, (Payment(maturity, 1.0),))
        assign(self, face=face, _face=face, _problem=problem, _accruals=())


@dataclass(frozen=True)
class CouponBond(Bond):
    """Pays `face` at `maturity`, and `coupon` × `face` a year in `frequency` equal parts.

    Coupon times count back from maturity; one that falls today has been paid. `calls` and `puts`
    are pairs of a time and a clean price, in the units of `face`, at which the issuer or the holder
    may end the bond. Times that have passed are ignored.
    """

    coupon: float
    frequency: int = 2
    face: float = 1.0
    calls: Schedule = ()
    puts: Schedule = ()

    def __post_init__(self) -> None:
        coupon, face = _COUPON.check("coupon", self.coupon), PRICE.check("face", self.face)
        frequency = checked_frequency(self.frequency)
        ends = period_ends(self.maturity, frequency, checked_model(self.model).as_of)
        part = coupon / frequency
        accruals = tuple(Accrual(start, end, part) for start, end in pairwise(ends))
        assign(self, coupon=coupon, frequency=frequency, face=face, _face=face, _accruals=accruals)
        assign(self, calls=_pairs("calls", self.calls), puts=_pairs("puts", self.puts))
        calls, puts = (self._redemptions(name, ends) for name in ("calls", "puts"))
        for time in calls.keys() & puts.keys():
            if puts[time] > calls[time]:
                raise InputError(
                    f"puts has a price above that of calls at time {time:g}: "
                    "give a put price no higher than the call price"
                )
        payments = (*(Payment(end, part) for end in ends[1:-1]), Payment(ends[-1], 1 + part))
        rights = (tuple(Payment(*one) for one in sorted(leg.items())) for leg in (calls, puts))
        assign(self, _problem=BondProblem(self.model, payments, *rights))

    def accrued_interest(self) -> float:
        """The share of the next coupon that has been earned, in the units of `face`."""
        return self._accrued(0.0) * self.face

    def clean_price(self, engine: RateEngine | None = None) -> float:
        """The price as it is quoted: without accrued interest."""
        return _value(self._problem, engine, self.face).price - self.accrued_interest()

    def _accrued(self, time: float) -> float:
        return next((one.at(time) for one in self._accruals if time < one.end), 0.0)

    def _redemptions(self, name: str, ends: list[float]) -> dict[float, float]:
        """By time, the cash paid on a call or a put, as a fraction of face."""
        cash: dict[float, float] = {}
        for when, price in getattr(self, name):
            time = snapped(years(f"a time in {name}", when, self.model.as_of), ends)
            if time > ends[-1] or time in cash:
                raise InputError(
                    f"{name} has the time {when}: give each time once, and none after maturity"
                )
            if not self.face / 20 <= price <= self.face * 20:
                raise InputError(
                    f"{name} has the price {price:g}: give it in the units of face, {self.face:g}"
                )
            if 0 <= time < ends[-1]:
                cash[time] = price / self.face + self._accrued(time)
        return cash


def _pairs(name: str, schedule: object) -> Schedule:
    entries = schedule.items() if isinstance(schedule, Mapping) else schedule
    if not isinstance(entries, Iterable) or isinstance(entries, str):
        raise InputError(f"{name} is {schedule!r}: give a sequence of (time, price) pairs")
    pairs = []
    for entry in entries:
        try:
            when, price = entry
        except (TypeError, ValueError):
            raise InputError(f"{name} holds {entry!r}: give (time, price) pairs") from None
        pairs.append((checked_time(f"a time in {name}", when), number(f"a price in {name}", price)))
        if len(pairs) > MAX_REDEMPTIONS:
            raise InputError(f"{name} has too many times: give at most {MAX_REDEMPTIONS:,}")
    return tuple(pairs)


def _value(problem: BondProblem, engine: RateEngine | None, face: float = 1.0) -> Valuation:
    cap = next((price for time, price in problem.calls if time == 0), math.inf)
    least = next((price for time, price in problem.puts if time == 0), 0.0)
    calls, puts = (tuple(one for one in leg if one.time) for leg in (problem.calls, problem.puts))
    chosen = rate_engine(engine, problem.model, has_formula=not (calls or puts))
    if problem.payments[-1].time == 0:
        price, error = Estimate(problem.payments[-1].amount, 0.0)
    else:
        price, error = vetted(chosen, chosen._bond(replace(problem, calls=calls, puts=puts)))
    return Valuation(max(min(price, cap), least) * face, error * face, chosen)
