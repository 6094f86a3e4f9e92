"""A batch's dividends, curves and exercise dates, laid out flat for kernels."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from qfpde._arrays import Ints
from qfpde.engines._problem import OptionBatch, Terms
from qfpde.models._curves import PiecewiseConstant, knots, values_before

Records = NDArray[Any]

# An event ends an interval of constant coefficients, which add to the contract's own.
EVENT = np.dtype(
    [
        (name, np.float64)
        for name in ("time", "kept", "cash", "exercisable", "rate", "dividend_yield", "volatility")
    ]
)
# A contract's events run from `first_event` to the first whose time is its expiry or later.
CONTRACT = np.dtype(
    [
        *((name, np.float64) for name in ("spot", "strike", "expiry")),
        *((name, np.float64) for name in ("rate", "dividend_yield", "volatility")),
        ("first_event", np.int64),
        ("call", np.bool_),
        ("american", np.bool_),
    ],
    align=True,
)
_NEVER = (np.inf, 1.0, 0.0)


class Timeline(NamedTuple):
    contracts: Records
    events: Records


def timeline(batch: OptionBatch) -> Timeline:
    """The batch as records of CONTRACT and EVENT. Barriers and local volatility are left out."""
    used, position = _used_terms(batch)
    events: list[tuple[float, ...]] = []
    firsts = []
    for index in used:
        firsts.append(len(events))
        events += _events(batch.terms[index])
    contracts = np.empty(len(batch), CONTRACT)
    for name in ("spot", "strike", "expiry", "rate", "dividend_yield", "volatility"):
        contracts[name] = getattr(batch, name)
    contracts["call"], contracts["american"] = batch.call, batch.american
    contracts["first_event"] = np.array(firsts, dtype=np.int64)[position]
    return Timeline(contracts, np.array(events, dtype=EVENT))


def _used_terms(batch: OptionBatch) -> tuple[list[int], Ints]:
    if len(batch.terms) <= len(batch):
        return list(range(len(batch.terms))), batch.terms_index
    used, position = np.unique(batch.terms_index, return_inverse=True)
    return used.tolist(), position


def _events(terms: Terms) -> list[tuple[float, ...]]:
    given = (terms.rate, terms.dividend_yield, terms.volatility)
    if not any(given) and not terms.exercise_times:
        return [(*drop, 0.0, 0.0, 0.0, 0.0) for drop in (*terms.drops, _NEVER)]
    curves = [curve if isinstance(curve, PiecewiseConstant) else 0.0 for curve in given]
    drops = {drop[0]: drop for drop in (*terms.drops, _NEVER)}
    exercisable = set(terms.exercise_times)
    changes = np.concatenate([knots(curve) for curve in curves]).tolist()
    times = sorted({*drops, *exercisable, *changes})
    coefficients = zip(*(values_before(curve, times).tolist() for curve in curves), strict=True)
    return [
        (*drops.get(time, (time, 1.0, 0.0)), float(time in exercisable), *values)
        for time, values in zip(times, coefficients, strict=True)
    ]
