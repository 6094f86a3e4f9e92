"""Asks an engine where it is best to exercise."""

import numpy as np

from qfpde._errors import InputError
from qfpde.engines._certain import is_certain, without_hit_knock_ins
from qfpde.engines._dispatch import candidates, lacking
from qfpde.engines._problem import Feature, OptionProblem
from qfpde.engines._results import Boundary
from qfpde.engines.finite_difference import FiniteDifferenceEngine


def exercise_boundary(problem: OptionProblem, engine: object) -> Boundary:
    """The exercise region by time, from `engine` or by finite differences if it is None."""
    batch = without_hit_knock_ins(problem.as_batch())
    features = batch.features()
    needed = Feature(int(features[0]))
    if engine is None:
        engines = (FiniteDifferenceEngine(), *candidates(None))
        engine = next((one for one in engines if needed in one._features), engines[0])
    (chosen,) = candidates(engine)
    if needed not in chosen._features:
        raise lacking(chosen, needed)
    if problem.expiry == 0 or not (problem.american or problem.exercise_times):
        lower, upper = (problem.strike, np.inf) if problem.call else (0.0, problem.strike)
        return Boundary(np.array([problem.expiry]), np.array([lower]), np.array([upper]))
    if is_certain(batch, features)[0]:
        raise InputError(
            "the volatility is zero or the option has knocked out, so it has no exercise boundary: "
            "give a positive volatility and a spot inside the barrier"
        )
    return chosen._exercise_boundary(batch.problem(0))
