"""Equity options on a chain of spots. The Greeks are read from the same grids as the price."""

import math
import warnings
from dataclasses import replace
from functools import partial

import numpy as np

from qfpde._arrays import Floats
from qfpde._errors import AccuracyWarning
from qfpde.engines._bumps import theta_from_equation
from qfpde.engines._problem import OptionProblem
from qfpde.engines.chain._knock_in import KnockInChains
from qfpde.engines.chain._refinement import Resolution, Settings
from qfpde.engines.chain._spot_chains import SpotChains
from qfpde.models._curves import shifted

# A derivative's error, on its own scale, may be this many times the price's.
_GREEK_ALLOWANCE = 30.0
_BUMP = 0.005
_AMERICAN_RATE_BUMP = 5e-4


def price(settings: Settings, problem: OptionProblem) -> tuple[float, float]:
    parts = _parts(problem)
    shared = replace(settings, tolerance=settings.tolerance / len(parts))
    value = error = 0.0
    for sign, chains in parts:
        values, errors = shared.solve(
            chains.mesh,
            partial(_value, chains),
            size=lambda _: 1.0,
            rough=chains.is_rough,
            exercise=problem.american,
        )
        value, error = value + sign * float(values[0]), error + float(errors[0])
    least = float(problem.payoff(problem.spot)) if _is_exercisable_today(problem) else 0.0
    return max(value * problem.spot, least), error * problem.spot


def greeks(settings: Settings, problem: OptionProblem) -> Floats:
    """Delta, gamma, theta, vega and rho."""
    parts = _parts(problem)
    deviation, total = parts[0][1].deviation, np.zeros(5)
    scales = np.array([1, 1, 1 / min(deviation, 1), math.sqrt(problem.expiry), problem.expiry])
    for sign, chains in parts:
        values, errors = settings.solve(
            chains.mesh,
            partial(_sensitivities, chains),
            size=lambda found: _GREEK_ALLOWANCE * np.maximum(scales, np.abs(found)),
            rough=chains.is_rough,
            exercise=problem.american,
        )
        total += sign * values
        worst = float((errors / np.maximum(scales, np.abs(values))).max())
        if settings.nodes is None and worst > _GREEK_ALLOWANCE * settings.tolerance:
            message = f"the Greeks did not settle: one may be off by {worst:.1e} of its usual size"
            warnings.warn(message, AccuracyWarning, stacklevel=2)
    spot = problem.spot
    value, delta, gamma, vega, rho = (total * [spot, 1, 1 / spot, spot, spot]).tolist()
    if 0.0 in problem.exercise_times and value < problem.payoff(spot):
        return np.array([1.0 if problem.call else -1.0, 0.0, 0.0, 0.0, 0.0])
    held = replace(problem, american=problem.american and _is_exercisable_today(problem))
    return np.array([delta, gamma, theta_from_equation(held, value, delta, gamma), vega, rho])


def _is_exercisable_today(problem: OptionProblem) -> bool:
    alive = problem.barrier is None or problem.barrier._knocks_out
    return alive and (problem.american or 0.0 in problem.exercise_times)


def _parts(problem: OptionProblem) -> list[tuple[float, SpotChains]]:
    """The claims that add up to the option.

    A European knock-in is the plain option, less a knock-out that pays the payoff minus the rebate.
    """
    barrier = problem.barrier
    if barrier is None or barrier._knocks_out:
        return [(1.0, SpotChains.of(problem))]
    if problem.american:
        return [(1.0, KnockInChains.behind(barrier, replace(problem, barrier=None)))]
    knock_out = replace(barrier, kind=barrier.kind.replace("-in", "-out"), rebate=0.0)
    return [
        (1.0, SpotChains.of(replace(problem, barrier=None))),
        (-1.0, SpotChains.of(replace(problem, barrier=knock_out), barrier.rebate)),
    ]


def _value(chains: SpotChains, resolution: Resolution) -> Floats:
    return chains.readings(resolution)[:1]


def _sensitivities(chains: SpotChains, resolution: Resolution) -> Floats:
    """The value, delta, gamma, vega and rho, for a spot of 1."""
    problem = chains.problem
    steps = {
        "volatility": _BUMP * chains.deviation / math.sqrt(problem.expiry),
        "rate": _BUMP * min(chains.deviation, 1.0) / problem.expiry,
    }
    if problem.american:  # The exercise boundary moves quickly with the rate.
        steps["rate"] = min(steps["rate"], _AMERICAN_RATE_BUMP)
    slopes = []
    for name, step in steps.items():
        curve = getattr(problem, name)
        moved = (replace(problem, **{name: shifted(curve, shift)}) for shift in (step, -step))
        up, down = (replace(chains, problem=one).readings(resolution)[0] for one in moved)
        slopes.append((up - down) / (2 * step))
    return np.append(chains.readings(resolution), slopes)
