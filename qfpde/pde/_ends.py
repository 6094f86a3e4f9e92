"""Boundary conditions. A derivative is always along x, at either end."""

import math
from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass, field
from typing import NamedTuple

import numpy as np

from qfpde._arrays import Floats
from qfpde._checks import assign, choice, count, number
from qfpde._errors import InputError
from qfpde.pde._fields import Coefficient, Field
from qfpde.pde._grids import GAUSS_POINTS, GAUSS_WEIGHTS, bracket, cell_widths
from qfpde.pde._rates import sticky_rate

Value = float | Callable[[float], float]


class Side(NamedTuple):
    """One end of a grid. `inward` is 1 at the lower end and -1 at the upper."""

    grid: Floats
    inward: int

    @property
    def name(self) -> str:
        return "lower" if self.inward > 0 else "upper"

    @property
    def node(self) -> int:
        return 0 if self.inward > 0 else len(self.grid) - 1

    @property
    def gap(self) -> float:
        return abs(float(self.grid[self.node + self.inward] - self.grid[self.node]))


class Row(NamedTuple):
    """An end's equation: rate (neighbour - v) - leak v + weights · nodes + gain value.

    That is the generator there if the end `moves`. Otherwise it is zero at all times.
    """

    moves: bool
    rate: float = 0.0
    leak: float = 0.0
    gain: float = 0.0
    weights: Floats | None = None


class End:
    """The base of the boundary conditions."""

    def _condition(self, side: Side, time: float) -> Row:
        """The end's value in terms of other nodes, with one-sided differences."""
        raise NotImplementedError

    def _row(self, side: Side, time: float, drift: float, variance: float, upwind: bool) -> Row:
        """The end's row in a diffusion that has these coefficients there."""
        return self._condition(side, time)

    def _value_at(self, time: float) -> float:
        value = getattr(self, "value", 0.0)
        if not callable(value):
            return float(value)
        return number(f"the end's value at time {time:g}", np.asarray(value(time))[()])

    @property
    def _row_varies(self) -> bool:
        return False


@dataclass(frozen=True)
class Reflecting(End):
    """v' = 0: the process is turned back at once."""

    def _condition(self, side: Side, time: float) -> Row:
        return Row(False, rate=1.0)

    def _row(self, side: Side, time: float, drift: float, variance: float, upwind: bool) -> Row:
        return Mixed(0.0)._row(side, time, drift, variance, upwind)


@dataclass(frozen=True)
class Absorbing(End):
    """v = `value`, a number or a function of time: the process ends here and pays it."""

    value: Value = 0.0

    def __post_init__(self) -> None:
        assign(self, value=_checked_value(self.value))

    def _condition(self, side: Side, time: float) -> Row:
        return Row(False, leak=1.0, gain=1.0)


@dataclass(frozen=True)
class Mixed(End):
    """v' + `xi` v = `value`, a number or a function of time.

    With one-sided differences, `at` says which v is meant: that at the "end", or at its "interior"
    neighbour. A second-order diffusion needs no such choice.
    """

    xi: float
    _: KW_ONLY
    value: Value = 0.0
    at: str = "end"

    def __post_init__(self) -> None:
        at = choice("at", self.at, ("end", "interior"))
        assign(self, xi=number("xi", self.xi), value=_checked_value(self.value), at=at)

    def _condition(self, side: Side, time: float) -> Row:
        step = side.inward * side.gap
        if self.at == "interior":
            return Row(False, 1 + self.xi * step, -self.xi * step, -step)
        if abs(1 - self.xi * step) < 1e-9:
            raise self._too_coarse(side, "singular")
        multiple = 1 / (1 - self.xi * step)
        return Row(False, multiple, -self.xi * step * multiple, -step * multiple)

    def _row(self, side: Side, time: float, drift: float, variance: float, upwind: bool) -> Row:
        condition = (self if upwind else Mixed(self.xi))._condition(side, time)
        if condition.rate < 0:
            raise self._too_coarse(side, "past singular")
        if upwind:
            return condition
        # Taylor's series to the neighbour gives v'' from v', and the condition gives v'.
        spread = max(variance, side.inward * drift * side.gap)
        by_slope = drift - side.inward * spread / side.gap
        return Row(True, spread / side.gap**2, self.xi * by_slope, by_slope)

    def _too_coarse(self, side: Side, fault: str) -> InputError:
        return InputError(
            f"xi is {self.xi:g} and the {side.name} gap h is {side.gap:g}, so |xi h| is "
            f"{abs(self.xi) * side.gap:g} and the mixed end is {fault}: refine the grid there"
        )


@dataclass(frozen=True)
class Sticky(End):
    """The process lingers here, and leaves with inward drift `rho`: 0 absorbs, infinity reflects.

    Payoffs, discounting, jumps and switches go on while it stays. `scheme` is that of Meier, Li
    and Zhang (2019): 1 is first order and 2 is second order.
    """

    rho: float
    _: KW_ONLY
    scheme: int = 2

    def __post_init__(self) -> None:
        reflects = isinstance(self.rho, float) and self.rho == math.inf
        rho = math.inf if reflects else number("rho", self.rho)
        if rho < 0:
            raise InputError(f"rho is {rho:g}: give a rate from 0 (absorbs) to infinity (reflects)")
        assign(self, rho=rho, scheme=count("scheme", self.scheme, 1, 2))

    def _condition(self, side: Side, time: float) -> Row:
        raise InputError(
            f"{side.name} is {self!r}, which has an equation of motion and so cannot be "
            "eliminated: give it to a Diffusion, whose generator keeps it as a state"
        )

    def _row(self, side: Side, time: float, drift: float, variance: float, upwind: bool) -> Row:
        return Row(
            True, sticky_rate(self.rho, side.inward * drift, variance, side.gap, self.scheme)
        )


@dataclass(frozen=True, eq=False)
class Integral(End):
    """v = ∫ `kernel`(x) v(x) dx + `value`, over the whole grid.

    `kernel` is a number, an array on the grid, or a function of x or of (t, x).
    """

    kernel: Coefficient
    value: Value = 0.0
    _kernel: Field = field(init=False, repr=False)

    def __post_init__(self) -> None:
        assign(self, value=_checked_value(self.value), _kernel=Field("kernel", self.kernel))

    def _condition(self, side: Side, time: float) -> Row:
        grid = side.grid
        if not callable(self.kernel):
            weights = self._kernel.on(grid, time) * cell_widths(grid)
            return Row(False, leak=1.0, gain=1.0, weights=weights)
        # Only v is taken as linear in a cell, so a kernel that is a density keeps its mass.
        weights, gaps = np.zeros(len(grid)), np.diff(grid)
        for point, weight in zip(GAUSS_POINTS, GAUSS_WEIGHTS, strict=True):
            mass = weight * gaps * self._kernel.on(grid[:-1] + point * gaps, time)
            weights[:-1] += (1 - point) * mass
            weights[1:] += point * mass
        return Row(False, leak=1.0, gain=1.0, weights=weights)

    @property
    def _row_varies(self) -> bool:
        return self._kernel.varies


@dataclass(frozen=True)
class PointCoupled(End):
    """v = `weight` v(`point`) + `value`. Between nodes, v is interpolated linearly."""

    point: float
    weight: float
    value: Value = 0.0

    def __post_init__(self) -> None:
        point, weight = number("point", self.point), number("weight", self.weight)
        assign(self, point=point, weight=weight, value=_checked_value(self.value))

    def _condition(self, side: Side, time: float) -> Row:
        grid = side.grid
        if not grid[0] <= self.point <= grid[-1]:
            raise InputError(
                f"point is {self.point:g}: give one on the grid, from {grid[0]:g} to {grid[-1]:g}"
            )
        (below,), (share,) = bracket(grid, np.array([self.point]))
        weights = np.zeros(len(grid))
        weights[below : below + 2] = self.weight * (1 - share), self.weight * share
        return Row(False, leak=1.0, gain=1.0, weights=weights)


def check_ends(lower: object, upper: object) -> None:
    for name, end in (("lower", lower), ("upper", upper)):
        if not isinstance(end, End):
            raise InputError(f"{name} is {end!r}: give an end such as Reflecting() or Absorbing(0)")


def _checked_value(value: Value) -> Value:
    return value if callable(value) else number("value", value)
