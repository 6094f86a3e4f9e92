"""The sum Σ exp(-λ t) ⟨f, u⟩ u(x) over eigenfunctions u, with an estimate of its error."""

import math
from collections.abc import Callable
from dataclasses import replace
from itertools import islice
from typing import NamedTuple

import numpy as np

from qfpde._arrays import Floats
from qfpde.engines.eigenfunction._spectrum import Mode, Spectrum
from qfpde.engines.eigenfunction._terms import Term

Coefficient = Callable[[Spectrum, Mode], Term]

_EPSILON = float(np.finfo(float).eps)
_TERM_ROUNDING = 100 * _EPSILON
_FEWEST_RECENT_TERMS = 12
# Relative changes in ρ, and the weights that interpolate from them to no change.
_SHIFTS = 0.004 * np.array([-3.0, -2.0, -1.0, 1.0, 2.0, 3.0])
_QUINTIC = np.array([1.0, -6.0, 15.0, 15.0, -6.0, 1.0]) / 20
_CUBIC = np.array([0.0, -1.0, 4.0, 4.0, -1.0, 0.0]) / 6


class Series(NamedTuple):
    """The sum at each time, with the errors from stopping and from rounding."""

    value: Floats
    truncation: Floats
    rounding: Floats


def sum_series(
    spectrum: Spectrum, coefficient: Coefficient, times: Floats, tolerance: float, terms: int
) -> Series:
    """The series at positive `times`, in units of 1/κ, from at most `terms` terms.

    When the mode that lives at the floor shares its eigenvalue with one that lives near θ, their
    terms are huge and opposite. The sum is still smooth in ρ, so it is interpolated from either
    side.
    """
    series, crossing = _sum(spectrum, coefficient, times, tolerance, terms)
    if crossing.max() <= tolerance / 10:
        return series
    nearby = (replace(spectrum, escape=spectrum.escape * (1 + shift)) for shift in _SHIFTS)
    sums = [_sum(each, coefficient, times, tolerance, terms)[0] for each in nearby]
    values, truncations, roundings = np.array(sums).transpose(1, 0, 2)
    rounding = np.abs(_QUINTIC) @ roundings + np.abs((_QUINTIC - _CUBIC) @ values)
    between = Series(_QUINTIC @ values, np.abs(_QUINTIC) @ truncations, rounding)
    return Series(*np.where(series.rounding < between.rounding, series, between))


def _sum(
    spectrum: Spectrum, coefficient: Coefficient, times: Floats, tolerance: float, terms: int
) -> tuple[Series, Floats]:
    """The series, and the part of its rounding that is due to close eigenvalues."""
    orders: list[float] = []
    found: list[Term] = []
    with np.errstate(over="ignore", invalid="ignore", divide="ignore"):
        for order in islice(spectrum.orders(), terms):
            orders.append(order)
            found.append(coefficient(spectrum, spectrum.mode(order)))
            if _tail(spectrum, orders, found, times.min()) < tolerance / 10:
                break
        values, sizes = np.array(found).T
        decay = np.exp(-np.outer(times, np.maximum(np.add(orders, spectrum.offset), 0.0)))
        crossing = decay @ _crossing_errors(spectrum, np.array(orders), values)
        rounding = np.nan_to_num(_TERM_ROUNDING * decay @ sizes + crossing, nan=np.inf)
        return Series(decay @ values, _tail(spectrum, orders, found, times), rounding), crossing


def _crossing_errors(spectrum: Spectrum, orders: Floats, values: Floats) -> Floats:
    """A term's relative error is that of its eigenvalue over the distance to the nearest other."""
    gaps = np.diff(orders, prepend=-np.inf, append=np.inf)
    nearest = np.maximum(np.minimum(gaps[:-1], gaps[1:]), _EPSILON**2)
    uncertainty = 8 * _EPSILON * (1 + np.abs(orders) + abs(spectrum.offset))
    errors: Floats = uncertainty / nearest * np.maximum(np.abs(values), 1.0)
    return errors


def _tail(
    spectrum: Spectrum, orders: list[float], found: list[Term], times: Floats | float
) -> Floats:
    """The size of the terms not yet found, were their orders 1 apart, which is the least usual."""
    log_size = _log_ceiling(spectrum)
    # Small terms say nothing of later ones until the eigenfunctions oscillate over the whole
    # domain: before that, the mode at the floor, which may be most of the sum, can be yet to come.
    ends = (spectrum.floor, spectrum.start, spectrum.barrier)
    oscillating = orders[-1] > max(y * y for y in ends if math.isfinite(y)) / 4
    if oscillating and len(found) > _FEWEST_RECENT_TERMS:
        recent = found[-max(len(found) // 3, _FEWEST_RECENT_TERMS) :]
        log_size = min(log_size, float(np.log(2 * max(abs(term.value) for term in recent))))
    decay = np.multiply(orders[-1] + spectrum.offset, times)
    return np.asarray(np.exp(log_size - decay) / -np.expm1(np.negative(times)))


def _log_ceiling(spectrum: Spectrum) -> float:
    """A bound on a coefficient, by Cauchy-Schwarz: the norm of 1 times the largest u(x)."""
    densest = min(max(2 * spectrum.tilt, spectrum.floor), spectrum.barrier)
    ratio = spectrum.log_root_density(densest) - spectrum.log_root_density(spectrum.start)
    return float(ratio) + math.log(100.0)
