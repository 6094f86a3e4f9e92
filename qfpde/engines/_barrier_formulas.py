"""European barrier options by the method of images (Merton 1973; Reiner and Rubinstein 1991).

Let X be the log return to expiry, with its sign chosen so that the barrier lies below, at h < 0.
With mean ν and variance v = s², the paths that end above k ≥ h have chance N((ν - k)/s), and those
among them that hit the barrier have chance exp(2νh/v) N((ν - k + 2h)/s).

Every term is exp(a) N(b). At low volatility the first factor overflows as the second underflows,
so a - b²/2 is simplified on paper and the term is taken from the scaled error function.
"""

import math
from typing import NamedTuple

import numpy as np

from qfpde._arrays import Floats
from qfpde.engines._jets import Jet, Numbers
from qfpde.engines._problem import OptionBatch

# The inputs that slopes are taken by. A term's rows are its value, these, and ∂²/∂(ln S)².
_LOG_SPOT, _VOLATILITY, _RATE = range(3)


def barrier_prices(batch: OptionBatch) -> Floats:
    """Price, delta, gamma, theta, vega and rho of each row: all with a barrier and flat curves."""
    barriers = [terms.barrier for terms in batch.terms]
    listed = [
        (b.level, b.rebate, b._is_down, b._knocks_out) if b else (1, 0, 0, 0) for b in barriers
    ]
    level, rebate, down, out = np.array(listed, dtype=float)[batch.terms_index].T
    with np.errstate(over="ignore", invalid="ignore"):
        value, slope, vega, rho, bend = _value(batch, level, rebate, 2 * down - 1, out > 0)
    convexity = bend - slope
    carry = batch.rate - batch.dividend_yield
    theta = batch.rate * value - carry * slope - batch.volatility**2 / 2 * convexity
    delta, gamma = slope / batch.spot, convexity / batch.spot**2
    return np.column_stack([np.maximum(value, 0.0), delta, gamma, theta, vega, rho])


class _Measure(NamedTuple):
    """X under one numeraire, whose value today is exp(`log_unit`) for each unit at expiry."""

    log_unit: Jet
    mean: Jet
    deviation: Jet
    barrier: Jet

    def beyond(self, k: Jet, side: Floats | float = 1.0) -> Floats:
        """The value of a unit paid if X ends above `k` (side 1) or below it (side -1)."""
        b = (self.mean - k) / self.deviation * side
        return _term(self.log_unit, b, self.log_unit.value - b.value**2 / 2)

    def image(self, k: Jet) -> Floats:
        """The value of a unit paid if X hits the barrier and then ends above `k`."""
        log_unit, mean, s, h = self
        a = log_unit + mean * h * 2.0 / (s * s)
        b = (mean - k + h * 2.0) / s
        exponent = 4 * h.value * (k.value - h.value) - (k.value - mean.value) ** 2
        return _term(a, b, log_unit.value + exponent / (2 * s.value**2))


def _value(batch: OptionBatch, level: Floats, rebate: Floats, side: Floats, out: Numbers) -> Floats:
    def given(value: Floats, slope: Floats | float = 0.0, by: int = _LOG_SPOT) -> Jet:
        slopes = np.zeros((3, len(batch)))
        slopes[by] = slope
        return Jet(value, slopes)

    spot, expiry, root = batch.spot, batch.expiry, np.sqrt(batch.expiry)
    s = given(batch.volatility * root, root, _VOLATILITY)
    interest, income = (
        given(batch.rate * expiry, expiry, _RATE),
        given(batch.dividend_yield * expiry),
    )
    h, strike = (given(side * np.log1p((x - spot) / spot), -side) for x in (level, batch.strike))
    forward, half_variance = (interest - income) * side, s * s * (side / 2)
    asset = _Measure(given(0 * spot, 1.0) - income, forward + half_variance, s, h)
    cash = _Measure(interest * -1.0, forward - half_variance, s, h)

    sign = np.where(batch.call, 1.0, -1.0)
    k = strike.where(strike.value > h.value, h)
    legs = [_in_the_money(measure, strike, k, sign * side > 0, out) for measure in (asset, cash)]
    value: Floats = sign * (spot * legs[0] - batch.strike * legs[1])
    if rebate.any():
        value += rebate * np.where(out, _at_hit(cash, interest), cash.beyond(h) - cash.image(h))
    return value


def _in_the_money(measure: _Measure, strike: Jet, k: Jet, upward: Numbers, out: Numbers) -> Floats:
    """A unit paid if the option ends alive and in the money: above `strike` if `upward`.

    `k` is the higher of strike and barrier.
    """
    h = measure.barrier
    image = measure.image(k)
    hit = np.where(upward, image, measure.image(h) - image)
    inside = np.where(upward, measure.beyond(k), measure.beyond(k, -1.0) - measure.beyond(h, -1.0))
    below = measure.beyond(strike.where(strike.value < h.value, h), -1.0)
    outside = np.where(upward, measure.beyond(h, -1.0) - below, below)
    return np.where(out, inside - hit, outside + hit)


def _at_hit(cash: _Measure, interest: Jet) -> Floats:
    """A unit paid at the hit: Σ exp(h(ν ± λ)/v) N((h ± λ)/s), with λ² = ν² + 2rTv.

    A negative rate can make λ imaginary, and the two terms conjugate.
    """
    _, mean, s, h = cash
    variance = s * s
    square = mean * mean + interest * variance * 2.0
    # The sum is even in λ, so a λ of zero can be nudged to where its slopes are finite.
    least = 1e-14 * variance.value
    root = np.sqrt(np.where(np.abs(square.value) < least, least, square.value).astype(complex))
    root *= np.where(mean.value < 0, -1.0, 1.0)
    speed = Jet(root, square.slopes / (2 * root))
    # ν - λ cancels at low volatility, unless it is written as -2rTv/(ν + λ).
    cancels = np.abs(mean.value) > s.value
    slow = (interest * -2.0 / (mean + speed)).where(cancels, (mean - speed) / variance)
    exponent = -interest.value - (h.value - mean.value) ** 2 / (2 * variance.value)
    fast_term = _term(h * (mean + speed) / variance, (h + speed) / s, exponent)
    return np.real(fast_term + _term(h * slow, (h - speed) / s, exponent))


def _term(a: Jet, b: Jet, exponent: Floats) -> Floats:
    """exp(a) N(b) and its derivatives, given `exponent` = a - b²/2. Both are linear in ln S."""
    from scipy.special import erfcx

    gaussian = np.exp(exponent)
    upper = b.value.real > 0
    tail = gaussian * erfcx(np.where(upper, b.value, -b.value) / math.sqrt(2)) / 2
    value = np.where(upper, np.exp(a.value * upper) - tail, tail)
    density = gaussian / math.sqrt(2 * math.pi)
    da, db = a.slopes[_LOG_SPOT], b.slopes[_LOG_SPOT]
    bend = value * da**2 + density * db * (2 * da - b.value * db)
    return np.vstack([value, value * a.slopes + density * b.slopes, bend])
