"""Chooses the grid: where it lies, which part is solved on, and the steps of each period.

Positions are depths, sign · ln(S/K), at expiry.
"""

import math
from typing import NamedTuple

from qfpde._errors import InputError, UnsupportedError
from qfpde.engines._regions import deepest_turn
from qfpde.engines.transparent._contract import Contract
from qfpde.engines.transparent._reach import Span, perpetual_depth, reach, sliding

_CELLS_PER_DEVIATION = 4
_WIDEST_CELL = 0.4
_STEPS = 10
_LEAST_CELLS = 4
_MARGIN = 3  # cells between the spot, the strike or the exercise boundary and an edge
# So many deviations away, nothing changes a price in double precision.
_FULL_REACH = 7.5


class Settings(NamedTuple):
    """The user's choices, and whether the boundary is `faithful` on a small domain.

    `whole_region` asks for a grid that holds the exercise region, however far from the spot.
    """

    domain: tuple[float, float] | None
    nodes: int | None
    steps: int | None
    theta: float
    faithful: bool
    whole_region: bool = False

    @property
    def fixed(self) -> bool:
        return self.nodes is not None or self.steps is not None


class Layout(NamedTuple):
    """Node j lies at the depth anchor + j · cell.

    The scheme is solved on the nodes of `window`; those out to `extent` hold the exterior. Each
    period has its `steps`, and takes its share of the carry as drift. `barrier_side` is 0 or 1 if
    the low or high end is a barrier. If `exercisable`, the high end lies where the holder
    exercises, or too far away to matter.
    """

    anchor: float
    cell: float
    window: tuple[int, int]
    extent: tuple[int, int]
    steps: tuple[int, ...]
    shares: tuple[float, ...]
    barrier_side: int | None
    exercisable: bool


def choose_layout(contract: Contract, settings: Settings, tolerance: float) -> Layout:
    """The grid that the user fixed, or else the coarsest of those to be refined."""
    deviations = 0.5 + 0.8 * math.sqrt(-2 * math.log(tolerance))
    natural = _natural_cell(contract)
    if settings.domain is not None:
        domain = Span(*sorted(contract.depth(spot) for spot in settings.domain))
        deviations = _FULL_REACH if settings.fixed else deviations
    else:
        own = _lay(contract, settings, None, natural, deviations, _STEPS)
        if not settings.fixed:
            return own
        domain = Span(*(own.anchor + node * own.cell for node in own.window))
    cell = (domain.high - domain.low) / _cells(contract, settings, domain, natural)
    # Steps that the user left open keep pace with the nodes that were given.
    steps = _STEPS * min(max(natural / cell, 8), 256) if settings.fixed else _STEPS
    return _lay(contract, settings, domain, cell, deviations, steps)


def _cells(contract: Contract, settings: Settings, domain: Span, natural: float) -> int:
    """The cells in the domain. If left open, they keep pace with the steps that were given."""
    if settings.nodes is not None:
        return settings.nodes - 1
    cell = natural
    if settings.steps is not None:
        cell /= min(max(settings.steps / _STEPS, 8), 64)
        stable = 1.5 * contract.deviation() ** 2 * (1 - 2 * settings.theta) / settings.steps
        cell = max(cell, math.sqrt(max(stable, 0.0)))
    return max(math.ceil((domain.high - domain.low) / cell), _LEAST_CELLS)


def _lay(
    contract: Contract,
    settings: Settings,
    domain: Span | None,
    cell: float,
    deviations: float,
    steps: float,
) -> Layout:
    shares = _drift_shares(contract, settings, domain, cell)
    slide, sway = sliding(contract, shares)
    spot, margin = contract.depth(contract.spot) - contract.sign * slide, _MARGIN * cell
    whole = reach(contract, spot, shares, deviations).holding(spot - margin, spot + margin)
    if settings.whole_region:
        spread = max(whole.high - spot, spot - whole.low) + sway
        whole = whole.holding(-spread, deepest_turn(contract.pieces(), contract.sign) + spread)
    # A restart needs the values all over the spot's reach; otherwise the spot and strike suffice.
    restarts = len(contract.periods) > 1 or contract.periods[0].pieces[0].drops
    core = Span(min(spot, 0.0) - margin, max(spot, 0.0) + margin).within(whole)
    needed = whole if restarts else core
    window = domain or (needed if settings.faithful else whole)

    exercisable = contract.threshold - sway < whole.high
    if exercisable:
        front = max(perpetual_depth(contract) + sway, spot)
        deepest = min(front + margin + _felt_by_start(contract, settings), whole.high)
        window = Span(window.low, window.high if domain else deepest)
        window = window.holding(max(-sway - margin, whole.low), deepest)
    window, side = _cut_at_barrier(contract, window, whole, spot, cell)
    anchor = (domain.low if domain else spot) if side is None else window[side]

    first, last = extent = inside = _nodes(window, anchor, cell)
    if side != 0 and window.low > needed.low:
        extent = min(_nodes(whole, anchor, cell)[0], first - 2), last
    if side != 1 and window.high < needed.high and not exercisable:
        extent = extent[0], max(_nodes(whole, anchor, cell)[1], last + 2)
    counts = _period_steps(contract, settings, steps)
    return Layout(anchor, cell, inside, extent, counts, shares, side, exercisable)


def _felt_by_start(contract: Contract, settings: Settings) -> float:
    """How far the first step, which comes before any exercise, feels an edge in double precision.

    It matters only if the user's steps are to give one answer on every domain.
    """
    return _FULL_REACH * contract.deviation() / math.sqrt(settings.steps or math.inf)


def _nodes(span: Span, anchor: float, cell: float) -> tuple[int, int]:
    low, high = (span.low - anchor) / cell, (span.high - anchor) / cell
    return math.floor(low + 1e-6), math.ceil(high - 1e-6)


def _cut_at_barrier(
    contract: Contract, window: Span, whole: Span, spot: float, cell: float
) -> tuple[Span, int | None]:
    """The window with one end on the barrier, and which end; None if no barrier is in reach."""
    if contract.barrier is not None:
        level = contract.depth(contract.barrier.level)
        if spot < level <= max(whole.high, window.high):
            return Span(min(window.low, level - _LEAST_CELLS * cell), level), 1
        if min(whole.low, window.low) <= level <= spot:
            return Span(level, max(window.high, level + _LEAST_CELLS * cell)), 0
    return window, None


def _natural_cell(contract: Contract) -> float:
    """A cell that resolves the diffusion, and any thin layer where drift leaves an edge."""
    deviation = contract.deviation()
    cell = min(deviation / _CELLS_PER_DEVIATION, _WIDEST_CELL)
    for period in contract.periods:
        carry = period.carry[-1]
        layer = 0.75 * period.tau / abs(carry) if carry else math.inf
        if contract.barrier is not None:
            if layer < 1e-5 * deviation:
                raise UnsupportedError(
                    f"the volatility is {period.pieces[0].volatility:g}, too small beside the "
                    "drift for TransparentBoundaryEngine to watch a barrier: "
                    "use FiniteDifferenceEngine"
                )
            cell = min(cell, layer)
        elif contract.threshold < math.inf and contract.sign * carry < 0 and period.tau > 0:
            cell = min(cell, max(layer, deviation / 200))
    return cell


def _drift_shares(
    contract: Contract, settings: Settings, domain: Span | None, cell: float
) -> tuple[float, ...]:
    """For each period, as much of the carry as leaves both weights of the stencil positive.

    If nothing ties the grid to the spot, it takes none and follows the forward.
    """
    if domain is None and contract.barrier is None and contract.threshold == math.inf:
        return (0.0,) * len(contract.periods)
    shares = []
    for period in contract.periods:
        most, carry = -1.5 * period.tau * math.expm1(-cell) / cell**2, abs(period.carry[-1])
        shares.append(1.0 if carry <= most else most / carry)
    if contract.barrier is not None and min(shares) < 1:
        raise InputError(
            f"nodes is {settings.nodes}, too few for the drift beside a barrier: give more"
        )
    return tuple(shares)


def _period_steps(contract: Contract, settings: Settings, steps: float) -> tuple[int, ...]:
    """The user's steps in proportion, or more than that for short periods: each starts rough."""
    tau, expiry = contract.deviation() ** 2 / 2, contract.expiry()
    weights = [(period.tau / tau + period.span / expiry) / 2 for period in contract.periods]
    if settings.steps is not None:
        return tuple(max(round(settings.steps * weight), 1) for weight in weights)
    first_order = 1 + 8 * abs(settings.theta - 0.5)
    return tuple(math.ceil(steps * first_order * math.sqrt(weight) - 1e-9) for weight in weights)
