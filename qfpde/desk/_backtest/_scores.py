"""Put one engine through a day's trial."""

import time
from collections import Counter

import numpy as np
import pandas as pd

from qfpde.desk._backtest._records import LEAST_COVERAGE, Tally, describe_failure
from qfpde.desk._backtest._trial import Questions, Trial
from qfpde.engines._option_engine import OptionEngine
from qfpde.instruments._tables import price_options

_WARM_UP_ROWS = 8


def reference_prices(options: pd.DataFrame, engine: OptionEngine) -> "pd.Series[float]":
    """NaN where the reference misses its own tolerance, as no error can be measured from there."""
    priced = price_options(options, engine)
    return priced["price"].where(priced["status"] == "ok")


def score(
    name: str,
    engine: OptionEngine | None,
    questions: Questions,
    trial: Trial,
    reference: "pd.Series[float]",
) -> Tally:
    options = questions.today
    asked = {"contracts": len(options), "quotes": len(trial.quotes), "hedges": len(trial.hedges)}
    try:
        today, seconds = _timed(options, engine)
        priced = today["price"].notna()
        # An engine that leaves many contracts out gets no next-day score, so it is spared the work.
        rows = slice(None if priced.mean() >= LEAST_COVERAGE else 0)
        predicted = price_options(questions.tomorrow[rows], engine)
        hedged = price_options(options.loc[trial.hedges[rows]], engine, greeks=True)
    except Exception as error:
        # One engine's failure is no reason to lose the others' day.
        return Tally(engine=name, cause=describe_failure(error), **asked)
    errors = (today["price"] - reference).dropna().abs()
    hedge_errors = trial.hedge_errors(hedged["delta"].reindex(trial.hedges).to_numpy())
    return Tally(
        engine=name,
        cause=_commonest_cause(today, predicted, hedged),
        seconds=seconds if priced.any() else np.nan,
        priced=int(priced.sum()),
        inexact=int((today["status"][priced] != "ok").sum()),
        compared=len(errors),
        max_error=float(errors.max()),
        squared_error=float((errors**2).sum()),
        predicted=int(predicted["price"].notna().sum()),
        hits=trial.hits(predicted["price"].reindex(trial.quotes.index)),
        hedged=int(np.isfinite(hedge_errors).sum()),
        squared_hedge_error=float(np.nansum(hedge_errors**2)),
        **asked,
    )


def _timed(options: pd.DataFrame, engine: OptionEngine | None) -> tuple[pd.DataFrame, float]:
    # A few rows first, so that compiling and loading kernels is not timed.
    price_options(options.iloc[:: max(len(options) // _WARM_UP_ROWS, 1)], engine)
    start = time.perf_counter()
    priced = price_options(options, engine)
    return priced, time.perf_counter() - start


def _commonest_cause(*results: pd.DataFrame) -> str:
    causes = Counter(c for result in results for c in result["status"][result["price"].isna()])
    return str(causes.most_common(1)[0][0]) if causes else ""
