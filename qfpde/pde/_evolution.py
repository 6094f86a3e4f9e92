"""Initial value problems, and values over a finite horizon."""

import functools

from qfpde._arrays import Floats
from qfpde.pde._fields import Coefficient
from qfpde.pde._process import Process, check_process
from qfpde.pde._stability import warn_if_unstable
from qfpde.pde._stationary import steady_state
from qfpde.pde._system import System
from qfpde.pde._theta import Moment, Schedule, march


def evolve(
    process: Process,
    initial: Coefficient,
    time: float,
    steps: int,
    source: Coefficient | None = None,
    theta: float = 0.5,
    *,
    damping: int = 0,
    history: bool = False,
) -> Floats:
    """u at `time`, where u_t = A u + source(t, x) and u starts from `initial`.

    `theta` is 0 for explicit steps, 1 for implicit ones, and 0.5 for Crank-Nicolson, which alone is
    second order. It rings after a kink or a jump in `initial`: `damping=2` takes the first two
    steps as implicit halves (Rannacher). With `history`, there is a row for time 0 and each step.
    """
    check_process(process)
    schedule = Schedule(time, steps, theta, damping, history)
    start = process._field("initial", initial).at(0.0)
    heat = process._field("source", 0.0 if source is None else source, open_arity=2)

    def moment_at(now: float) -> Moment:
        system = process._system(now)
        return Moment(system, system.forcing(heat.at(now), process._end_values(now)))

    warn_if_unstable(process, process._system, schedule.time, schedule.steps, schedule.theta)
    return schedule.collect(march(moment_at, start, schedule), process._shape)


def finite_horizon_value(
    process: Process,
    payoff: Coefficient,
    discount: Coefficient,
    time: float,
    steps: int,
    *,
    terminal: Coefficient | None = None,
    stopping_value: Coefficient | None = None,
    theta: float = 0.5,
    damping: int = 2,
    history: bool = False,
) -> Floats:
    """v at time 0, where ρ v = payoff + A v + v_t up to `time`, and v is then `terminal`.

    With no `terminal`, everything stays as it is at `time`, so v ends in that steady state. With a
    `stopping_value`, the holder may take it at any moment. With `history`, the result has a row for
    time 0 and each step after it. `theta` and `damping` are as in `evolve`.
    """
    check_process(process)
    schedule = Schedule(time, steps, theta, damping, history)
    horizon = schedule.time
    flow, rate = process._field("payoff", payoff), process._field("discount", discount)
    floor = None if stopping_value is None else process._field("stopping_value", stopping_value)

    @functools.lru_cache(maxsize=1)
    def discounted(now: float) -> System:
        return process._system(now).discounted(rate.at(now))

    def system_at(now: float) -> System:
        return discounted(now if process._varies or rate.varies else 0.0)

    def moment_at(elapsed: float) -> Moment:
        now = horizon - elapsed
        system = system_at(now)
        forcing = system.forcing(flow.at(now), process._end_values(now))
        return Moment(system, forcing, None if floor is None else floor.at(now))

    if terminal is None:
        obstacle = None if floor is None else floor.at(horizon)
        last = steady_state(process, flow.at(horizon), rate.at(horizon), obstacle, horizon)
    else:
        last = process._field("terminal", terminal).at(horizon)
    warn_if_unstable(process, system_at, horizon, schedule.steps, schedule.theta)
    values = schedule.collect(march(moment_at, last, schedule), process._shape)
    return values[::-1] if history else values
