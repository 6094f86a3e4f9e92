"""Finds the exercise boundary by the fixed-point method of Andersen, Lake and Offengenden.

Writing d± for Black and Scholes's terms over a time t and a ratio B(τ)/B(τ - t), and ⟨f⟩ᵣ for
e^(-rτ) f at t = τ and a ratio B(τ), plus r ∫ e^(-rt) f dt, the value meets the payoff where

    B(τ) = ⟨Φ(d₋)⟩ᵣ / ⟨Φ(d₊)⟩_q,

and meets it smoothly where

    B(τ) = ⟨φ(d₋)/σ√t⟩ᵣ / ⟨φ(d₊)/σ√t + Φ(d₊)⟩_q.

The second converges faster, but is unstable when the drift is strong.
"""

from qfpde._arrays import Floats
from qfpde.engines.integral_equation._collocation import Level
from qfpde.engines.integral_equation._put import Put, d_minus, depth_at
from qfpde.numerics._jit import lean
from qfpde.numerics._lane_functions import density, distribution, exp, log
from qfpde.numerics._lanes import (
    Lanes,
    Mask,
    any_lane,
    load,
    maximum,
    minimum,
    splat,
    sqrt,
    store,
    where,
)

# In deviations over the option's life.
STRONG_DRIFT = 0.6


@lean
def drifts_strongly(put: Put) -> Mask:
    return abs(put.rate - put.income) * sqrt(put.expiry) > STRONG_DRIFT * put.volatility


@lean
def first_guess(put: Put, nodes: Floats, squares: Floats) -> None:
    """A depth that starts as a multiple of σ√τ and levels off at the perpetual put's."""
    variance = put.volatility * put.volatility
    half = (put.rate - put.income) / variance - 0.5
    root = sqrt(half * half + 2.0 * put.rate / variance)
    decay = where(half > 0.0, half + root, 2.0 * put.rate / variance / (root - half))
    deepest = maximum(1e-15, put.top + log(1.0 + 1.0 / decay))
    for i, node in enumerate(nodes):
        deviation = put.volatility * sqrt(put.expiry) * node
        carry = (abs(put.rate - put.income) + put.rate) * put.expiry * node * node
        from_strike = sqrt(1.4 * log(3.0 + deviation / carry))
        multiple = where(put.top < 0.0, 0.64 + 1.2 * exp(1.5 * put.top / deviation), from_strike)
        depth = deepest * (1.0 - exp(-multiple * deviation / deepest))
        store(squares, i, depth * depth)


@lean
def iterate(
    put: Put, level: Level, strong: Mask, most: Lanes, squares: Floats, weights: Floats
) -> Lanes:
    """Improve `squares` up to `most` times, and return a bound on the price's remaining change.

    Each lane stops for itself, once that is a small share of its allowed error.
    """
    nodes = level.nodes
    _discount_weights(put, level, weights)
    # ∂price/∂depth is at most the boundary's local time times what exercise earns.
    earned, variance = put.rate - minimum(0.0, put.income), put.volatility * put.volatility
    sensitivity = minimum(1.0, 0.8 * earned * sqrt(put.expiry) / put.volatility)
    # Only paths that reach the boundary feel it.
    lowest = put.log_spot + minimum(0.0, put.rate - put.income - 0.5 * variance) * put.expiry
    distance = maximum(0.0, lowest - put.top + 0.5 * sqrt(load(squares, len(nodes) - 1)))
    sensitivity *= exp(-0.5 * distance * distance / (variance * put.expiry))
    # What is still to come is a share of the last change.
    sensitivity *= where(strong, 1.0, 0.2) / nodes.sum()
    remaining, active, done = splat(0.0), most > 0.0, 0.0
    while any_lane(active):
        change = splat(0.0)
        for i in range(len(nodes)):
            depth = sqrt(load(squares, i))
            better = _next_depth(put, level, i, depth, strong, squares, weights)
            change += nodes[i] * abs(better - depth)
            store(weights[2], i, where(active, better * better, load(squares, i)))
        for i in range(len(nodes)):
            store(squares, i, load(weights[2], i))
        remaining = where(active, sensitivity * change, remaining)
        done += 1.0
        active = active & (most > done) & (remaining >= 0.2 * put.allowed)
    return remaining


@lean
def _discount_weights(put: Put, level: Level, weights: Floats) -> None:
    """r e^(-rt) dt and q e^(-qt) dt at each point, which no iteration changes."""
    rule, point = level.boundary, 0
    for node in level.nodes:
        span = put.expiry * (node * node)
        for k in range(len(rule.root)):
            time, width = span * rule.root[k] ** 2, span * rule.weight[k]
            store(weights[0], point, put.rate * width * exp(-put.rate * time))
            store(weights[1], point, put.income * width * exp(-put.income * time))
            point += 1


@lean
def _next_depth(
    put: Put, level: Level, i: int, depth: Lanes, strong: Mask, squares: Floats, weights: Floats
) -> Lanes:
    rule = level.boundary
    span = put.expiry * level.nodes[i] ** 2
    deviation = put.volatility * sqrt(span)
    cash, asset = _terms(put, put.top - depth, span, deviation, strong)
    cash, asset = cash * exp(-put.rate * span), asset * exp(-put.income * span)
    for k, root in enumerate(rule.root):
        point = i * len(rule.root) + k
        log_ratio = depth_at(rule.reads, point, squares) - depth
        for_cash, for_asset = _terms(put, log_ratio, span * root**2, deviation * root, strong)
        cash += load(weights[0], point) * for_cash
        asset += load(weights[1], point) * for_asset
    # A poor guess can make either sum useless. The boundary is then too deep.
    usable = (cash > 1e-180) & (asset > 1e-180)
    return where(usable, maximum(0.0, put.top - log(cash / asset)), 0.5 * depth)


@lean
def _terms(
    put: Put, log_ratio: Lanes, time: Lanes, deviation: Lanes, strong: Mask
) -> tuple[Lanes, Lanes]:
    """What the numerator and the denominator average."""
    lower = d_minus(put, log_ratio, time, deviation)
    lower_density, upper_density = density(lower), density(lower + deviation)
    inverse = where(strong, 0.0, 1.0 / deviation)
    cash = lower_density * inverse
    if any_lane(strong):
        cash = where(strong, distribution(lower, lower_density), cash)
    return cash, upper_density * inverse + distribution(lower + deviation, upper_density)
