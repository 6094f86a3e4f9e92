"""Options with nothing left to chance: expired, knocked out, or at zero volatility.

The spot then follows one known path, and the holder picks the best moment on it.
"""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from qfpde._arrays import Bools, Floats, Ints
from qfpde.engines._problem import Feature, OptionBatch
from qfpde.engines._results import Prices
from qfpde.engines._timeline import Records, timeline
from qfpde.models._curves import (
    LocalVolatility,
    PiecewiseConstant,
    RegimeSwitching,
    knots,
    values_before,
)
from qfpde.models._underlying import Volatility
from qfpde.numerics._jit import inner, kernel

# Below this σ√T no grid can be laid in double precision, and the time value is smaller still.
_LEAST_DEVIATION = 1e-12
_SHAPED = (
    Feature.TERM_STRUCTURES
    | Feature.LOCAL_VOLATILITY
    | Feature.REGIME_SWITCHING
    | Feature.KNOCK_OUT_BARRIERS
).value


def is_certain(batch: OptionBatch, features: Ints) -> Bools:
    """Which rows have a price that no randomness can change."""
    if not (features & _SHAPED).any():
        flat: Bools = batch.volatility * np.sqrt(batch.expiry) < _LEAST_DEVIATION
        return flat
    wakes, highest = np.array([_extent(terms.volatility) for terms in batch.terms]).T
    awake = np.maximum(batch.expiry - wakes[batch.terms_index], 0.0)
    deviation = batch.volatility * np.sqrt(batch.expiry) + highest[batch.terms_index] * np.sqrt(
        awake
    )
    certain: Bools = (deviation < _LEAST_DEVIATION) | _is_hit(batch, knocks_out=True)
    return certain


def without_hit_knock_ins(batch: OptionBatch) -> OptionBatch:
    """The batch with each option that has already knocked in made a plain one."""
    if not any(terms.barrier for terms in batch.terms):
        return batch
    plain = tuple(terms._replace(barrier=None) for terms in batch.terms)
    index = batch.terms_index + len(plain) * _is_hit(batch, knocks_out=False)
    return replace(batch, terms_index=index, terms=batch.terms + plain)


def certain_prices(batch: OptionBatch, greeks: bool = False) -> Prices:
    """Each row's value at zero volatility. Without a barrier, no volatility gives less."""
    results = np.empty((len(batch), 4))
    _follow_paths(*timeline(batch), _barriers(batch), results)
    price, delta, theta, rho = results.T
    zero = np.zeros(len(batch))
    columns = np.column_stack([delta, zero, theta, zero, rho])
    return Prices(price.copy(), zero, columns if greeks else columns[:, :0])


def _extent(volatility: Volatility | None) -> tuple[float, float]:
    """The time until which a volatility is zero, and its highest value."""
    if isinstance(volatility, PiecewiseConstant):
        quiet = knots(volatility)[:1] if values_before(volatility, 1e-300) == 0 else ()
        return float(sum(quiet)), max(volatility.values)
    if isinstance(volatility, RegimeSwitching):
        extents = [_extent(one) for one in volatility._reachable()[0]]
        wakes = min((time for time, highest in extents if highest), default=0.0)
        return wakes, max(highest for _, highest in extents)
    return 0.0, 1.0 if isinstance(volatility, LocalVolatility) else volatility or 0.0


def _barriers(batch: OptionBatch) -> Floats:
    """For each row: side (-1 down, 1 up, 0 none), level, rebate, and 1 if it knocks out."""
    listed = [
        (-1.0 if b._is_down else 1.0, b.level, b.rebate, float(b._knocks_out)) if b else (0.0,) * 4
        for b in (terms.barrier for terms in batch.terms)
    ]
    return np.array(listed)[batch.terms_index]


def _is_hit(batch: OptionBatch, knocks_out: bool) -> Bools:
    side, level, _, out = _barriers(batch).T
    hit: Bools = (side != 0) & (out == knocks_out) & (side * (batch.spot - level) >= 0)
    return hit


@kernel
def _follow_paths(contracts: Records, events: Records, barriers: Floats, results: Floats) -> None:
    for row in range(len(contracts)):
        contract = contracts[row]
        value, delta, rho, time = _follow_path(contract, events, barriers[row])
        first = events[contract.first_event]
        rate = contract.rate + first.rate
        carry = rate - contract.dividend_yield - first.dividend_yield
        theta = rate * value - carry * contract.spot * delta if time > 0 else 0.0
        results[row, 0], results[row, 1], results[row, 2], results[row, 3] = (
            value,
            delta,
            theta,
            rho,
        )


# Where the path stands: time, discount factor, spot, and the spot's derivatives by S₀ and by r.
_Point = tuple[float, float, float, float, float]
# What a choice is worth: value, delta, rho, and when it pays.
_Claim = tuple[float, float, float, float]


@inner
def _follow_path(contract: Any, events: Records, barrier: Floats) -> _Claim:
    side, level, rebate, knocks_out = barrier[0], barrier[1], barrier[2], barrier[3] > 0
    waiting = side != 0 and not knocks_out
    best = (0.0, 0.0, 0.0, 0.0)
    point = (0.0, 1.0, contract.spot, 1.0, 0.0)
    index = contract.first_event
    may_exercise = contract.american or contract.expiry == 0
    hit = side != 0 and side * (contract.spot - level) >= 0
    drifted, haste = False, 0.0
    while True:
        exercise = _exercise(contract, point)
        if drifted:
            exercise = _fixed_claim(point, exercise[0], haste)
        if hit and knocks_out:
            best = _better(best, _fixed_claim(point, point[1] * rebate, haste))
            return _better(best, exercise) if contract.american else best
        if hit:
            waiting, side, hit, drifted = False, 0.0, False, False
        if may_exercise and not waiting:
            best = _better(best, exercise)
        if point[0] >= contract.expiry and events[index].time > contract.expiry:
            return _fixed_claim(point, point[1] * rebate, 0.0) if waiting else best

        event = events[index]
        if point[0] >= event.time:
            point = _after_drop(point, event.kept, event.cash)
            hit = side != 0 and side * (point[2] - level) >= 0
            may_exercise = may_exercise or point[0] >= contract.expiry
            index += 1
            continue

        rate, income = contract.rate + event.rate, contract.dividend_yield + event.dividend_yield
        end = min(event.time, contract.expiry)
        to_hit = _time_to(level, point[2], rate - income) if side != 0 else math.inf
        hit = point[0] + to_hit <= end
        if hit:
            end, drifted, haste = point[0] + to_hit, True, rate / ((rate - income) * level)
        if contract.american and not waiting and income != 0:
            # Waiting stops paying where the interest on the strike equals the income on the spot.
            turn = point[0] + _time_to(rate * contract.strike / income, point[2], rate - income)
            if turn < end:
                best = _better(best, _exercise(contract, _advance(point, turn, rate, income)))
        point = _advance(point, end, rate, income)
        if end == event.time:
            may_exercise = contract.american or event.exercisable > 0
        else:
            may_exercise = contract.american or end == contract.expiry


@inner
def _better(earlier: _Claim, later: _Claim) -> _Claim:
    return later if later[0] > earlier[0] else earlier


@inner
def _advance(point: _Point, time: float, rate: float, income: float) -> _Point:
    start, discount, spot, by_spot, by_rate = point
    span = time - start
    growth = math.exp((rate - income) * span)
    discount *= math.exp(-rate * span)
    return time, discount, spot * growth, by_spot * growth, (by_rate + spot * span) * growth


@inner
def _after_drop(point: _Point, kept: float, cash: float) -> _Point:
    time, discount, spot, by_spot, by_rate = point
    if kept * spot <= cash:
        return time, discount, 0.0, 0.0, 0.0
    return time, discount, kept * spot - cash, kept * by_spot, kept * by_rate


@inner
def _time_to(level: float, spot: float, carry: float) -> float:
    """How long the spot takes to drift to `level`; infinite if it never does."""
    if level <= 0 or spot <= 0 or carry == 0:
        return math.inf
    span = math.log(level / spot) / carry
    return span if span > 0 else math.inf


@inner
def _exercise(contract: Any, point: _Point) -> _Claim:
    time, discount, spot, by_spot, by_rate = point
    sign = discount if contract.call else -discount
    value = sign * (spot - contract.strike)
    if value <= 0:
        return 0.0, 0.0, 0.0, 0.0
    return value, sign * by_spot, sign * by_rate - time * value, time


@inner
def _fixed_claim(point: _Point, value: float, haste: float) -> _Claim:
    """A fixed amount, worth `value` today, that is paid at `point`.

    A path that drifts into the barrier gets there sooner if it is nearer. `haste` is the share of
    the value that this gains for each unit that the path is higher.
    """
    time, _, _, by_spot, by_rate = point
    return value, value * haste * by_spot, value * (haste * by_rate - time), time
