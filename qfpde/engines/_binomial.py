"""The binomial tree of Leisen and Reimer (1996)."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple, cast

import numpy as np

from qfpde._arrays import Bools, Floats
from qfpde._checks import assign, count
from qfpde._errors import InputError, UnsupportedError
from qfpde.engines._bumps import bumped_vega_and_rho, theta_from_equation
from qfpde.engines._option_engine import OptionEngine
from qfpde.engines._problem import Feature, OptionProblem
from qfpde.models._curves import Curve, integral, knots
from qfpde.numerics._jit import kernel
from qfpde.numerics._underflow import NOTHING

_LEAST_STEPS, _MOST_STEPS = 11, 200_001
# A strike more deviations away than this leaves no kink worth centring the tree on.
_FURTHEST_STRIKE = 6.0


@dataclass(frozen=True)
class BinomialEngine(OptionEngine):
    """The Leisen-Reimer tree with `steps` steps, rounded up to an odd number.

    The error falls as 1/steps² for a European option and as 1/steps with early exercise. It is
    estimated from trees of a half and a quarter of the steps. Steps are of equal variance, and an
    exercise date or a proportional dividend falls on the nearest step.
    """

    steps: int = field(default=4001, kw_only=True)

    _features = (
        Feature.AMERICAN_EXERCISE
        | Feature.BERMUDAN_EXERCISE
        | Feature.PROPORTIONAL_DIVIDENDS
        | Feature.TERM_STRUCTURES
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
    times, deviation = _clock(problem, steps)
    interest = integral(problem.rate, times)
    income_before, income_after, exercisable = _schedule(problem, times)
    # A call is exercised before a drop if it may be, and a put after it.
    income = income_before if problem.call else income_after
    if not (problem.american or problem.exercise_times):
        income[-1] = income_after[-1]
    log_forward = side * (math.log(problem.spot / problem.strike) + interest - income)
    discount = np.exp(-np.diff(income if problem.call else interest))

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


def _clock(problem: OptionProblem, steps: int) -> tuple[Floats, float]:
    """The times of steps of equal variance, and the deviation σ√T over them all."""
    volatility = cast(Curve, problem.volatility)
    changes = knots(volatility)
    edges = np.concatenate([[0.0], changes[changes < problem.expiry], [problem.expiry]])
    variances = integral(volatility, edges, 2)
    times = np.interp(np.linspace(0.0, variances[-1], steps + 1), variances, edges)
    times[0], times[-1] = 0.0, problem.expiry
    early = problem.american or problem.exercise_times
    if early and (np.diff(variances) / variances[-1] < np.diff(edges) / problem.expiry / 400).any():
        raise UnsupportedError(
            "BinomialEngine steps by variance, so it cannot exercise while the volatility is "
            "next to zero: use FiniteDifferenceEngine"
        )
    return times, math.sqrt(variances[-1])


def _schedule(problem: OptionProblem, times: Floats) -> tuple[Floats, Floats, Bools]:
    """By step: the integrated yield before and after its dividends, and if one may exercise."""
    steps = len(times) - 1
    indices = np.arange(steps + 1.0)

    def nearest(time: float) -> int:
        return max(round(float(np.interp(time, times, indices))), int(time > 0))

    exercisable = np.full(steps + 1, problem.american)
    dates = {date: nearest(date) for date in (*problem.exercise_times, problem.expiry)}
    exercisable[list(dates.values())] = True
    paid = np.zeros((2, steps + 1))
    for drop in problem.drops:
        step = nearest(drop.time)
        # Rounding must not carry a dividend past an exercise date, in either direction.
        shared = [date for date, its_step in dates.items() if its_step == step]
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
    times, deviation = _clock(problem, steps)
    interest, income = (np.diff(integral(c, times)) for c in (problem.rate, problem.dividend_yield))
    earned, forgone = (income, interest) if problem.call else (interest, income)
    stake = problem.spot if problem.call else problem.strike
    dates = [
        date for date in (*(d.time for d in problem.drops), *problem.exercise_times) if date > 0
    ]
    if not dates:
        return stake * float((earned - np.minimum(forgone, 0.0)).max(initial=0.0)) / 2
    # A choice after k steps is worth up to Sσ√(kΔt/2π), which grows fastest for the first.
    first = int(np.searchsorted(times, min(dates))) - 1
    choice = deviation * (math.sqrt(first + 1) - math.sqrt(first)) / math.sqrt(2 * math.pi * steps)
    return stake * float((np.abs(earned) + np.abs(forgone)).max()) + problem.spot * choice


@kernel
def _roll_back(
    even: Floats, odd: Floats, centres: Floats, discount: Floats, exercisable: Bools, chance: float
) -> Floats:
    """The put's values at the root. A step's x are its centre times a run of `even` or `odd`."""
    steps = len(discount)
    values, later = np.empty(steps + 3), np.empty(steps + 3)
    for j in range(steps + 3):
        values[j] = max(1 - centres[steps] * even[j], NOTHING)
    for step in range(steps - 1, -1, -1):
        values, later = later, values
        ratios = (odd if (steps - step) % 2 else even)[(steps - step) // 2 :]
        up, down = discount[step] * chance, discount[step] * (1 - chance)
        strike, centre = (1.0 if exercisable[step] else 0.0), centres[step]
        for j in range(step + 3):
            payoff = max(strike - centre * ratios[j], NOTHING)
            values[j] = max(down * later[j] + up * later[j + 1], payoff)
    return values[:3]
