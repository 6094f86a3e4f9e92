"""The piecewise-exponential method for the heat equation. Source: Meena (2023), chapter 2.

An implicit step is u - ℓ² u'' = ζ, where ℓ² = σ² Δt / 2 and ζ = u_old + Δt source. With ζ constant
in each node's cell, u - ζ is a sum of two exponentials there. The paper solves for their
coefficients. Here the unknowns are the values at the cells' edges, which gives the same function
from a tridiagonal system, and nothing overflows when a cell is many times ℓ wide.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from qfpde._arrays import Floats
from qfpde._errors import InputError
from qfpde.pde._diffusion import Diffusion
from qfpde.pde._ends import Absorbing, End, Integral
from qfpde.pde._fields import Coefficient, StackedField
from qfpde.pde._grids import GAUSS_POINTS, GAUSS_WEIGHTS, cell_edges
from qfpde.pde._matrix import Matrix
from qfpde.pde._stability import warn_if_unstable
from qfpde.pde._theta import Schedule


def evolve_piecewise_exponential(
    process: Diffusion,
    initial: Coefficient,
    time: float,
    steps: int,
    source: Coefficient | None = None,
    *,
    history: bool = False,
) -> Floats:
    """Like `evolve`, for u_t = σ² u'' / 2 + source with `Integral` or `Absorbing` ends.

    The error is of order Δt + h²/Δt, so refine the steps and the grid together.
    """
    variance = _checked_variance(process)
    schedule = Schedule(time, steps, history=history)
    start = process._field("initial", initial).at(0.0)
    heat = process._field("source", 0.0 if source is None else source, open_arity=2)
    if schedule.time == 0:
        return schedule.collect(iter([start] * (steps + 1 if history else 1)), start.shape)
    warn_if_unstable(process, process._system, schedule.time, schedule.steps, 1.0)
    try:
        return schedule.collect(_levels(process, variance, start, heat, schedule), start.shape)
    except np.linalg.LinAlgError:
        raise InputError(
            f"steps is {steps}, at which the equations are singular: change it, or a kernel"
        ) from None


class _Linear(NamedTuple):
    """Σ over cells of `left` and `right` times their edge values, and `own` times their ζ."""

    left: Floats
    right: Floats
    own: Floats


def _levels(
    process: Diffusion, variance: float, values: Floats, heat: StackedField, schedule: Schedule
) -> Iterator[Floats]:
    edges = cell_edges(process.grid)
    widths = np.diff(edges) / math.sqrt(variance * schedule.step / 2)
    place = np.clip((process.grid - edges[:-1]) / np.diff(edges), 0.0, 1.0)
    from_left, from_right = _rise(widths, 1 - place), _rise(widths, place)
    pull = np.tanh(widths / 2)
    yield values
    for index, (now, step, _, _) in enumerate(schedule.stages()):
        if index == 0 or process._varies:
            integrals = [_integral(end, process.grid, widths, now) for end in process._ends]
            matrix = _flux_balance(widths, integrals)
        target = values + step * heat.at(now)
        right = np.convolve(pull * target, [1.0, 1.0]).astype(float, copy=False)
        right[[0, -1]] = [one.own @ target for one in integrals] + process._end_values(now)
        at_edges = matrix.solve(right)
        values = (
            target + from_left * (at_edges[:-1] - target) + from_right * (at_edges[1:] - target)
        )
        yield values


def _rise(widths: Floats, place: Floats) -> Floats:
    """sinh(λ s) / sinh(λ), for a cell λ = `widths` long in units of ℓ, and s = `place` in it."""
    ratio = np.expm1(-2 * widths * place) / np.expm1(-2 * widths)
    return np.asarray(np.exp(widths * (place - 1)) * ratio, dtype=float)


def _flux_balance(widths: Floats, integrals: list[_Linear]) -> Matrix:
    """u' is continuous at each inner edge, and the outer two meet their conditions."""
    across = -2 * np.exp(-widths) / np.expm1(-2 * widths)
    own = across + np.tanh(widths / 2)
    below, above = np.pad(-across[:-1], 1), np.pad(-across[1:], 1)
    diagonal = np.pad(own[:-1] + own[1:], 1, constant_values=1.0)
    weights = np.array([np.append(one.left, 0.0) + np.append(0.0, one.right) for one in integrals])
    return Matrix(below, diagonal, above, None, np.array([0, len(widths)]), weights)


def _integral(end: End, grid: Floats, widths: Floats, time: float) -> _Linear:
    """∫ kernel u dx, with the kernel fitted by a line in each cell and the rest exact."""
    mass, tilt = np.zeros((2, len(grid)))
    if isinstance(end, Integral):
        edges = cell_edges(grid)
        for point, weight in zip(GAUSS_POINTS, GAUSS_WEIGHTS, strict=True):
            share = (
                weight
                * np.diff(edges)
                * _kernel(end, grid, edges[:-1] + point * np.diff(edges), time)
            )
            mass += share
            tilt += 12 * (point - 0.5) * share
    # The mean of the rising exponential over its cell, and its moment about the middle.
    mean = np.tanh(widths / 2) / widths
    moment = np.where(
        widths < 1e-2, 1 / 12 - widths**2 / 720, (0.5 / np.tanh(widths / 2) - 1 / widths) / widths
    )
    return _Linear(mass * mean - tilt * moment, mass * mean + tilt * moment, mass * (1 - 2 * mean))


def _kernel(end: Integral, grid: Floats, points: Floats, time: float) -> Floats:
    if callable(end.kernel):
        return end._kernel.on(points, time)
    return np.interp(points, grid, end._kernel.on(grid, time))


def _checked_variance(process: object) -> float:
    if isinstance(process, Diffusion):
        drift, variance = process._coefficients(0.0)
        varies = process._drift.varies or process._volatility.varies
        is_heat = not (drift.any() or varies or process._jumps) and variance[0] > 0
        ends = all(isinstance(end, Integral | Absorbing) for end in process._ends)
        if is_heat and ends and (variance == variance[0]).all():
            return float(variance[0])
    raise InputError(
        "process is not a heat equation: the piecewise-exponential method needs a Diffusion with "
        "no drift or jumps, one positive volatility, and Integral or Absorbing ends; use evolve"
    )
