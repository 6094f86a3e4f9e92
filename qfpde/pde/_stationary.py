"""Values over an infinite horizon."""

import warnings

import numpy as np

from qfpde._arrays import Bools, Floats
from qfpde._errors import InputError
from qfpde.pde._fields import Coefficient, StackedField
from qfpde.pde._matrix import Matrix
from qfpde.pde._process import Process, check_process
from qfpde.pde._stability import StabilityWarning
from qfpde.pde._system import System

_MOST_CORRECTIONS = 8
_SINGULAR = (
    "with this discount and these ends the equation is singular, and has no single finite "
    "solution: raise the discount, or give an absorbing end that the process can reach"
)
_UNBOUNDED = (
    "with this discount and these ends no stopping rule is best, as waiting longer always gains: "
    "raise the discount, or give an absorbing end that the process can reach"
)


def stationary_value(process: Process, payoff: Coefficient, discount: Coefficient) -> Floats:
    """The v of ρ v = payoff + A v: the expected flow of `payoff`, discounted at the rate ρ."""
    check_process(process)
    flow, rate = _timeless(process, payoff=payoff, discount=discount)
    return steady_state(process, flow, rate, None, 0.0).reshape(process._shape)


def optimal_stopping(
    process: Process, payoff: Coefficient, discount: Coefficient, stopping_value: Coefficient
) -> Floats:
    """The v of min(ρ v - A v - payoff, v - stopping_value) = 0.

    It is best to stop where v equals `stopping_value`, which may be any set of nodes. The holder
    may stop at an end too, so an absorbing one is worth the larger of its value and that.
    """
    check_process(process)
    flow, rate, floor = _timeless(
        process, payoff=payoff, discount=discount, stopping_value=stopping_value
    )
    return steady_state(process, flow, rate, floor, 0.0).reshape(process._shape)


def steady_state(
    process: Process, payoff: Floats, discount: Floats, obstacle: Floats | None, time: float
) -> Floats:
    """The stationary value, were the process to stay as it is at `time`."""
    system = process._system(time).discounted(discount)
    forcing = system.forcing(payoff, process._end_values(time))
    matrix = system.implicit(0.0, 1.0)
    try:
        with np.errstate(all="ignore"):
            if obstacle is not None:
                return _stopped(system, matrix, forcing, obstacle)
            return _unstopped(system, matrix, forcing)
    except np.linalg.LinAlgError:
        raise InputError(_SINGULAR if obstacle is None else _UNBOUNDED) from None


def _corrected(
    system: System, matrix: Matrix, forcing: Floats, values: Floats, free: Bools
) -> Floats:
    """Solve for the `free` nodes, and solve again for what rounding left.

    On a fine grid the diagonal is too large to hold the discount's digits, but the residual,
    which is taken from differences, keeps them.
    """
    for _ in range(_MOST_CORRECTIONS):
        correction = matrix.solve((system.apply(values) + forcing) * free) * free
        values = values + correction
        change, size = np.abs(correction).max(), np.abs(values).max()
        if not change > 1e-11 * size:
            break
    if not (np.isfinite(size) and change <= 1e-6 * size):
        raise np.linalg.LinAlgError("the corrections do not shrink")
    return values


def advanced(matrix: Matrix, values: Floats, right: Floats, obstacle: Floats | None) -> Floats:
    """`values` plus the change that solves matrix change = right, kept above any `obstacle`."""
    if obstacle is None:
        return values + matrix.solve(right)
    room = obstacle - values
    change = matrix.solve_above(right, room)
    return np.where(change <= room, obstacle, np.maximum(values + change, obstacle))


def _unstopped(system: System, matrix: Matrix, forcing: Floats) -> Floats:
    zero = np.zeros(len(forcing))
    if not system.leak.any():
        raise np.linalg.LinAlgError("nothing is ever lost")
    values = _corrected(system, matrix, forcing, zero, zero == 0)
    # Where no weight is negative, the sum over time converges just if an annuity is positive.
    creates = (system.leak < 0).any() or (system.weights.sum(axis=1) > 1).any()
    if creates and (system.weights >= 0).all() and (matrix.solve(zero + 1) <= 0).any():
        warnings.warn(
            "unstable: the ends or a negative discount add value faster than it is lost, so this "
            "solves the equation but the expected sum diverges; raise the discount",
            StabilityWarning,
            stacklevel=4,
        )
    return values


def _stopped(system: System, matrix: Matrix, forcing: Floats, obstacle: Floats) -> Floats:
    values = obstacle
    for _ in range(2):  # The second pass mends decisions that rounding swayed in the first.
        values = advanced(matrix, values, system.apply(values) + forcing, obstacle)
    free = values != obstacle
    values = np.maximum(_corrected(system, matrix.held(~free), forcing, values, free), obstacle)
    rounding = 1e-13 * np.abs(matrix.diagonal * values) + 1e-9 * np.abs([forcing, values]).max()
    if (system.apply(values) + forcing > rounding).any():
        raise np.linalg.LinAlgError("waiting still gains")
    return values


def _timeless(process: Process, **given: Coefficient) -> list[Floats]:
    fields: dict[str, StackedField] = {
        name: process._field(name, one) for name, one in given.items()
    }
    varying = [name for name, field in fields.items() if field.varies]
    if process._varies or any(callable(getattr(end, "value", 0)) for end in process._ends):
        varying.append("process")
    if varying:
        raise InputError(
            f"{varying[0]} depends on time, so there is no stationary value: "
            "use finite_horizon_value, or give functions of x alone"
        )
    return [field.at(0.0) for field in fields.values()]
