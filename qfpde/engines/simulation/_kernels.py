"""The walk of each path. Row i of `rates` and `integrals` gets r and ∫ r dt of path `first` + i."""

import math

from qfpde._arrays import Floats
from qfpde.numerics._jit import kernel, lean
from qfpde.numerics._random import normal_pair, path_counter, uniform


@kernel
def walk_chain(
    grid: Floats,
    holding: Floats,
    up_chance: Floats,
    start: float,
    times: Floats,
    seed: int,
    first: int,
    rates: Floats,
    integrals: Floats,
) -> None:
    """Wait at a node for an exponential time of mean `holding`, then move to a neighbour.

    Time is not discretised. A `start` between two nodes is shared between them at random.
    Source: Meier, Li and Zhang (2019), section 5.3.
    """
    for row in range(len(rates)):
        draw, counter = uniform(path_counter(seed, first + row))
        node, now, integral = int(start) + (draw < start - int(start)), 0.0, 0.0
        draw, counter = uniform(counter)
        wait = -holding[node] * math.log(draw)
        for column in range(len(times)):
            while now + wait < times[column]:
                now += wait
                integral += grid[node] * wait
                draw, counter = uniform(counter)
                node += 2 * (draw < up_chance[node]) - 1
                draw, counter = uniform(counter)
                wait = -holding[node] * math.log(draw)
            rates[row, column] = grid[node]
            integrals[row, column] = integral + grid[node] * (times[column] - now)


@kernel
def walk_euler(
    table: Floats,
    floor: float,
    rho: float,
    start: float,
    steps_a_year: int,
    times: Floats,
    seed: int,
    first: int,
    rates: Floats,
    integrals: Floats,
) -> None:
    """Step by μ Δt + σ √Δt ξ above the floor and by ρ Δt on it; a step below it stops on it.

    An infinite ρ mirrors such a step instead. The rows of `table` are evenly spaced rates, and the
    drift and the variance at them. Source: Meier, Li and Zhang (2019), section 5.3.
    """
    for row in range(len(rates)):
        counter = path_counter(seed, first + row)
        rate, now, integral = start, 0.0, 0.0
        spare, has_spare = 0.0, False
        for column in range(len(times)):
            steps = math.ceil((times[column] - now) * steps_a_year * (1 - 1e-12))
            step = (times[column] - now) / steps
            for _ in range(steps):
                shock = spare
                if not has_spare:
                    shock, spare, counter = normal_pair(counter)
                has_spare = not has_spare
                moved = _euler_step(table, floor, rho, rate, step, shock)
                integral += (rate + moved) / 2 * step
                rate = moved
            now = times[column]
            rates[row, column], integrals[row, column] = rate, integral


@lean
def _euler_step(
    table: Floats, floor: float, rho: float, rate: float, step: float, shock: float
) -> float:
    reflects = math.isinf(rho)
    if rate == floor and not reflects:
        return floor + rho * step
    place = (rate - table[0, 0]) * ((table.shape[1] - 1) / (table[0, -1] - table[0, 0]))
    cell = int(min(max(place, 0.0), table.shape[1] - 2.0))
    drift = table[1, cell] + (place - cell) * (table[1, cell + 1] - table[1, cell])
    variance = table[2, cell] + (place - cell) * (table[2, cell + 1] - table[2, cell])
    moved: float = rate + drift * step + math.sqrt(max(variance, 0.0) * step) * shock
    if moved >= floor:
        return moved
    return 2 * floor - moved if reflects else floor
