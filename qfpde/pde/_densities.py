"""The forward equation.

The transposed generator moves probability, so a density is probability over cell width. The atom
at a sticky or absorbing end is held in that end's cell, and the trapezoid rule gives the total.
"""

import functools

import numpy as np
import scipy

from qfpde._arrays import Floats, Ints
from qfpde._errors import InputError
from qfpde.pde._fields import Coefficient
from qfpde.pde._process import Process, check_process
from qfpde.pde._sparse import Sparse, csr
from qfpde.pde._stability import warn_if_unstable
from qfpde.pde._system import System
from qfpde.pde._theta import Moment, Schedule, march


def stationary_density(process: Process) -> Floats:
    """The density f of A* f = 0 that integrates to 1, over all regimes together.

    If the process is sure to end at one absorbing end, all the probability is there.
    """
    check_process(process)
    if process._varies:
        raise InputError(
            "process depends on time, so it has no stationary density: "
            "use evolve_density, or give functions of x alone"
        )
    generator = process.generator
    _check_conserves(generator)
    recurrent = _closed_class(generator)
    mass = np.zeros(generator.shape[0])
    mass[recurrent] = _balanced(csr(generator[recurrent][:, recurrent]))
    return _density(process, mass / mass.sum()).reshape(process._shape)


def evolve_density(
    process: Process,
    initial: Coefficient,
    time: float,
    steps: int,
    *,
    theta: float = 0.5,
    damping: int = 2,
    history: bool = False,
) -> Floats:
    """The density at `time`, where f_t = A* f and f starts from `initial`.

    What is absorbed piles up in the absorbing end's cell. The options are those of `evolve`.
    """
    check_process(process)
    schedule = Schedule(time, steps, theta, damping, history)
    mass = _mass(process, process._field("initial", initial).at(0.0))

    @functools.lru_cache(maxsize=1)
    def adjoint(now: float) -> Moment:
        return Moment(System.from_matrix(csr(process.generator_at(now).T)), np.zeros(len(mass)))

    warn_if_unstable(process, process._system, schedule.time, schedule.steps, schedule.theta)
    masses = march(lambda now: adjoint(now if process._varies else 0.0), mass, schedule)
    if not history:
        masses = iter([schedule.collect(masses, mass.shape)])
    return schedule.collect((_density(process, level) for level in masses), process._shape)


def _mass(process: Process, density: Floats) -> Floats:
    """The probability of each state. That in a tied end's cell goes to its neighbour."""
    mass = density.reshape(-1, len(process.grid)) * process.widths
    states = process.states.reshape(mass.shape)
    for end, neighbour in ((0, 1), (-1, -2)):
        mass[:, neighbour] += mass[:, end] * ~states[:, end]
    result: Floats = mass[states]
    return result


def _density(process: Process, mass: Floats) -> Floats:
    """The density on the whole grid, with the same total as `mass`."""
    system = process._system(0.0)
    states, widths = system.states(), np.resize(process.widths, len(system.moves))
    density = np.zeros(len(states))
    density[states] = mass / widths[states]
    if states.all():
        return density
    tied = np.flatnonzero(~states)
    density[tied] = system.down[tied] * np.roll(density, 1)[tied]
    density[tied] += system.up[tied] * np.roll(density, -1)[tied]
    total = np.abs(density) @ widths
    return density * (np.abs(mass).sum() / total) if total else density


def _check_conserves(generator: Sparse) -> None:
    diagonal = generator.diagonal()
    negative = (generator.data < 0).sum() > (diagonal < 0).sum()
    if negative or (np.abs(generator.sum(axis=1)) > 1e-9 * np.abs(diagonal)).any():
        raise InputError(
            "process gains or loses probability at an end, so it has no stationary density: give "
            "reflecting or sticky ends, or non-local ones whose kernel is a probability density"
        )


def _closed_class(generator: Sparse) -> Ints:
    """The states that the chain never leaves once there."""
    classes, label = scipy.sparse.csgraph.connected_components(generator, connection="strong")
    rates = generator.tocoo()
    closed = np.ones(classes, dtype=bool)
    closed[label[rates.row][label[rates.row] != label[rates.col]]] = False
    if closed.sum() > 1:
        raise InputError(
            f"process can be trapped in {closed.sum()} separate places, so its stationary density "
            "depends on where it starts: use evolve_density, or refine the grid if the drift "
            "outweighs the volatility between them"
        )
    return np.flatnonzero(closed[label])


def _balanced(generator: Sparse) -> Floats:
    """A positive null vector of the transposed generator of an irreducible chain."""
    forward = System.from_matrix(csr(generator.T))
    size = len(forward.up)
    if forward.far is None:
        # Flows between neighbours balance. Logarithms keep far tails from overflowing.
        logs = np.append(0.0, np.cumsum(np.log(forward.down[1:] / forward.up[:-1])))
        return np.asarray(np.exp(logs - logs.max()), dtype=float)
    # Pinning one state is well conditioned only if it is a likely one: a long step finds that.
    long_step = 1e12 / forward.exit_rates().max()
    likely = int(np.argmax(forward.implicit(1.0, long_step).solve(np.ones(size))))
    others = np.delete(np.arange(size), likely)
    rest = System.from_matrix(csr(generator[others][:, others].T))
    inflow = generator[np.array([likely])].toarray()[0, others]
    return np.insert(np.maximum(rest.implicit(0.0, 1.0).solve(inflow), 0.0), likely, 1.0)
