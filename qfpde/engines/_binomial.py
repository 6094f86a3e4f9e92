"""The binomial tree of Leisen and Reimer (1996)."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from qfpde._arrays import Bools, Floats
from qfpde._checks import assign, count
from qfpde._errors import InputError
from qfpde.engines._bumps import bumped_vega_and_rho, theta_from_equation
from qfpde.engines._option_engine import OptionEngine
from qfpde.engines._problem import Feature, OptionProblem
from qfpde.models._curves import integral
from qfpde.numerics._jit import kernel

_LEAST_STEPS, _MOST_STEPS = 11, 200_001
# A strike more deviations away than this leaves no kink worth centring the tree on.
_FURTHEST_STRIKE = 6.0
# Worthless nodes hold this rather than decay into subnormal numbers, which are slow.
_NOTHING = 1e-200


@dataclass(frozen=True)
class BinomialEngine(OptionEngine):
    """The Leisen-Reimer tree with `steps` steps, rounded up to an odd number.

    The error falls as 1/steps² for a European option and as 1/steps with early exercise. It is
    estimated from trees of a half and a quarter of the steps. An exercise date or a proportional
    dividend falls on the nearest step.
    """

    steps: int = field(default=4001, kw_only=True)

    _features = (
        Feature.AMERICAN_EXERCISE | Feature.BERMUDAN_EXERCISE | Feature.PROPORTIONAL_DIVIDENDS
    )

    def __post_init__(self) -> None:
        assign(self, steps=count("steps", self.steps, _LEAST_STEPS, _MOST_STEPS) | 1)

    def _price_option(self, problem: OptionProblem) -> tuple[float, float]:
        fine, middle, coarse = (_tree(problem, self.steps >> k | 1).price for k in range(3))
        error = max(2 * abs(fine - middle), abs(middle - coarse))
        rounding = 4 * self.steps * np.finfo(float).eps * (problem.spot + problem.strike)
        return fine, error + _timing_error(problem, self.steps) + float(rounding)

    def _option_greeks(self, problem: OptionProblem) -> Floats:
        price, delta, gamma = _tree(problem, self.steps)
        theta = theta_from_equation(problem, price, delta, gamma)
        vega, rho = bumped_vega_and_rho(lambda moved: _tree(moved, self.steps).price, problem)
        return np.array([delta, gamma, theta, vega, rho])


class _Root(NamedTuple):
    price: float
    delta: float
    gamma: float


def _tree(problem: OptionProblem, steps: int) -> _Root:
    """Price a put on x = S/K in units of K, or a call as a put on x = K/S in units of S."""
    side = -1.0 if problem.call else 1.0
    times = np.linspace(0.0, problem.expiry, steps + 1)
    interest = integral(problem.rate, times)
    income_before, income_after, exercisable = _schedule(problem, times)
    # A call is exercised before a drop if it may be, and a put after it.
    income = income_before if problem.call else income_after
    if not (problem.american or problem.exercise_times):
        income[-1] = income_after[-1]
    log_forward = side * (math.log(problem.spot / problem.strike) + interest - income)
    discount = np.exp(-np.diff(income if problem.call else interest))

    deviation = math.sqrt(float(integral(problem.volatility, problem.expiry, 2)))  # type: ignore[arg-type]
    chance, log_up, log_down = _moves(float(log_forward[-1]), deviation, steps)
    centres = np.exp(log_forward + np.arange(steps + 1) * (log_up + log_down) / 2)
    # An extra node on each side leaves three at the root, for delta and gamma.
    offsets = np.arange(-steps - 2, steps + 3) * (log_up - log_down) / 2
    ratios = np.exp(np.clip(offsets, -300.0, 300.0))
    values = _roll_back(
        ratios[::2].copy(), ratios[1::2].copy(), centres, discount, exercisable, chance
    )

    spots = problem.spot * ratios[steps : steps + 5 : 2] ** side
    values = values * (spots if problem.call else problem.strike)
    slopes = np.diff(values) / np.diff(spots)
    gamma = 2 * (slopes[1] - slopes[0]) / (spots[2] - spots[0])
    return _Root(values[1], slopes[0] + gamma * (spots[1] - spots[0]) / 2, gamma)


def _schedule(problem: OptionProblem, times: Floats) -> tuple[Floats, Floats, Bools]:
    """At each step: -ln of the share kept before and after its dividends, and if one may exercise."""
    steps = len(times) - 1

    def nearest(time: float) -> int:
        return max(round(time / problem.expiry * steps), int(time > 0))

    exercisable = np.full(steps + 1, problem.american)
    dates = (*problem.exercise_times, problem.expiry)
    exercisable[[nearest(date) for date in dates]] = True
    paid = np.zeros((2, steps + 1))
    for drop in problem.drops:
        step = nearest(drop.time)
        # Rounding must not carry a dividend past an exercise date, in either direction.
        shared = [date for date in dates if nearest(date) == step]
        earlier = problem.american or any(date <= drop.time for date in shared)
        later = problem.american or any(date >= drop.time for date in shared)
        paid[0, step + earlier :] -= math.log(drop.kept)
        paid[1, step + (not later) :] -= math.log(drop.kept)
    before, after = paid + integral(problem.dividend_yield, times)
    return before, after, exercisable


def _moves(log_forward: float, deviation: float, steps: int) -> tuple[float, float, float]:
    """The chance of a rise, and the logs of the rise and fall of a martingale.

    They make the binomial tails beyond the strike match N(d₁) and N(d₂).
    """
    furthest = min(_FURTHEST_STRIKE + deviation / 2, math.sqrt(steps))
    centre = min(max(log_forward / deviation, -furthest), furthest)
    chance, by_asset = (_peizer_pratt(centre + k * deviation / 2, steps) for k in (-1, 1))
    if not 1e-9 < chance < by_asset < 1 - 1e-9:
        raise InputError(
            f"steps is {steps}, which makes no tree for a deviation σ√T of {deviation:g}: "
            "give other steps, or use FiniteDifferenceEngine"
        )
    return chance, math.log(by_asset / chance), math.log((1 - by_asset) / (1 - chance))


def _peizer_pratt(z: float, steps: int) -> float:
    """The chance of a rise at which most of `steps` moves are rises with probability N(z)."""
    exponent = (z / (steps + 1 / 3 + 0.1 / (steps + 1))) ** 2 * (steps + 1 / 6)
    return 0.5 + math.copysign(0.5, z) * math.sqrt(-math.expm1(-exponent))


def _timing_error(problem: OptionProblem, steps: int) -> float:
    """What exercising up to half a step early or late can cost. Every tree may miss it alike."""
    if not (problem.american or problem.exercise_times):
        return 0.0
    step = problem.expiry / steps
    interest, income = (
        abs(float(integral(c, step))) for c in (problem.rate, problem.dividend_yield)
    )
    cost = (interest + income) * max(problem.spot, problem.strike) / 2
    if problem.drops or problem.exercise_times:
        # The choice at a date t is worth up to σS√(t/2π), which grows fastest for the first.
        dates = [*(drop.time for drop in problem.drops), *problem.exercise_times]
        first = min((date for date in dates if date > 0), default=problem.expiry)
        early, late = np.sqrt(integral(problem.volatility, [first, first + step], 2))  # type: ignore[arg-type]
        cost += problem.spot * float(late - early) / math.sqrt(2 * math.pi)
    return cost


@kernel
def _roll_back(
    even: Floats, odd: Floats, centres: Floats, discount: Floats, exercisable: Bools, chance: float
) -> Floats:
    """The put's values at the root. A step's x are its centre times a run of `even` or `odd`."""
    steps = len(discount)
    values, later = np.empty(steps + 3), np.empty(steps + 3)
    for j in range(steps + 3):
        values[j] = max(1 - centres[steps] * even[j], _NOTHING)
    for step in range(steps - 1, -1, -1):
        values, later = later, values
        ratios = (odd if (steps - step) % 2 else even)[(steps - step) // 2 :]
        up, down = discount[step] * chance, discount[step] * (1 - chance)
        strike, centre = (1.0 if exercisable[step] else 0.0), centres[step]
        for j in range(step + 3):
            payoff = max(strike - centre * ratios[j], _NOTHING)
            values[j] = max(down * later[j] + up * later[j + 1], payoff)
    return values[:3]
