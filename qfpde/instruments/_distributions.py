"""Where a short rate will be: probabilities, densities and expectations."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from qfpde._arrays import Floats
from qfpde._checks import RATE, number
from qfpde._errors import InputError
from qfpde.engines._rate_dispatch import rate_engine, vetted
from qfpde.engines._rate_engine import PROBABILITY_TOLERANCE, Estimate, Estimates, RateEngine
from qfpde.engines._rate_problems import ExpectationProblem
from qfpde.instruments._schedules import time_ahead
from qfpde.models._short_rates import RateFunction, ShortRateModel, checked_model, values_at
from qfpde.models._time import Time
from qfpde.pde._grids import numbers

MAX_BREAKS = 100
MAX_RATES = 1_000_000


@dataclass(frozen=True, eq=False)
class TransitionDensity:
    """The law of the short rate at one time: a `density` at `rates`, and an atom at the floor.

    `error` estimates the largest error in `density`.
    """

    rates: Floats
    density: Floats
    floor_probability: float
    error: float


def floor_probability(model: ShortRateModel, time: Time, engine: RateEngine | None = None) -> float:
    """The chance that the short rate sits on its floor at `time`."""
    horizon = time_ahead("time", time, checked_model(model).as_of)
    chosen = rate_engine(engine, model)
    if horizon == 0 or math.isinf(model.floor):
        return float(model.short_rate == model.floor)
    return _probability(chosen, chosen._floor_probability(model, horizon))


def survival_probability(
    model: ShortRateModel, level: float, time: Time, engine: RateEngine | None = None
) -> float:
    """The chance that the short rate has not reached `level`, above or below it, by `time`."""
    horizon = time_ahead("time", time, checked_model(model).as_of)
    level, chosen = RATE.check("level", level), rate_engine(engine, model)
    if horizon == 0 or level == model.short_rate or level < model.floor:
        return float(level != model.short_rate)
    return _probability(chosen, chosen._survival_probability(model, level, horizon))


def transition_density(
    model: ShortRateModel,
    time: Time,
    engine: RateEngine | None = None,
    *,
    rates: ArrayLike | None = None,
) -> TransitionDensity:
    """The law of the short rate at `time`, at `rates` or at enough of them to draw and integrate.

    The tolerance is a fraction of the density's peak.
    """
    horizon = time_ahead("time", time, checked_model(model).as_of)
    if horizon == 0:
        raise InputError(f"time is {time}: give a later one, as today's rate has no density")
    chosen = rate_engine(engine, model)
    points, density = chosen._density(model, horizon, None if rates is None else _rates(rates))
    atom = floor_probability(model, horizon, chosen)
    return TransitionDensity(points, _density(chosen, density), atom, float(density.errors.max()))


def expectation(
    model: ShortRateModel,
    payoff: RateFunction,
    time: Time,
    engine: RateEngine | None = None,
    *,
    killing: RateFunction | float | None = None,
    breaks: Sequence[float] = (),
) -> float:
    """E[exp(-∫ killing(r) dt) payoff(r)] at `time`, for functions of an array of rates.

    `killing` is the short rate itself unless given, which makes this a price; 0 gives a plain
    mean. Jumps and kinks are found by a scan; list in `breaks` any that lie very close together.
    """
    horizon = time_ahead("time", time, checked_model(model).as_of)
    if not callable(payoff):
        raise InputError(f"payoff is {payoff!r}: give a function of an array of rates")
    points = numbers("breaks", breaks, "give a sequence of rates").ravel().tolist()
    if len(points) > MAX_BREAKS:
        raise InputError(f"breaks has {len(points):,} rates: give at most {MAX_BREAKS}")
    known = tuple(RATE.check("a rate in breaks", point) for point in points)
    problem = ExpectationProblem(model, payoff, _killing(killing), horizon, known)
    return _expected(rate_engine(engine, model), problem)


def _expected(engine: RateEngine, problem: ExpectationProblem) -> float:
    if problem.time == 0:
        return float(values_at("payoff", problem.payoff, np.array([problem.model.short_rate]))[0])
    return vetted(engine, engine._expectation(problem)).value


def _killing(killing: RateFunction | float | None) -> RateFunction:
    if killing is None:
        return lambda rates: rates
    if callable(killing):
        return killing
    constant = number("killing", killing)
    return lambda _: constant


def _probability(engine: RateEngine, answer: Estimate) -> float:
    return min(max(vetted(engine, answer, PROBABILITY_TOLERANCE).value, 0.0), 1.0)


def _density(engine: RateEngine, density: Estimates) -> Floats:
    peak = max(float(density.values.max()), 1.0)
    vetted(engine, Estimates(density.values / peak, density.errors / peak), PROBABILITY_TOLERANCE)
    return np.maximum(density.values, 0.0)


def _rates(rates: ArrayLike) -> Floats:
    remedy = f"give a row of 1 to {MAX_RATES:,} finite rates"
    points = np.atleast_1d(numbers("rates", rates, remedy))
    if points.ndim != 1 or not 0 < len(points) <= MAX_RATES or not np.isfinite(points).all():
        raise InputError(f"rates is {rates!r:.60}: {remedy}")
    return points.copy()
