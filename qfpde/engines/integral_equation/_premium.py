"""The put's value, given its boundary: the European value, and what exercise earns below B,

∫ [r e^(-rt) Φ(-d₋) - q x e^(-qt) Φ(-d₊)] dt,    with d± over a time t and a ratio x/B(T - t).
"""

from qfpde._arrays import Floats
from qfpde.engines.integral_equation._collocation import Rule
from qfpde.engines.integral_equation._put import Put, d_minus, depth_at
from qfpde.numerics._jit import lean
from qfpde.numerics._lane_functions import density, distribution, exp
from qfpde.numerics._lanes import Lanes, maximum, splat, sqrt

# Gamma is taken no nearer the boundary than this, in deviations: its rule resolves no less.
_NEAREST = 2e-4


@lean
def value(put: Put, rule: Rule, squares: Floats, before: Floats) -> tuple[Lanes, Lanes]:
    """The value, and the most that it can have changed since the boundary was `before`."""
    spot, deviation = exp(put.log_spot), put.volatility * sqrt(put.expiry)
    cash, asset, _, _ = _legs(put, put.log_spot, put.expiry, deviation)
    total, change = cash - spot * asset, splat(0.0)
    for k, root in enumerate(rule.root):
        depth, width = depth_at(rule.reads, k, squares), put.expiry * rule.weight[k]
        log_ratio = put.log_spot - put.top + depth
        cash, asset, kernel, _ = _legs(put, log_ratio, put.expiry * root**2, deviation * root)
        total += width * (put.rate * cash - put.income * spot * asset)
        earned = put.rate - put.income * exp(put.top - depth)
        change += width * earned * kernel * abs(depth - depth_at(rule.reads, k, before))
    return total, change


@lean
def derivatives(put: Put, rule: Rule, squares: Floats, log_boundary: Lanes) -> tuple[Lanes, Lanes]:
    """x V′ and x² V″, for a spot outside the exercise region."""
    deviation = put.volatility * sqrt(put.expiry)
    nearest = log_boundary + _NEAREST * deviation / (
        1.0 + abs(put.rate - put.income) * put.expiry / deviation
    )
    log_spot = maximum(nearest, put.log_spot)
    spot = exp(log_spot)
    _, asset, kernel, _ = _legs(put, log_spot, put.expiry, deviation)
    slope, convexity = -spot * asset, kernel
    for k, root in enumerate(rule.root):
        log_level, width = put.top - depth_at(rule.reads, k, squares), put.expiry * rule.weight[k]
        time, spread = put.expiry * root**2, deviation * root
        _, asset, kernel, lower = _legs(put, log_spot - log_level, time, spread)
        earned = put.rate - put.income * exp(log_level)
        slope -= width * (put.income * spot * asset + earned * kernel)
        convexity += width * kernel * (put.rate + earned * lower / spread)
    return slope + (slope + convexity) * (put.log_spot - log_spot), convexity


@lean
def _legs(
    put: Put, log_ratio: Lanes, time: Lanes, deviation: Lanes
) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    """e^(-rt) Φ(-d₋), e^(-qt) Φ(-d₊), e^(-rt) φ(d₋)/σ√t, and d₋."""
    lower = d_minus(put, log_ratio, time, deviation)
    upper, discount = lower + deviation, exp(-put.rate * time)
    lower_density = density(lower)
    asset = exp(-put.income * time) * distribution(-upper, density(upper))
    cash = discount * distribution(-lower, lower_density)
    return cash, asset, discount * lower_density / deviation, lower
