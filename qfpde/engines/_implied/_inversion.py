"""Inverts a batch of prices: sets aside those with no volatility, then searches for the rest."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from qfpde._arrays import Bools, Floats, Ints
from qfpde._errors import InputError
from qfpde.engines._certain import without_hit_knock_ins
from qfpde.engines._dispatch import price_batch
from qfpde.engines._implied._accuracy import Accuracy
from qfpde.engines._implied._scan import Scan, may_fall
from qfpde.engines._implied._search import SEARCH, advance, start
from qfpde.engines._implied._verdicts import (
    ABOVE_CAP,
    BELOW_FLOOR,
    EXERCISED,
    OK,
    OPEN,
    SAME_PRICE,
    UNDETERMINED,
)
from qfpde.engines._problem import OptionBatch
from qfpde.engines._timeline import timeline

_ROUGH_ROUNDS = 4
# Enough for bisection alone to close any bracket.
_FINE_ROUNDS = 80


class Implied(NamedTuple):
    """Each row's volatility or NaN, its place in STATUSES, and why a row could not be priced.

    `inexact` marks the volatilities that rest on a price which missed the engine's tolerance.
    """

    volatility: Floats
    status: Ints
    failures: dict[int, InputError]
    inexact: Bools


def implied_batch(batch: OptionBatch, target: Floats, engine: object) -> Implied:
    """The constant volatility at which `engine` gives each row's `target` price."""
    size = len(batch)
    found = Implied(np.full(size, np.nan), np.full(size, OPEN), {}, np.zeros(size, dtype=bool))
    if size == 0:
        return found
    batch = without_volatility(batch)
    at_rest = price_batch(batch, engine)
    floor, accuracy = at_rest.prices.price, Accuracy.of(at_rest)
    found.failures.update(at_rest.prices.failures)
    found.status[list(found.failures)] = UNDETERMINED

    for row in np.flatnonzero(may_fall(batch) & (found.status == OPEN)).tolist():
        one = np.array([row])
        _scan(Scan(batch.take(one), target[row], engine, accuracy.take(one)), row, found)
    np.copyto(found.status, _against_floor(batch, target, floor), where=found.status == OPEN)

    if (rows := np.flatnonzero(found.status == OPEN)).size:
        search = _Search(batch.take(rows), target[rows], floor[rows], engine, accuracy.take(rows))
        part = search.run()
        found.volatility[rows], found.status[rows] = part.volatility, part.status
        found.inexact[rows] = part.inexact
        found.failures.update({int(rows[row]): cause for row, cause in part.failures.items()})
    return found


def without_volatility(batch: OptionBatch) -> OptionBatch:
    """The batch at zero volatility, with any volatility curve taken away."""
    terms = tuple(one._replace(volatility=None) if one.volatility else one for one in batch.terms)
    return without_hit_knock_ins(replace(batch, volatility=np.zeros(len(batch)), terms=terms))


def _scan(scan: Scan, row: int, found: Implied) -> None:
    try:
        scanned = scan.solve()
    except InputError as cause:
        found.status[row], found.failures[row] = UNDETERMINED, cause
        return
    found.status[row] = scanned.status
    if scanned.status == OK:
        found.volatility[row] = scanned.roots[0]


def _against_floor(batch: OptionBatch, target: Floats, floor: Floats) -> Ints:
    """The verdicts that need only the price at zero volatility; OPEN for the other rows."""
    slack, intrinsic = SAME_PRICE * batch.spot, batch.intrinsic()
    verdicts = np.where(batch.expiry == 0, ABOVE_CAP, OPEN)
    verdicts[target <= floor + np.where(batch.expiry == 0, slack, 1e-15 * batch.spot)] = (
        UNDETERMINED
    )
    at_intrinsic = np.maximum(target, floor) <= intrinsic + slack
    verdicts[batch.american & (intrinsic > slack) & at_intrinsic] = EXERCISED
    verdicts[(target < floor - slack) | (target < 0)] = BELOW_FLOOR
    return verdicts


class _Search:
    """Rows whose prices rise with volatility from a `floor` below their `target`.

    Cheap prices lead close to each root and measure the slope there. One or two at full accuracy
    then finish. Each row's trials and tolerances depend on that row alone.
    """

    def __init__(
        self, batch: OptionBatch, target: Floats, floor: Floats, engine: object, accuracy: Accuracy
    ) -> None:
        self._batch, self._engine, self._accuracy = batch, engine, accuracy
        self._searches = np.zeros(len(batch), SEARCH)
        self._searches["target"], self._searches["floor"] = target, floor
        start(*timeline(batch), self._searches)
        self._margin = np.minimum(target - floor, self._searches["cap"] - target) / batch.spot
        self._error = np.full(len(batch), np.inf)
        self._failures: dict[int, InputError] = {}

    def run(self) -> Implied:
        searches, accuracy, spot = self._searches, self._accuracy, self._batch.spot
        status = np.where(self._margin < accuracy.tightest, UNDETERMINED, OPEN)
        status[self._margin <= 0] = ABOVE_CAP

        rough = accuracy.rough(self._vega(), self._margin)
        self._iterate((status == OPEN) & accuracy.adjustable, rough, _ROUGH_ROUNDS, status.copy())
        fine = accuracy.fine(self._vega(), self._margin)
        status[list(self._failures)] = UNDETERMINED
        self._iterate(status == OPEN, fine, _FINE_ROUNDS, status)

        status[status == OPEN] = UNDETERMINED
        good = status == OK
        inexact = good & accuracy.adjustable & (self._error > accuracy.tolerance * spot)
        volatility = np.where(good, searches["volatility"], np.nan)
        return Implied(volatility, status, self._failures, inexact)

    def _vega(self) -> Floats:
        vega: Floats = self._searches["slope"] * self._searches["price_by_gauge"] / self._batch.spot
        return vega

    def _iterate(self, chosen: Bools, tolerance: Floats, rounds: int, status: Ints) -> None:
        searches = self._searches
        # Prices at another tolerance are another function, so only the slope carries over.
        searches["low"], searches["high"] = 0.0, np.inf
        searches["last"] = searches["last_miss"] = np.nan
        rows = np.flatnonzero(chosen)
        for _ in range(rounds):
            if not rows.size:
                return
            trial = replace(self._batch.take(rows), volatility=searches["volatility"][rows])
            asked = tolerance[rows]
            prices = price_batch(trial, self._engine, tolerance=asked).prices
            error = self._error[rows] = np.fmax(prices.error, 0.0)
            verdicts = np.empty(len(rows), np.int64)
            advance(searches, rows, prices.price, error, asked * trial.spot, verdicts)
            for place, cause in prices.failures.items():
                verdicts[place], self._failures[int(rows[place])] = UNDETERMINED, cause
            status[rows] = verdicts
            rows = rows[verdicts == OPEN]
