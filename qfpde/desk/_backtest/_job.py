"""One ticker's day from quotes to scores: the unit of work, here or on a cluster."""

import math
import threading
import warnings
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

import market
from qfpde._errors import AccuracyWarning, InputError
from qfpde.desk._backtest._days import Day, digest
from qfpde.desk._backtest._fit import Fit, day_spot, fit_day
from qfpde.desk._backtest._records import Record, describe_failure
from qfpde.desk._backtest._scores import reference_prices, score
from qfpde.desk._backtest._settings import BLACK_SCHOLES, FLAT_VOLATILITY, Settings, this_release
from qfpde.desk._backtest._trial import Overnight, Trial
from qfpde.desk._carry import years_until

# The smallest common split is three for two.
_SPLIT_RATIO = 1.4
# Days that shared a process would spoil each other's timings and warning filters.
_ONE_DAY_AT_A_TIME = threading.Lock()


@dataclass(frozen=True, eq=False)
class Job:
    """A day to fit, and the one `following` it if that can be read."""

    today: Day
    following: Day | None
    settings: Settings

    def outcome(self) -> str:
        """A digest of all that the scores take from the following day."""
        if self.following is None:
            return ""
        return digest([self.following.inputs(), self.following.paid_since(self.today.key.date)])

    def failure(self, cause: str) -> Record:
        ticker, date = self.today.key
        return Record(ticker=ticker, date=date, status=cause, source=self.today.snapshot.source)


def run_job(job: Job) -> Record:
    if this_release() != job.settings.release:
        raise InputError(
            f"a worker has qfpde {this_release()}, not {job.settings.release}: install the same "
            "release on every worker"
        )
    with _ONE_DAY_AT_A_TIME, warnings.catch_warnings():
        # The rows that miss a tolerance are counted instead.
        warnings.simplefilter("ignore", AccuracyWarning)
        try:
            return _scored(job)
        except Exception as error:
            return job.failure(describe_failure(error))


def _scored(job: Job) -> Record:
    settings = job.settings
    fit = fit_day(job.today, day_spot(job.today, settings.spot))
    # This note differs every day, and the record holds the rates themselves.
    notes = [note for note in fit.notes if not note.startswith("Rates are from")]
    night = _overnight(job, fit, notes)
    trial = Trial(fit, night, settings)
    questions = trial.questions(fit.surface)
    reference = reference_prices(questions.today, settings.reference)
    if reference.isna().any():
        notes.append("The reference could not price every contract; errors leave those out.")
    entrants = [
        *((name, engine, questions) for name, engine in settings.engines.items()),
        (BLACK_SCHOLES, None, trial.questions(fit.european).with_columns(exercise="european")),
        (FLAT_VOLATILITY, None, questions.with_columns(volatility=fit.facts.flat_volatility)),
    ]
    unhedged = trial.hedge_errors(0.0)
    return replace(
        job.failure("ok"),
        inputs=job.today.inputs(),
        outcome=job.outcome(),
        next_date=night.day.key.date if night else None,
        unhedged_error=float(np.sqrt(np.mean(unhedged**2))) if len(unhedged) else math.nan,
        facts=fit.facts,
        tallies=tuple(score(*entrant, trial, reference) for entrant in entrants),
        notes=tuple(notes),
    )


def _overnight(job: Job, fit: Fit, notes: list[str]) -> Overnight | None:
    """The step to the following day, or None if that cannot judge this one."""
    today, following = job.today, job.following
    if following is None:
        return None
    between = pd.date_range(today.key.date, following.key.date)[1:]
    if sum(map(market.is_trading_day, between.date)) > job.settings.max_gap:
        notes.append("The next day is missing, so nothing is predicted; see --max-gap.")
        return None
    years = float(years_until(pd.Series([following.snapshot.as_of]), today.snapshot.as_of).iloc[0])
    try:
        spot = day_spot(following, job.settings.spot)
    except ValueError as error:
        notes.append(f"The next day has no spot, so nothing is predicted: {error}")
        return None
    if abs(math.log(spot / fit.facts.spot)) > math.log(_SPLIT_RATIO):
        notes.append(
            f"The spot moves from {fit.facts.spot:g} to {spot:g} overnight, as in a split, so "
            "nothing is predicted."
        )
        return None
    return Overnight(following, years, spot, following.paid_since(today.key.date))
