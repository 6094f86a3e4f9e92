"""Greeks by pricing again with moved inputs, for engines that have no better way."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import cast

import numpy as np

from qfpde._arrays import Floats
from qfpde.engines._problem import OptionProblem
from qfpde.models._curves import Curve, LocalVolatility, shifted, values_before

Pricer = Callable[[OptionProblem], float]


def bumped_greeks(price: Pricer, problem: OptionProblem, size: float = 0.02) -> Floats:
    """Delta, gamma, theta, vega and rho by differences of `size` times each input's own scale."""
    value = price(problem)
    delta, gamma = _spot_derivatives(price, problem, value, size * min(_deviation(problem), 1.0))
    theta = theta_from_equation(problem, value, delta, gamma)
    return np.array([delta, gamma, theta, *bumped_vega_and_rho(price, problem, size)])


def bumped_vega_and_rho(
    price: Pricer, problem: OptionProblem, size: float = 0.02
) -> tuple[float, float]:
    """Vega and rho alone, for an engine that reads the other Greeks off its nodes."""
    volatility = spot_volatility(problem)
    step = size * max(volatility, 1e-3) / 2
    up, down = (
        price(replace(problem, volatility=shifted(problem.volatility, shift)))
        for shift in (step, -min(step, volatility / 2))
    )
    vega = (up - down) / (step + min(step, volatility / 2))

    step = size * min(_deviation(problem) / problem.expiry, 0.05)
    up, down = (price(replace(problem, rate=shifted(problem.rate, s))) for s in (step, -step))
    return vega, (up - down) / (2 * step)


def spot_volatility(problem: OptionProblem) -> float:
    """The instantaneous volatility today, at the spot."""
    if isinstance(problem.volatility, LocalVolatility):
        # A surface fitted to option prices is often 0/0 at time 0 itself.
        return float(problem.volatility._at(1e-10 * problem.expiry, np.array([problem.spot]))[0])
    return float(values_before(cast(Curve, problem.volatility), 1e-300))


def theta_from_equation(problem: OptionProblem, value: float, delta: float, gamma: float) -> float:
    """θ = rV - (r - q) S Δ - σ² S² Γ / 2, or zero where the option is exercised at once."""
    spot = problem.spot
    rate, income = (float(values_before(c, 1e-300)) for c in (problem.rate, problem.dividend_yield))
    diffusion = (spot_volatility(problem) * spot) ** 2 / 2
    theta = rate * value - (rate - income) * spot * delta - diffusion * gamma
    exercised = problem.american and value <= float(problem.payoff(spot)) + 1e-12 * spot
    return min(theta, 0.0) if exercised else theta


def _deviation(problem: OptionProblem) -> float:
    return max(spot_volatility(problem) * math.sqrt(problem.expiry), 1e-4)


def _spot_derivatives(
    price: Pricer, problem: OptionProblem, value: float, relative_step: float
) -> tuple[float, float]:
    step = relative_step * problem.spot
    barrier = problem.barrier
    if barrier is None or abs(barrier.level - problem.spot) > step:
        up, down = (price(replace(problem, spot=problem.spot + s)) for s in (step, -step))
        return (up - down) / (2 * step), (up - 2 * value + down) / step**2
    # The value has a kink at the barrier, so look only away from it.
    step = step if barrier._is_down else -step
    one, two, three = (price(replace(problem, spot=problem.spot + k * step)) for k in (1, 2, 3))
    delta = (18 * one - 11 * value - 9 * two + 2 * three) / (6 * step)
    return delta, (2 * value - 5 * one + 4 * two - three) / step**2
