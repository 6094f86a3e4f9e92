"""What a short-rate engine is asked. Times are in years, and amounts are fractions of face."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from qfpde._arrays import Floats
from qfpde.models._short_rates import RateFunction, ShortRateModel

# Times closer than this, about three seconds, are one time reached by different arithmetic.
SAME_TIME = 1e-7


class Payment(NamedTuple):
    time: float
    amount: float


@dataclass(frozen=True)
class BondProblem:
    """`payments` in order of time, unless the issuer first pays one of `calls` or `puts` instead.

    A payment that falls at the time of a call or a put is made in either case.
    """

    model: ShortRateModel
    payments: tuple[Payment, ...]
    calls: tuple[Payment, ...] = ()
    puts: tuple[Payment, ...] = ()

    def columns(self) -> tuple[Floats, Floats]:
        """The times and the amounts of the payments."""
        times, amounts = np.array(self.payments).T.copy()
        return times, amounts

    def after(self, time: float) -> "BondProblem":
        """The bond without the payments up to and at `time`."""
        return replace(self, payments=tuple(one for one in self.payments if one.time > time))

    def with_spread(self, spread: float) -> "BondProblem":
        """The bond whose price is this one's, discounted at the short rate plus `spread`."""
        payments, calls, puts = (
            tuple(Payment(time, amount * float(np.exp(-spread * time))) for time, amount in leg)
            for leg in (self.payments, self.calls, self.puts)
        )
        return BondProblem(self.model, payments, calls, puts)


class Accrual(NamedTuple):
    """Interest that grows evenly from nothing at `start` to `amount` at `end`."""

    start: float
    end: float
    amount: float

    def at(self, time: float) -> float:
        return self.amount * (time - self.start) / (self.end - self.start)


@dataclass(frozen=True)
class BondOptionProblem:
    """The right to trade the later payments of `bond` for `strike` plus the running accrual.

    The bond's calls and puts come after `expiry`, and so does its last payment.
    """

    bond: BondProblem
    call: bool
    american: bool
    strike: float
    expiry: float
    accruals: tuple[Accrual, ...] = ()

    def cash_strike(self, time: float, before_payment: bool = False) -> float:
        """What changes hands at `time`: just after a payment then, or else just before it."""
        for accrual in self.accruals:
            if time < accrual.end or (before_payment and time == accrual.end):
                return self.strike + accrual.at(time)
        return self.strike


@dataclass(frozen=True)
class CapProblem:
    """Caplets, or floorlets, on the simple rate between each of `times` and the next."""

    model: ShortRateModel
    cap: bool
    strike: float
    times: tuple[float, ...]


@dataclass(frozen=True)
class ExpectationProblem:
    """E[exp(-∫ killing(r) dt) payoff(r)] at `time`. Either may jump or kink at `breaks`."""

    model: ShortRateModel
    payoff: RateFunction
    killing: RateFunction
    time: float
    breaks: tuple[float, ...] = ()
