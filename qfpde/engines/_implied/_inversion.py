"""Inverts a batch of prices: sets aside those with no volatility, then searches for the rest."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from qfpde._arrays import Bools, Floats, Ints
from qfpde._errors import InputError
from qfpde.engines._certain import without_hit_knock_ins
from qfpde.engines._dispatch import price_batch
from qfpde.engines._implied._accuracy import CHEAPEST, Accuracy
from qfpde.engines._implied._scan import Scan, may_fall
from qfpde.engines._implied._search import SEARCH, STEEPEST, advance, start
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

_ROUGH_ROUNDS = 6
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
        found.volatility[row], found.inexact[row] = scanned.roots[0], scan.inexact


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
        status = np.where(self._margin < 3 * accuracy.tightest, UNDETERMINED, OPEN)
        status[self._margin <= 0] = ABOVE_CAP

        self._approach(np.flatnonzero(status == OPEN))
        status[list(self._failures)] = UNDETERMINED
        self._finish(np.flatnonzero(status == OPEN), status)

        status[status == OPEN] = UNDETERMINED
        good = status == OK
        inexact = good & accuracy.adjustable & (self._error > accuracy.tolerance * spot)
        volatility = np.where(good, searches["volatility"], np.nan)
        return Implied(volatility, status, self._failures, inexact)

    def _vega(self) -> Floats:
        """As a fraction of spot, and on the low side, since it sets the accuracy asked for."""
        slope = np.minimum(self._searches["slope"], STEEPEST)
        vega: Floats = slope * self._searches["price_by_gauge"] / self._batch.spot
        return vega

    def _approach(self, rows: Ints) -> None:
        rough = self._accuracy.rough(self._vega(), self._margin)
        rows = rows[self._accuracy.adjustable[rows]]
        self._restart()
        for _ in range(_ROUGH_ROUNDS):
            # A trial that follows a wide miss will miss too, and needs little accuracy to show it.
            miss = np.abs(self._searches["miss"][rows]) / self._batch.spot[rows]
            tolerance = np.maximum(rough[rows], np.minimum(miss / 30, CHEAPEST))
            rows = rows[self._try(rows, tolerance) == OPEN]
            if not rows.size:
                return

    def _finish(self, rows: Ints, status: Ints) -> None:
        fine = self._accuracy.fine(self._vega(), self._margin)
        self._restart()
        for _ in range(_FINE_ROUNDS):
            status[rows] = self._try(rows, fine[rows])
            rows = rows[status[rows] == OPEN]
            if not rows.size:
                return

    def _restart(self) -> None:
        """Prices at another tolerance are another function, so only the slope carries over."""
        searches = self._searches
        searches["low"], searches["high"], searches["last"] = 0.0, np.inf, np.nan

    def _try(self, rows: Ints, tolerance: Floats) -> Ints:
        """Price `rows` at their trial volatilities, move those on, and return the verdicts."""
        verdicts = np.empty(len(rows), np.int64)
        if not rows.size:
            return verdicts
        trial = replace(self._batch.take(rows), volatility=self._searches["volatility"][rows])
        prices = price_batch(trial, self._engine, tolerance=tolerance).prices
        error = self._error[rows] = np.fmax(prices.error, 0.0)
        advance(self._searches, rows, prices.price, error, tolerance * trial.spot, verdicts)
        for place, cause in prices.failures.items():
            verdicts[place], self._failures[int(rows[place])] = UNDETERMINED, cause
        return verdicts
