"""One day's models. Nothing here is given a later day."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from qfpde._errors import InputError
from qfpde.desk._backtest._days import Day
from qfpde.desk._backtest._records import Facts
from qfpde.desk._chain import value_chain
from qfpde.desk._spot import parity_spot
from qfpde.desk._surface import VolatilitySurface
from qfpde.models._curves import PiecewiseConstant


@dataclass(frozen=True, eq=False)
class Fit:
    """The valued `contracts`, their `surface`, and the one fitted as if they were all European."""

    contracts: pd.DataFrame
    surface: VolatilitySurface
    european: VolatilitySurface
    facts: Facts
    notes: tuple[str, ...]


def fit_day(day: Day, spot: float) -> Fit:
    snapshot = replace(day.snapshot, spot=spot, spot_source="given")
    valuation = european = value_chain(snapshot, rate=day.rate)
    if (snapshot.quotes["exercise"] != "european").any():
        quotes = snapshot.quotes.assign(exercise="european")
        european = value_chain(replace(snapshot, quotes=quotes), rate=day.rate)
    if valuation.surface is None or european.surface is None:
        raise InputError("no quote is good enough to fit a surface to")
    contracts = valuation.contracts[valuation.contracts["model_volatility"].notna()]
    rate, dividends = day.carry.rate, day.carry.dividends
    facts = Facts(
        quoted_spot=day.snapshot.spot,
        spot=spot,
        rate=rate.values[0] if isinstance(rate, PiecewiseConstant) else rate,
        next_dividend=dividends[0].amount if dividends else np.nan,
        flat_volatility=_flat_volatility(contracts),
        fitted_within_spread=valuation.within_spread,
    )
    return Fit(contracts, valuation.surface, european.surface, facts, valuation.notes)


def _flat_volatility(contracts: pd.DataFrame) -> float:
    """The surface's mean by vega, at which the chain as a whole keeps its value to first order."""
    priced = contracts[contracts["vega"] > 0]
    return float(np.average(priced["model_volatility"], weights=priced["vega"]))


def day_spot(day: Day, source: str) -> float:
    """The spot as "quoted", or as "implied" by the day's calls and puts.

    A quoted spot is often taken seconds or minutes apart from the options.
    """
    if source == "quoted" and day.snapshot.spot_source != "parity":
        return day.snapshot.spot
    return parity_spot(day.snapshot, day.carry)
