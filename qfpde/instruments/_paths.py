"""Sample paths of a short rate."""

from dataclasses import dataclass

import numpy as np

from qfpde._arrays import Floats
from qfpde._errors import InputError, UnsupportedError
from qfpde.engines.simulation._engines import SimulationEngine
from qfpde.instruments._schedules import times_ahead
from qfpde.instruments._yield_curves import Times
from qfpde.models._short_rates import ShortRateModel, checked_model

MAX_VALUES = 100_000_000


@dataclass(frozen=True, eq=False)
class SimulatedPaths:
    """The short rate and exp(-∫ r dt): a row for each path, and a column for each of `times`."""

    times: Floats
    rates: Floats
    discount_factors: Floats


def simulate_paths(model: ShortRateModel, times: Times, engine: SimulationEngine) -> SimulatedPaths:
    """The paths of a `CTMCSimulationEngine` or an `EulerEngine`, seen at increasing `times`.

    They are the paths whose mean is `discount_factors(model, times, engine)`.
    """
    years = np.atleast_1d(times_ahead("times", times, checked_model(model).as_of))
    if not isinstance(engine, SimulationEngine):
        raise UnsupportedError(
            f"engine is {engine!r:.80}, which has no paths: "
            "give CTMCSimulationEngine or EulerEngine"
        )
    if years.ndim != 1 or not years.size or (np.diff(years) <= 0).any():
        raise InputError(f"times is {times!r:.60}: give one row of strictly increasing times")
    if engine.paths * len(years) > MAX_VALUES:
        raise InputError(
            f"{engine.paths:,} paths at {len(years):,} times are too many to keep: "
            f"give at most {MAX_VALUES:,} values in all"
        )
    rates = np.full((engine.paths, len(years)), model.short_rate)
    logs = np.zeros_like(rates)
    if years[-1] > 0:
        later = slice(int(years[0] == 0), None)
        rates[:, later], logs[:, later] = engine._paths(model, years[later])
    return SimulatedPaths(years, rates, np.exp(-logs))
