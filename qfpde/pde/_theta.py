"""The theta scheme: one march in time for every solver."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from qfpde._arrays import Floats
from qfpde._checks import Range, assign, count
from qfpde._errors import InputError
from qfpde.pde._stationary import advanced
from qfpde.pde._system import System

MAX_STEPS = 100_000_000
MAX_HISTORY = 250_000_000


class Moment(NamedTuple):
    """The equation u_t = A u + forcing at one time, and what u may not fall below."""

    system: System
    forcing: Floats
    obstacle: Floats | None = None


@dataclass(frozen=True)
class Schedule:
    """Even steps over `time`. Each of the first `damping` is taken as two implicit halves."""

    time: float
    steps: int
    theta: float = 1.0
    damping: int = 0
    history: bool = False

    def __post_init__(self) -> None:
        assign(
            self,
            time=Range(0.0, np.inf, "give a time that is not negative").check("time", self.time),
            steps=count("steps", self.steps, 1, MAX_STEPS),
            theta=Range(0.0, 1.0, "give 0 (explicit) to 1 (implicit)").check("theta", self.theta),
            damping=count("damping", self.damping, 0, MAX_STEPS),
        )

    @property
    def step(self) -> float:
        return self.time / self.steps

    def stages(self) -> Iterator[tuple[float, float, float, bool]]:
        """For each solve: the time it reaches, its length, its theta, and if it ends a step."""
        for index in range(1, self.steps + 1):
            end = self.time * (index / self.steps)
            if index <= self.damping and self.theta < 1:
                yield end - self.step / 2, self.step / 2, 1.0, False
                yield end, self.step / 2, 1.0, True
            else:
                yield end, self.step, self.theta, True

    def collect(self, levels: Iterator[Floats], shape: tuple[int, ...]) -> Floats:
        """The last of the time levels, or all of them."""
        if not self.history:
            for level in levels:
                last = level
            return last.reshape(shape)
        if (self.steps + 1) * np.prod(shape) > MAX_HISTORY:
            raise InputError(
                f"history would hold {(self.steps + 1) * np.prod(shape):,} values: "
                f"keep to {MAX_HISTORY:,}, with fewer steps or nodes"
            )
        result = np.empty((self.steps + 1, *shape))
        for row, level in zip(result, levels, strict=True):
            row[...] = level.reshape(shape)
        return result


def march(
    moment_at: Callable[[float], Moment], initial: Floats, schedule: Schedule
) -> Iterator[Floats]:
    """u at the start and after each step of (u₁ - u₀)/Δt = θ (A u + f)₁ + (1 - θ) (A u + f)₀.

    The unknown is the change in u, which keeps its digits on a fine grid. Ends that do not move
    meet their conditions at every level, the first included.
    """
    old, values = moment_at(0.0), initial
    factored, matrix = (old.system, 0.0), old.system.implicit(1.0, 0.0)
    stages = schedule.stages()
    time, step, theta, whole = 0.0, 0.0, 1.0, True
    while True:
        new = moment_at(time) if step else old
        if factored != (new.system, theta * step):
            factored, matrix = (new.system, theta * step), new.system.implicit(1.0, theta * step)
        try:
            values = advanced(matrix, values, _right(old, new, values, step, theta), new.obstacle)
        except np.linalg.LinAlgError:
            raise InputError(
                f"the equations at time {time:g} are singular: change the number of steps, or "
                "the kernel or weight of a non-local end"
            ) from None
        if whole:
            yield values
        if (stage := next(stages, None)) is None:
            return
        old, (time, step, theta, whole) = new, stage


def _right(old: Moment, new: Moment, values: Floats, step: float, theta: float) -> Floats:
    """The right-hand side for the change in `values` over a step."""
    applied = new.system.apply(values)
    right = applied + new.forcing
    ends = new.system.ends
    held = ends[~new.system.moves[ends]]
    conditions = right[held]
    right *= theta * step
    if theta < 1:
        if old.system is not new.system:
            applied = old.system.apply(values)
        applied += old.forcing
        applied *= (1 - theta) * step
        right += applied
    right[held] = conditions
    return right
