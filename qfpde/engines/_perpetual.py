"""The perpetual American option in closed form.

Away from exercise a put is worth (K - B) (S/B)^β, where σ² β (β - 1) / 2 + (r - q) β = r, and it
meets its payoff smoothly at B = K β / (β - 1). With r < 0 both roots can be negative: exercise then
pays between two boundaries. A call is the put with S and K, and r and q, exchanged.
"""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

from qfpde._checks import VOLATILITY
from qfpde._errors import InputError, NoImpliedVolatilityError
from qfpde.engines._results import Greeks


class _Powers(NamedTuple):
    """β above and below the exercise region, and the root of the discriminant."""

    above: float
    below: float | None
    root: float


@dataclass(frozen=True)
class PerpetualProblem:
    """An American option that never expires, with constant coefficients."""

    call: bool
    spot: float
    strike: float
    rate: float
    dividend_yield: float
    volatility: float

    def price(self) -> float:
        """The value, which is infinite if waiting gains without bound."""
        put = self._put()
        powers = put._powers()
        if powers is None:
            worthless = put.volatility == 0 and put._drift() == 0 and put.spot >= put.strike
            return 0.0 if worthless else math.inf
        power = put._power_at_spot(powers)
        if power is None:
            return put.strike - put.spot
        if power == 0:
            return put.strike
        return (
            put.strike / (1 - power) * math.exp(power * put._log_distance(power))
            if power > -math.inf
            else 0.0
        )

    def greeks(self) -> Greeks:
        """The boundary is optimal, so vega and rho act through β alone: ∂V/∂β = V ln(S/B)."""
        put, value = self._put(), self.price()
        powers = put._powers()
        if powers is None or value == 0:
            return Greeks(0.0, 0.0, 0.0, 0.0, 0.0)
        power = put._power_at_spot(powers)
        if power is None:
            return Greeks(1.0 if self.call else -1.0, 0.0, 0.0, 0.0, 0.0)
        if power == 0:
            # Any interest at all makes the put's endless wait costly.
            return Greeks(float(self.call), 0.0, 0.0, 0.0, 0.0 if self.call else -math.inf)
        bend = power * (power - 1)
        # ∂V/∂β over the slope of the quadratic, which is -root above the region and root below.
        response = value * abs(put._log_distance(power)) / powers.root if powers.root else math.inf
        return Greeks(
            delta=(1 - power if self.call else power) * value / self.spot,
            gamma=bend * value / self.spot**2,
            theta=0.0,
            vega=response * self.volatility * bend,
            rho=response * (-power if self.call else power - 1),
        )

    def region(self) -> tuple[float, float]:
        """The spots between which it is best to exercise; NaN if it is always better to wait."""
        powers = self._put()._powers()
        if powers is None or powers.above == 0:
            return math.nan, math.nan
        near = 1 - 1 / powers.above
        far = math.inf if powers.below is None else 1 - 1 / powers.below
        if self.call:
            return self.strike * near, self.strike * far
        return self.strike / far, self.strike / near

    def implied_volatility(self, target: float) -> float:
        """By bisection, since the value rises with volatility and may become infinite."""
        low, high = 0.0, VOLATILITY.high
        floor, cap = self._at(low), self._at(high)
        slack = 1e-12 * max(self.spot, self.strike)
        if floor + slack < target < cap - slack:
            while low < (middle := (low + high) / 2) < high and high > 1e-12:
                low, high = (middle, high) if self._at(middle) <= target else (low, middle)
            if target - self._at(low) <= 1e-6 * target:
                return low
            below, above = self._at(low), self._at(high)
            cause = f"the value jumps from {below:.6g} to {above:.6g} at volatility {high:.3g}"
        elif floor == cap:
            cause = f"at this rate and yield the option is worth {floor:.10g} at every volatility"
        elif target <= floor + slack:
            cause = f"the option is worth {floor:.10g} even at zero volatility"
        else:
            cause = f"the option is worth at most {cap:.10g}"
        raise NoImpliedVolatilityError(
            f"price is {target:.10g}: {cause}; check the price, spot, rate and dividend_yield"
        )

    def check_finite(self) -> None:
        if self.price() == math.inf:
            name, value = (
                ("dividend_yield", self.dividend_yield) if self.call else ("rate", self.rate)
            )
            raise InputError(
                f"{name} is {value:g}, so waiting gains without bound and the perpetual option has "
                f"no finite value: give a {name} of zero or more, or use an AmericanOption"
            )

    def _at(self, volatility: float) -> float:
        return replace(self, volatility=volatility).price()

    def _put(self) -> "PerpetualProblem":
        if not self.call:
            return self
        return PerpetualProblem(
            False, self.strike, self.spot, self.dividend_yield, self.rate, self.volatility
        )

    def _drift(self) -> float:
        return self.rate - self.dividend_yield - self.volatility**2 / 2

    def _powers(self) -> _Powers | None:
        """A put's powers, each in the form that does not cancel; None if its value is unbounded."""
        drift, variance = self._drift(), self.volatility**2
        discriminant = drift**2 + 2 * variance * self.rate
        if self.rate < 0 and (drift <= 0 or discriminant < 0):
            return None
        root = math.sqrt(discriminant)
        below = 2 * self.rate / (drift + root) if self.rate < 0 else None
        if drift < 0:
            return _Powers(-2 * self.rate / (root - drift), below, root)
        return _Powers(-(drift + root) / variance if variance else -math.inf, below, root)

    def _power_at_spot(self, powers: _Powers) -> float | None:
        """The β that holds at a put's spot, or None if it is exercised there."""
        if powers.above == 0 or self._log_distance(powers.above) > 0:
            return powers.above
        if powers.below is not None and self._log_distance(powers.below) < 0:
            return powers.below
        return None

    def _log_distance(self, power: float) -> float:
        """ln(S/B)."""
        return math.log(self.spot / self.strike) + math.log1p(-1 / power)
