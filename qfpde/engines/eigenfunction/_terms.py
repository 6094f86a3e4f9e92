"""The coefficient ⟨f, u⟩ u(x) of one eigenfunction u in the series for a payoff f."""

import math
from typing import NamedTuple

import numpy as np

from qfpde._arrays import Floats
from qfpde.engines.eigenfunction._spectrum import Mode, Spectrum

# Nearer than this to a whole order, Green's identity is close to 0/0.
_RESONANCE = 0.1
_MOST_HERMITE_TERMS = 400


class Term(NamedTuple):
    """A coefficient, and the sum of the sizes of its parts, to which its rounding is relative."""

    value: float
    size: float


def floor_term(spectrum: Spectrum, mode: Mode) -> Term:
    """For a payoff of 1 on the floor, and 0 above it."""
    log_factor = _log_at_start(spectrum, mode) + spectrum.log_root_density(spectrum.floor)
    atom = mode.value[0] / spectrum.escape * np.exp(mode.log_scale[0] + log_factor)
    return _term(mode, np.array([atom]))


def unit_term(spectrum: Spectrum, mode: Mode) -> Term:
    """For a payoff of 1, by whichever of two ways cancels less."""
    root_density = spectrum.log_root_density(mode.points)
    scaled = mode.log_scale + _log_at_start(spectrum, mode)
    above = _term(mode, mode.weights * mode.value * np.exp(scaled + root_density))
    reach = spectrum.tilt * (max(abs(spectrum.floor), abs(spectrum.start)) + spectrum.tilt)
    if (count := int(3 * reach) + 30) <= _MOST_HERMITE_TERMS:
        expanded = _term(mode, _hermite_parts(spectrum, mode, count))
        if expanded.size < above.size or math.isnan(above.size):
            above = expanded
    atom = floor_term(spectrum, mode)
    return Term(above.value + atom.value, above.size + atom.size)


def rate_term(kappa: float, spectrum: Spectrum, mode: Mode) -> Term:
    """For a payoff of the short rate, whose price is -∂P/∂t."""
    eigenvalue = kappa * max(mode.order + spectrum.offset, 0.0)
    return Term(*(eigenvalue * part for part in unit_term(spectrum, mode)))


def _log_at_start(spectrum: Spectrum, mode: Mode) -> float:
    return float(mode.log_scale[mode.start] - spectrum.log_root_density(spectrum.start))


def _term(mode: Mode, parts: Floats) -> Term:
    at_start = mode.value[mode.start]
    return Term(float(parts.sum() * at_start), float(np.abs(parts).sum() * abs(at_start)))


def _hermite_parts(spectrum: Spectrum, mode: Mode, count: int) -> Floats:
    """The parts of ∫ exp(-z²/4) ψ dy, when exp(-z²/4) is expanded in Hermite functions.

    With the floor many deviations below θ, the integral is as little as 1e-60 of its integrand,
    and u(x) as large, so quadrature alone gives noise. But exp(-z²/4) = Σ g_k, where
    g_k = exp(-y²/4 - a²/2) a^k He_k(y)/k! solves Weber's equation of order k, and Green's identity
    gives (ν - k) ∫ g_k ψ dy = [ψ g_k' - g_k ψ'], which cancels nothing.
    """
    tilt, y = spectrum.tilt, mode.points
    scaled = mode.log_scale + _log_at_start(spectrum, mode) - y * y / 4 - tilt**2 / 2
    wronskians = np.zeros(count)
    for end, sign in [(0, -1), (-1, 1)] if y[-1] == spectrum.barrier else [(0, -1)]:
        hermite = np.array(_hermite(tilt, float(y[end]), count))
        slopes = tilt * np.r_[0.0, hermite[:-1]] - y[end] * hermite / 2
        bracket = mode.value[end] * slopes - hermite * mode.slope[end]
        wronskians += sign * bracket * np.exp(scaled[end])
    distance = mode.order - np.arange(count)
    apart = np.abs(distance) > _RESONANCE
    parts: Floats = wronskians[apart] / distance[apart]
    if apart.all():
        return parts
    resonant = _hermite(tilt, y, round(mode.order) + 1)[-1]
    return np.concatenate([parts, mode.weights * mode.value * resonant * np.exp(scaled)])


def _hermite(tilt: float, y: Floats | float, count: int) -> list[Floats | float]:
    """a^k He_k(y)/k! for k below `count`. None exceeds exp(a |y| + a²/2)."""
    values: list[Floats | float] = [0.0, 1.0]
    for k in range(1, count):
        values.append(tilt * (y * values[-1] - tilt * values[-2]) / k)
    return values[1:]
