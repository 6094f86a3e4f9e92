"""Eigenvalues, and what they say of the theta scheme. Source: Meena (2023), chapter 3.

A step multiplies the mode of eigenvalue λ by (1 + (1 - θ) Δt λ) / (1 - θ Δt λ). Meena's matrix is
minus the generator, so its eigenvalues have the other sign.
"""

import math
import warnings
from collections.abc import Callable

import numpy as np
import scipy
from numpy.typing import NDArray

from qfpde._arrays import Floats
from qfpde._checks import Range
from qfpde._errors import AccuracyWarning, InputError
from qfpde.pde._coarsening import coarsened
from qfpde.pde._process import Process, check_process
from qfpde.pde._system import System

Complexes = NDArray[np.complex128]

_MOST_DENSE, _MOST_BANDED = 3_000, 50_000
# Before a march, eigenvalues are sought among no more nodes than this.
_CHECKED_NODES = 200
# A mode that grows by less than this share over a whole march is neutral.
_LEAST_GROWTH = 1e-4
_ROUNDING = 1e-12


class StabilityWarning(AccuracyWarning):
    """Errors will grow. The message gives the cause: the ends, or too long a step."""


def spectrum(process: Process) -> Complexes:
    """The generator's eigenvalues at time 0, by falling real part, absorbing ends left out.

    The ends are stable if no real part is positive.
    """
    check_process(process)
    return _eigenvalues(process._system(0.0))


def spectral_radius(process: Process, step: float, *, theta: float = 0.5) -> float:
    """The most by which one step of the theta scheme multiplies a mode: above 1 is unstable."""
    step = Range(0.0, np.inf, "give a time that is not negative").check("step", step)
    return _radius(spectrum(process), step, _checked_theta(theta))


def largest_stable_step(process: Process, *, theta: float = 0.0) -> float:
    """min -2 Re λ / ((1 - 2θ) |λ|²), by default for the explicit scheme.

    It is infinite from θ = 0.5 on, and zero if the process itself has a growing mode.
    """
    return _largest_step(spectrum(process), _checked_theta(theta))


def warn_if_unstable(
    process: Process, system_at: Callable[[float], System], time: float, steps: int, theta: float
) -> None:
    """Warn, with the cause, if a march will amplify errors. Takes time linear in the nodes."""
    checked = None
    for now in np.linspace(0.0, time, 5).tolist() if time else ():
        system = system_at(now)
        if system is checked:
            return
        checked = system
        cause = _growing_ends(process, system, now, time) or _long_steps(system, time, steps, theta)
        if cause:
            warnings.warn(f"unstable: {cause}", StabilityWarning, stacklevel=3)
            return


def _growing_ends(process: Process, system: System, now: float, time: float) -> str | None:
    if _contracts(process._system(now)):
        return None
    eigenvalues = _eigenvalues(coarsened(system, process.grid, _CHECKED_NODES))
    growth = eigenvalues[0].real
    if growth * time <= _LEAST_GROWTH:
        return None
    kind = "non-local" if system.coupled.size else "mixed"
    return (
        f"the {kind} ends feed a mode that grows like exp({growth:.3g} t), and errors with it, "
        "at any step; weaken their weights, or see spectrum(process)"
    )


def _long_steps(system: System, time: float, steps: int, theta: float) -> str | None:
    if theta >= 0.5:
        return None
    step, fastest = time / steps, (1 - 2 * theta) * system.exit_rates().max()
    if step * fastest <= 1 + _ROUNDING and _contracts(system):
        return None
    limit = 1 / fastest if fastest else math.inf
    if len(system.moves) <= _CHECKED_NODES:
        eigenvalues = _eigenvalues(system)
        exact = _largest_step(eigenvalues[eigenvalues.real < 0], theta)
        if step > exact * (1 + _ROUNDING):
            return _too_long(time, steps, theta, exact)
    # Eigenvalues miss the passing growth of a strong drift, and are too dear on a large grid.
    if step > limit and _amplifies(system, step, steps, theta):
        return _too_long(time, steps, theta, limit)
    return None


def _too_long(time: float, steps: int, theta: float, limit: float) -> str:
    return (
        f"the step {time / steps:.4g} is above {limit:.4g}, the limit for theta = {theta:g} on "
        f"this grid; take {math.ceil(time / limit):,} steps or more, or theta of at least 0.5"
    )


def _contracts(system: System) -> bool:
    """Whether no row can raise the largest value, so that no mode grows (Gershgorin)."""
    slack = system.leak.copy()
    if system.coupled.size:
        slack[system.coupled] -= np.abs(system.weights).sum(axis=1)
    return bool((slack >= -_ROUNDING).all())


def _amplifies(system: System, step: float, steps: int, theta: float) -> bool:
    """Whether the march makes a sawtooth, the roughest error, ten times as large."""
    error = np.resize([1.0, -1.0], len(system.moves)) * system.moves
    solve, scale = system.implicit(1.0, theta * step).solve, np.where(system.moves, step, 1.0)
    for _ in range(steps):
        error += solve(scale * system.apply(error))
        if not np.abs(error[system.moves]).max() < 10:
            return True
    return False


def _eigenvalues(system: System) -> Complexes:
    matrix = system.eliminated(system.moves)[0]
    bands = System.from_matrix(matrix)
    products = bands.down[1:] * bands.up[:-1]
    symmetric = bands.far is None and (products >= 0).all()
    most = _MOST_BANDED if symmetric else _MOST_DENSE
    if len(bands.up) > most:
        raise InputError(
            f"process has {len(bands.up):,} states, too many for its whole spectrum: "
            f"give a grid with at most {most:,}"
        )
    if symmetric:
        found = scipy.linalg.eigvalsh_tridiagonal(
            matrix.diagonal(), np.sqrt(products), lapack_driver="sterf"
        ).astype(complex)
    else:
        found = np.linalg.eigvals(matrix.toarray()).astype(complex)
    found[np.abs(found) <= 1e-14 * np.abs(found).max()] = 0.0
    return np.sort(found)[::-1]


def _radius(eigenvalues: Complexes, step: float, theta: float) -> float:
    moves = step * eigenvalues
    with np.errstate(divide="ignore"):
        factors: Floats = np.abs(1 + (1 - theta) * moves) / np.abs(1 - theta * moves)
    return float(factors.max())


def _largest_step(eigenvalues: Complexes, theta: float) -> float:
    if (eigenvalues.real > 0).any():
        return 0.0
    if theta >= 0.5:
        return math.inf
    moving = eigenvalues[eigenvalues != 0]
    limits = -2 * moving.real / ((1 - 2 * theta) * np.abs(moving) ** 2)
    return float(limits.min(initial=math.inf))


def _checked_theta(theta: float) -> float:
    return Range(0.0, 1.0, "give 0 (explicit) to 1 (implicit)").check("theta", theta)
