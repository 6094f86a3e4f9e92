"""Sends each row of a batch to an engine that can price it."""

from dataclasses import dataclass, replace

import numpy as np

from qfpde._arrays import Bools, Floats, Ints
from qfpde._errors import InputError, UnsupportedError
from qfpde.engines._analytic import AnalyticEngine
from qfpde.engines._certain import certain_prices, is_certain, without_hit_knock_ins
from qfpde.engines._option_engine import OptionEngine
from qfpde.engines._problem import Feature, OptionBatch
from qfpde.engines._results import Prices
from qfpde.engines.finite_difference import FiniteDifferenceEngine
from qfpde.engines.integral_equation import IntegralEquationEngine
from qfpde.engines.regime_switching import RegimeSwitchingEngine

# Fastest first. A row that one cannot price to the tolerance goes on to the next.
DEFAULT_ENGINES: tuple[OptionEngine, ...] = (
    AnalyticEngine(),
    IntegralEquationEngine(),
    FiniteDifferenceEngine(),
    RegimeSwitchingEngine(),
)


@dataclass(frozen=True)
class Outcome:
    """`prices`, and for each row which of `engines` gave it and whether it missed the tolerance."""

    prices: Prices
    engines: tuple[OptionEngine, ...]
    engine_index: Ints
    inexact: Bools


def candidates(engine: object) -> tuple[OptionEngine, ...]:
    """The engines to try, given the user's `engine` argument."""
    if engine is None:
        return DEFAULT_ENGINES
    if not isinstance(engine, OptionEngine):
        raise UnsupportedError(
            f"engine is {engine!r}, which does not price options: "
            "give an engine such as FiniteDifferenceEngine(), or None"
        )
    return (engine,)


def price_batch(
    batch: OptionBatch, engine: object, greeks: bool = False, tolerance: Floats | None = None
) -> Outcome:
    """Price every row with `engine`, or with the fastest that can if it is None."""
    engines = candidates(engine)
    batch = without_hit_knock_ins(batch)
    features = batch.features()
    certain = is_certain(batch, features)
    size = len(batch)
    outcome = Outcome(
        Prices.blank(size, greeks), engines, np.full(size, -1), np.zeros(size, dtype=bool)
    )
    pending = np.ones(size, dtype=bool)
    for index, candidate in enumerate(engines):
        able = pending & (features & ~candidate._features.value == 0)
        if engine is None and candidate._speciality:
            able &= ~features & candidate._speciality.value == 0
        if not able.any():
            continue
        outcome.engine_index[able] = index
        if (rows := np.flatnonzero(able & certain)).size:
            outcome.prices.put(rows, certain_prices(batch.take(rows), greeks))
        if (rows := np.flatnonzero(able & ~certain)).size:
            _price_rows(candidate, batch, rows, greeks, tolerance, outcome)
        pending &= ~able | outcome.inexact | np.isnan(outcome.prices.price)
        if not pending.any():
            return outcome
    for row in np.flatnonzero(outcome.engine_index < 0):
        outcome.prices.failures[int(row)] = lacking(engines[-1], Feature(int(features[row])))
    for row in np.flatnonzero(np.isnan(outcome.prices.price)):
        outcome.prices.failures.setdefault(int(row), InputError(_OVERFLOW))
    return replace(outcome, inexact=outcome.inexact & ~np.isnan(outcome.prices.price))


_OVERFLOW = "the price overflows: check the volatility, rate, dividend_yield and expiry"


def lacking(engine: OptionEngine, needed: Feature) -> UnsupportedError:
    """The error for an engine that lacks a needed feature."""
    missing = needed & ~engine._features
    able = [
        type(other).__name__
        for other in DEFAULT_ENGINES
        if needed in other._features and other._speciality in needed
    ]
    remedy = f"use {able[-1]}" if able else f"no engine prices {needed.describe()} together"
    return UnsupportedError(
        f"{type(engine).__name__} does not price {missing.describe()}: {remedy}"
    )


def _price_rows(
    engine: OptionEngine,
    batch: OptionBatch,
    rows: Ints,
    greeks: bool,
    tolerance: Floats | None,
    outcome: Outcome,
) -> None:
    part = batch if len(rows) == len(batch) else batch.take(rows)
    asked = None if tolerance is None else tolerance[rows]
    prices = engine._price_options(part, greeks, asked)
    if outcome.prices.failures:
        for row in rows.tolist():
            outcome.prices.failures.pop(row, None)
    outcome.prices.put(rows, prices)
    promised = engine._option_tolerance()
    if promised is not None:
        allowed = promised if asked is None else np.maximum(asked, promised)
        outcome.inexact[rows] = ~(prices.error <= allowed * part.spot)
