"""What the solvers ask of a process, and what a user may."""

import functools

import numpy as np

from qfpde._arrays import Bools, Floats
from qfpde._checks import number
from qfpde._errors import InputError
from qfpde.pde._ends import End
from qfpde.pde._fields import StackedField
from qfpde.pde._grids import cell_widths
from qfpde.pde._sparse import Sparse
from qfpde.pde._system import System


class Process:
    """The base of `Diffusion` and `SwitchingDiffusion`."""

    grid: Floats

    @property
    def generator(self) -> Sparse:
        """The generator at time 0, with a row and a column for each of `states`."""
        return self.generator_at(0.0)

    def generator_at(self, time: float) -> Sparse:
        """The generator at `time`. An absorbing end is a state with a row of zeros."""
        system = self._system(number("time", time))
        return system.eliminated(system.states())[0]

    def affine_at(self, time: float) -> Floats:
        """What the values of mixed and non-local ends add: A v = generator @ v[states] + affine."""
        system = self._system(number("time", time))
        inflow = system.forcing(np.zeros(len(system.moves)), self._end_values(time))
        return np.asarray(system.eliminated(system.states())[1] @ inflow, dtype=float)

    @property
    def states(self) -> Bools:
        """Which nodes are states of the chain: all but the ends that are tied to other nodes.

        Non-local ends are tied, and so are reflecting and mixed ones under the upwind scheme.
        """
        return self._system(0.0).states().reshape(self._shape)

    @property
    def widths(self) -> Floats:
        """The width of each node's cell: a density times this is probability."""
        return cell_widths(self.grid)

    @property
    def _shape(self) -> tuple[int, ...]:
        """The shape of a solution."""
        raise NotImplementedError

    @property
    def _ends(self) -> tuple[End, ...]:
        raise NotImplementedError

    @property
    def _varies(self) -> bool:
        """Whether the system, as opposed to its end values, depends on time."""
        raise NotImplementedError

    def _build(self, time: float) -> System:
        raise NotImplementedError

    @functools.cached_property
    def _first_system(self) -> System:
        return self._build(0.0)

    def _system(self, time: float) -> System:
        return self._build(time) if self._varies and time != 0 else self._first_system

    def _end_values(self, time: float) -> Floats:
        return np.array([end._value_at(time) for end in self._ends])

    def _field(self, name: str, given: object, open_arity: int = 1) -> StackedField:
        regimes = self._shape[0] if len(self._shape) > 1 else None
        return StackedField(name, given, self.grid, regimes, open_arity)


def check_process(process: object) -> None:
    if not isinstance(process, Process):
        raise InputError(f"process is {process!r:.60}: give a Diffusion or a SwitchingDiffusion")
