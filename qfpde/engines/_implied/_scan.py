"""Inverts a price that need not rise with volatility, by looking at every volatility first."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from qfpde._arrays import Bools, Floats
from qfpde.engines._dispatch import price_batch
from qfpde.engines._implied._accuracy import Accuracy
from qfpde.engines._implied._verdicts import (
    ABOVE_CAP,
    BELOW_FLOOR,
    EXERCISED,
    HIGHEST_VOLATILITY,
    OK,
    SAME_PRICE,
    UNDETERMINED,
    WIDEST_DOUBT,
)
from qfpde.engines._problem import OptionBatch

_LADDER = np.concatenate([[0.0], np.geomspace(0.01, HIGHEST_VOLATILITY, 31)])
_ZOOMS = 4


def may_fall(batch: OptionBatch) -> Bools:
    """Which rows' prices may fall as volatility rises, because their payoffs are not convex.

    Besides barriers, these are puts whose dividends D may exhaust the spot. By put-call symmetry
    that loss outweighs the gain from rising past the strike once D (K + D) nears S².
    """
    barrier = np.array([terms.barrier is not None for terms in batch.terms], dtype=bool)
    paid = np.array([sum(drop.cash for drop in terms.drops) for terms in batch.terms], dtype=float)
    exhausting = ~batch.call & _exhausts(paid[batch.terms_index], batch.strike, batch.spot)
    for row in np.flatnonzero(exhausting):  # Only what is paid before expiry counts.
        due = sum(drop.cash for drop in batch.problem(int(row)).drops)
        exhausting[row] = _exhausts(np.array(due), batch.strike[row], batch.spot[row])
    found: Bools = barrier[batch.terms_index] | exhausting
    return found


def _exhausts(paid: Floats, strike: Floats, spot: Floats) -> Bools:
    return paid * (strike + paid) > spot**2 / 2


class Scanned(NamedTuple):
    """A verdict, the rough place of each root, and the least and greatest prices seen."""

    status: int
    roots: Floats
    least: float
    greatest: float


class Scan:
    """The miss, price minus `target`, of the one option in `option`, as volatility varies."""

    def __init__(self, option: OptionBatch, target: float, engine: object, accuracy: Accuracy):
        self._option, self._target, self._engine = option, target, engine
        self._accuracy = accuracy
        self._spot = float(option.spot[0])
        self.inexact = False  # whether the latest prices missed the engine's tolerance

    def solve(self) -> Scanned:
        """The root, if there is exactly one. Raises InputError if the engine fails."""
        volatility, miss, error = self._survey()
        seen = (float(miss.min()) + self._target, float(miss.max()) + self._target)
        clear = np.abs(miss) > error
        sure, sure_miss = volatility[clear], miss[clear]
        crossed = np.flatnonzero(sure_miss[:-1] * sure_miss[1:] < 0)
        low, high = sure[crossed], sure[crossed + 1]
        slope = (sure_miss[crossed + 1] - sure_miss[crossed]) / (high - low)
        roots = low - sure_miss[crossed] / slope
        touches = volatility[~clear]
        if len(roots) == 1 and ((low < touches) & (touches < high)).all():
            root = self._root(float(low[0]), float(high[0]), abs(float(slope[0])))
            return Scanned(UNDETERMINED if np.isnan(root) else OK, np.array([root]), *seen)
        if not len(roots) and not len(touches):
            return Scanned(BELOW_FLOOR if miss[0] > 0 else ABOVE_CAP, roots, *seen)
        intrinsic = float(self._option.intrinsic()[0])
        exercised = self._option.american[0] and intrinsic > 0 and len(touches) > 1
        exercised &= abs(self._target - intrinsic) <= SAME_PRICE * self._spot
        return Scanned(EXERCISED if exercised else UNDETERMINED, roots, *seen)

    def _survey(self) -> tuple[Floats, Floats, Floats]:
        """The ladder, with more rungs wherever a peak or trough between two might hide roots."""
        points = self._signed(_LADDER)
        for _ in range(_ZOOMS):
            volatility, miss, error = points
            left, right = miss[1:-1] - miss[:-2], miss[1:-1] - miss[2:]
            turns_back = (left * miss[1:-1] < 0) & (right * miss[1:-1] < 0)
            within_reach = np.maximum(np.abs(left), np.abs(right)) > np.abs(miss[1:-1])
            turns = np.flatnonzero(turns_back & within_reach & (np.abs(miss) > error)[1:-1]) + 1
            if not len(turns):
                break
            between = (volatility[turns] + volatility[[turns - 1, turns + 1]]).ravel() / 2
            points = np.hstack([points, self._signed(between)])
            points = points[:, np.argsort(points[0])]
        return points[0], points[1], points[2]

    def _signed(self, volatility: Floats) -> Floats:
        """Rows of volatility, miss and error, priced only as finely as the miss's sign needs."""
        tolerance, tightest = self._accuracy.tolerance[0], self._accuracy.tightest[0]
        rough = max(tolerance, 1e-4)
        miss, error = self._miss(volatility, rough)
        finer = (tolerance, tightest) if self._accuracy.adjustable[0] else ()
        for asked in finer:
            if (unsure := (np.abs(miss) < 3 * error) & (error > asked * self._spot)).any():
                miss[unsure], error[unsure] = self._miss(volatility[unsure], asked)
        return np.array([volatility, miss, np.maximum(error, SAME_PRICE * self._spot)])

    def _root(self, low: float, high: float, vega: float) -> float:
        """The root between `low` and `high`, or NaN if the engine's error hides it."""
        from scipy.optimize import brentq

        asked = float(self._accuracy.fine(np.array([vega / self._spot]), np.ones(1))[0])

        def miss_at(volatility: float) -> float:
            return float(self._miss(np.array([volatility]), asked)[0][0])

        if miss_at(low) * miss_at(high) > 0:
            return np.nan
        root = float(brentq(miss_at, low, high, xtol=0.01 * asked * self._spot / vega))
        doubt = WIDEST_DOUBT * max(root, 1.0)
        around = np.array([max(root - doubt, 0.0), root + doubt])
        miss, error = self._miss(around, asked)
        return root if (np.abs(miss) > error).all() else np.nan

    def _miss(self, volatility: Floats, tolerance: float) -> tuple[Floats, Floats]:
        copies = self._option.take(np.zeros(len(volatility), np.int64))
        asked = np.full(len(volatility), tolerance)
        batch = replace(copies, volatility=volatility)
        outcome = price_batch(batch, self._engine, tolerance=asked)
        prices, self.inexact = outcome.prices, bool(outcome.inexact.any())
        if prices.failures:
            raise next(iter(prices.failures.values()))
        return prices.price - self._target, np.nan_to_num(prices.error)
