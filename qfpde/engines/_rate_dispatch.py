"""Puts a question about a short rate to an engine, and warns if the answer is inexact."""

import warnings
from collections.abc import Callable
from typing import TypeVar

import numpy as np

from qfpde._arrays import Floats
from qfpde._errors import AccuracyWarning, InputError, UnsupportedError
from qfpde.engines._affine import Affine
from qfpde.engines._analytic import AnalyticEngine
from qfpde.engines._rate_engine import BOND_TOLERANCE, Estimate, Estimates, RateEngine
from qfpde.engines.chain import CTMCEngine
from qfpde.models._short_rates import ShortRateModel

_Answer = TypeVar("_Answer", Estimate, Estimates)


def rate_engine(engine: object, model: ShortRateModel, has_formula: bool = False) -> RateEngine:
    """The user's `engine`, or else closed forms if the model and the question have them."""
    if engine is None:
        return AnalyticEngine() if has_formula and isinstance(model, Affine) else CTMCEngine()
    if not isinstance(engine, RateEngine):
        raise UnsupportedError(
            f"engine is {engine!r:.80}, which does not solve short-rate models: "
            "give an engine such as CTMCEngine(), or None"
        )
    return engine


def vetted(engine: RateEngine, answer: _Answer, tolerance: float = BOND_TOLERANCE) -> _Answer:
    """`answer`, with a warning if it misses what the engine promised, relatively if above 1."""
    values, errors = answer
    if not np.isfinite(values).all():
        raise InputError("the price overflows: check the model's volatility, and the maturity")
    promised = engine._rate_tolerance(tolerance)
    worst = float(np.max(errors / np.maximum(np.abs(values), 1.0), initial=0.0))
    if promised is not None and not worst <= promised:
        warnings.warn(
            f"tolerance missed: {type(engine).__name__} leaves an error of about {worst:.1e}, "
            f"where {promised:g} was asked for",
            AccuracyWarning,
            stacklevel=4,
        )
    return answer


def along_curve(solve: Callable[[Floats], Estimates], times: Floats, today: float) -> Estimates:
    """Answers at `times` of any shape and order, from one call on the distinct positive ones."""
    distinct, places = np.unique(times, return_inverse=True)
    values, errors = np.full(len(distinct), float(today)), np.zeros(len(distinct))
    if (later := distinct > 0).any():
        values[later], errors[later] = solve(distinct[later])
    return Estimates(values[places].reshape(times.shape), errors[places].reshape(times.shape))
