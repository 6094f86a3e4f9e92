"""Refines a chain until its extrapolated answer settles."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from qfpde._arrays import Floats
from qfpde.engines._rate_engine import Estimates
from qfpde.engines.chain._mesh import Level, Mesh
from qfpde.numerics._exponentials import EXPONENTIALS, Exponential, Extrapolation

# The dense methods are held to what takes seconds, and megabytes.
MOST_CELLS = {"extrapolation": 131_072, "eigen": 4_096, "squaring": 2_048}
LEAST_CELLS = 8
_COSTLY_CELLS = 15_000
_MOST_CELLS_WITH_EXERCISE = 20_000
# One step in time gets this share of the tolerance. Refining the grid shows nothing of the error
# of all the steps, nor of the far ends, so it is allowed for as a multiple of one step's.
_STEP_SHARE = 0.04
_STEPS_IN_ERROR = 9
_LEAST_STEP_ERROR = 2e-13


@dataclass(frozen=True)
class Resolution:
    """How to build and solve one chain."""

    level: Level
    scheme: int
    exponential: type[Exponential]
    step_tolerance: float


Solver = Callable[[Resolution], Floats]


@dataclass(frozen=True)
class Settings:
    """An engine's settings, with the tolerance that applies to the question in hand."""

    tolerance: float
    scheme: int
    exponential: str
    nodes: int | None

    @property
    def escape_chance(self) -> float:
        """How often the process may reach an end that is there only to bound the chain."""
        return min(self.tolerance, 1e-7) / 50

    def solve(
        self,
        mesh: Mesh,
        solver: Solver,
        *,
        size: Callable[[Floats], Floats | float] = lambda values: np.maximum(np.abs(values), 1.0),
        rough: bool = False,
        exercise: bool = False,
        margins: bool = False,
    ) -> Estimates:
        """What `solver` tends to, within the tolerance times `size` if the limits allow.

        A `rough` problem has an O(h²) error whose constant varies from grid to grid. One with
        continuous `exercise` is rough, and takes more time steps on each level. With `margins`,
        the answers after the first are the gains from exercise on the floor: see `_undecided`.
        """
        if self.nodes is not None:
            return self._on_fixed_grid(
                solver, self.nodes - (2 if mesh.breaks and not mesh.pinned else 1)
            )
        rough = rough or exercise
        least = 3 + rough + (self.scheme == 1)
        most = _MOST_CELLS_WITH_EXERCISE if exercise else MOST_CELLS[self.exponential]
        cells = min(mesh.least_cells(), most >> (least - 1))
        answers: list[Floats] = []
        while True:
            level = Level(cells, 2 ** len(answers))
            answers.append(solver(self._resolution(level, EXPONENTIALS[self.exponential])))
            if len(answers) < least:
                continue
            values, errors = _limit(np.array(answers), self.scheme, rough)
            if margins:
                undecided = _undecided(np.array(answers[-least:])[:, 1:], values[1:], errors[1:])
                values, errors = values[:1], errors[:1] + undecided
            scale = size(values)
            errors += _STEPS_IN_ERROR * self._step_tolerance * scale
            excess = float((errors / (self.tolerance * scale)).max())
            if not (excess > 1 and _is_worth_refining(excess, cells * level.split, most)):
                return Estimates(values, errors)

    def _on_fixed_grid(self, solver: Solver, cells: int) -> Estimates:
        """One chain's own answer. Another, half as fine, shows its error."""
        values = solver(self._resolution(Level(cells), EXPONENTIALS[self.exponential]))
        other = cells // 2 if cells >= 2 * LEAST_CELLS else 2 * cells
        change = np.abs(values - solver(self._resolution(Level(other), Extrapolation)))
        change *= (2 / self.scheme) * (1 if other < cells else 2)
        return Estimates(values, change + _STEPS_IN_ERROR * self._step_tolerance)

    def _resolution(self, level: Level, exponential: type[Exponential]) -> Resolution:
        return Resolution(level, self.scheme, exponential, self._step_tolerance)

    @property
    def _step_tolerance(self) -> float:
        share = _STEP_SHARE if self.nodes is None else _STEP_SHARE / 10
        return max(share * min(self.tolerance, 1e-5), _LEAST_STEP_ERROR)


def _is_worth_refining(excess: float, cells: int, most: int) -> bool:
    """Whether a finer grid is allowed and, once grids are costly, could still be enough."""
    return 2 * cells <= most and (cells < _COSTLY_CELLS or excess < (most / cells) ** 5)


def _undecided(gains: Floats, limits: Floats, errors: Floats) -> float:
    """The gains whose sign some grid has wrong.

    The floor holds an atom. If every grid so far misjudges exercise there, they agree with each
    other on the wrong answer.
    """
    wrong = ((gains > 0) != (limits > 0)).any(axis=0)
    return float((np.abs(limits) + errors)[wrong].sum())


def _limit(answers: Floats, scheme: int, rough: bool) -> tuple[Floats, Floats]:
    """Richardson's limit of answers on grids that halve, and a bound on its error.

    The bound is the last change in the limit, which covers any order from the first up. A share of
    the change before extrapolation guards against a chance agreement.
    """
    if scheme == 1:
        answers = 2 * answers[1:] - answers[:-1]
    plain = answers[1:] - answers[:-1]
    extrapolated = answers[1:] + plain / 3
    changes = extrapolated[1:] - extrapolated[:-1]
    last = np.abs(changes[-1])
    if rough:
        errors = np.max([2 * last, np.abs(changes[-2]) / 4, np.abs(plain[-1]) / 16], axis=0)
    elif len(changes) > 1:
        errors = np.maximum(np.abs(16 * changes[-1] - changes[-2]) / 15, last / 8)
    else:
        errors = np.maximum(last, np.abs(plain[-1]) / 20)
    # Where the order is not yet, or not at all, the second, extrapolation has earned no trust.
    # The changes still to come then form a geometric series, which a ratio near 1 makes long.
    ratio = plain[-2] / np.where(plain[-1] == 0, np.inf, plain[-1])
    remaining = np.where(ratio > 1, np.maximum(1.5 / np.maximum(ratio - 1, 0.1), 2.0), 2.0)
    errors = np.maximum(errors, (np.abs(ratio - 4) > 1) * remaining * np.abs(plain[-1]))
    return extrapolated[-1] + (0.0 if rough else changes[-1] / 15), errors
