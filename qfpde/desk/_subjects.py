"""What a comparison prices: one instrument, or a table of options."""

import os
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

import market
from qfpde._arrays import Floats, Ints
from qfpde._errors import AccuracyWarning, InputError
from qfpde.desk._chain import ChainValuation, value_chain
from qfpde.desk._ladders import Engine
from qfpde.engines._option_engine import OptionEngine
from qfpde.engines._rate_engine import RateEngine
from qfpde.instruments._bond_options import BondOption, Cap, Floor
from qfpde.instruments._bonds import Bond
from qfpde.instruments._options import _Option
from qfpde.instruments._perpetual import PerpetualAmericanOption
from qfpde.instruments._tables import price_options

Instrument = _Option | PerpetualAmericanOption | Bond | BondOption | Cap | Floor
Comparable = Instrument | pd.DataFrame | ChainValuation | market.Snapshot | str | os.PathLike[str]

_SAMPLE_SEED = 0
_FOR_RATES = "only for short-rate models"
_FOR_STOCKS = "only for options on a stock or an index"


class Run(NamedTuple):
    """For each contract a price and its estimated error, or NaN; and "ok" or what went wrong."""

    prices: Floats
    errors: Floats
    statuses: list[str]


class Subject(NamedTuple):
    """`size` contracts. `job` prepares a pricing of some, so that only the pricing is timed."""

    size: int
    job: Callable[[Engine, Ints], Callable[[], Run]]


def subject_of(subject: Comparable, contracts: int | None) -> Subject:
    if isinstance(subject, Instrument):
        return Subject(1, lambda engine, _: partial(_price_one, subject, engine))
    if isinstance(subject, market.Snapshot | str | os.PathLike):
        subject = value_chain(subject)
    table = _options_of(subject) if isinstance(subject, ChainValuation) else subject
    if not isinstance(table, pd.DataFrame):
        raise InputError(
            f"subject is {subject!r:.60}: give an option, a bond, a table of options or a chain"
        )
    if table.empty:
        raise InputError("subject has no contract with a volatility: give one that has")
    if contracts is not None and contracts < len(table):
        # At random, because every nth row of a chain could be all calls or all one strike.
        rows = np.random.default_rng(_SAMPLE_SEED).choice(len(table), contracts, replace=False)
        table = table.iloc[np.sort(rows)]
    return Subject(len(table), lambda engine, rows: partial(_price_table, table.iloc[rows], engine))


def _options_of(valuation: ChainValuation) -> pd.DataFrame:
    """Each contract that has a model price, at the surface's volatility and borrow."""
    if valuation.surface is None:
        return pd.DataFrame()
    contracts = valuation.contracts
    return valuation.surface.option_table(contracts[contracts["model_price"].notna()])


def _price_one(instrument: Any, engine: Engine) -> Run:
    on_stock = isinstance(instrument, _Option | PerpetualAmericanOption)
    if not isinstance(engine, OptionEngine if on_stock else RateEngine):
        return _refusal(1, _FOR_RATES if on_stock else _FOR_STOCKS)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", AccuracyWarning)
        try:
            value = instrument.value(engine)
        except InputError as cause:
            return _refusal(1, str(cause))
    doubts = [str(one.message) for one in caught if one.category is AccuracyWarning]
    return Run(np.array([value.price]), np.array([value.error]), doubts[:1] or ["ok"])


def _price_table(table: pd.DataFrame, engine: Engine) -> Run:
    if not isinstance(engine, OptionEngine):
        return _refusal(len(table), _FOR_RATES)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", AccuracyWarning)  # Each row's status says the same.
        priced = price_options(table, engine)
    return Run(priced["price"].to_numpy(), priced["error"].to_numpy(), priced["status"].tolist())


def _refusal(size: int, reason: str) -> Run:
    return Run(np.full(size, np.nan), np.full(size, np.nan), [reason] * size)
