"""Chooses the grid: where it lies, which part is solved on, and the steps of each period.

Positions are depths, sign · ln(S/K) at expiry. Earlier on, the grid slides by whatever part of the
carry the scheme does not take as drift (Meena 4.3.3).
"""

import math
from typing import NamedTuple

from qfpde._errors import InputError, UnsupportedError
from qfpde.engines.transparent._contract import Contract, Period, earned_and_lost

_CELLS_PER_DEVIATION = 4
_WIDEST_CELL = 0.4
_STEPS = 10
_MARGIN = 3  # cells between the spot, the strike or the exercise boundary and an edge
# Beyond this depth from both spot and strike, the value is a line to ten digits.
_FARTHEST = 25.0
# So many deviations away, nothing changes a price in double precision.
_FULL_REACH = 7.5
# An exercise region is sought this deep if there are dividends, and never deeper than this.
_DIVIDEND_DEPTH, _DEEPEST_REGION = math.log(50), math.log(1000)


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
    reach = 0.5 + 0.8 * math.sqrt(-2 * math.log(tolerance))
    natural = _natural_cell(contract)
    domain = None
    if settings.domain is not None:
        low, high = sorted(contract.depth(spot) for spot in settings.domain)
        domain = low, high
    if settings.nodes is None and settings.steps is None:
        cell = (
            natural if domain is None else (high - low) / max(math.ceil((high - low) / natural), 4)
        )
        return _lay(contract, settings, domain, cell, reach, _STEPS)

    if domain is None:
        own = _lay(contract, settings, None, natural, reach, _STEPS)
        low, high = (own.anchor + node * own.cell for node in own.window)
    else:
        reach = _FULL_REACH
    # Whichever of the two the user left open keeps pace with the other.
    fineness = max((settings.steps or 0) / _STEPS, 8) if settings.nodes is None else 1
    cells = (
        settings.nodes - 1
        if settings.nodes
        else math.ceil((high - low) / natural * min(fineness, 64))
    )
    cell = (high - low) / max(cells, 4)
    steps = _STEPS * min(max(natural / cell, 8), 256)
    return _lay(contract, settings, (low, high), cell, reach, steps)


def _lay(
    contract: Contract,
    settings: Settings,
    domain: tuple[float, float] | None,
    cell: float,
    deviations: float,
    steps: float,
) -> Layout:
    free = domain is None and contract.barrier is None and contract.threshold == math.inf
    shares = tuple(0.0 if free else _drift_share(period, cell) for period in contract.periods)
    if contract.barrier is not None and min(shares) < 1:
        raise InputError(
            f"nodes is {settings.nodes}, too few for the drift beside a barrier: give more, or None"
        )
    slide, sway = _sliding(contract, shares)
    spot, margin = contract.depth(contract.spot) - contract.sign * slide, _MARGIN * cell
    nearest, deepest = _reach(contract, contract.sign * spot, shares, deviations)
    if settings.whole_region:
        nearest, deepest = _around_region(contract, (nearest - spot, deepest - spot), sway)
        nearest, deepest = min(nearest, spot), max(deepest, spot)
    nearest, deepest = min(nearest, spot - margin), max(deepest, spot + margin)
    restarts = len(contract.periods) > 1 or contract.periods[0].pieces[0].drops
    needed = max(min(spot, 0.0) - margin, nearest), min(max(spot, 0.0) + margin, deepest)
    # After a restart the exterior costs as much as solving on it, so it might as well be inside.
    low, high = domain or (needed if settings.faithful and not restarts else (nearest, deepest))

    exercisable = contract.threshold - sway < deepest
    if exercisable:
        bound = min(max(_perpetual_depth(contract) + sway, spot) + margin, deepest)
        low, high = min(low, max(-sway - margin, nearest)), max(bound, high) if domain else bound
    anchor, side = domain[0] if domain else spot, None
    if contract.barrier is not None:
        level = contract.depth(contract.barrier.level)
        if spot < level <= max(deepest, high):
            anchor, side, low, high = level, 1, min(low, level - 4 * cell), level
        elif min(nearest, low) <= level < spot:
            anchor, side, low, high = level, 0, level, max(high, level + 4 * cell)

    first = math.floor((low - anchor) / cell + 1e-6)
    last = math.ceil((high - anchor) / cell - 1e-6)
    outer = [first, last]
    if side != 0 and low > nearest and (restarts or low > needed[0]):
        outer[0] = min(math.floor((nearest - anchor) / cell), first - 2)
    if side != 1 and not exercisable and high < deepest and (restarts or high < needed[1]):
        outer[1] = max(math.ceil((deepest - anchor) / cell), last + 2)
    counts = _period_steps(contract, settings, steps)
    extent = outer[0], outer[1]
    return Layout(anchor, cell, (first, last), extent, counts, shares, side, exercisable)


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
                    f"the volatility is {period.pieces[0].volatility:g}, too small beside the drift "
                    "for TransparentBoundaryEngine to watch a barrier: use FiniteDifferenceEngine"
                )
            cell = min(cell, layer)
        elif contract.threshold < math.inf and contract.sign * carry < 0 and period.tau > 0:
            cell = min(cell, max(layer, deviation / 200))
    return cell


def _drift_share(period: Period, cell: float) -> float:
    """As much of the carry as leaves both weights of the stencil well above zero."""
    most = -1.5 * period.tau * math.expm1(-cell) / cell**2
    return 1.0 if abs(period.carry[-1]) <= most else most / abs(period.carry[-1])


def _sliding(contract: Contract, shares: tuple[float, ...]) -> tuple[float, float]:
    """How far the grid has slid in ln S by today, and the farthest on the way."""
    slide = sway = 0.0
    for period, share in zip(contract.periods, shares, strict=True):
        drift = share * period.carry[-1]
        for elapsed, carry in zip(period.elapsed, period.carry, strict=True):
            sway = max(sway, abs(slide + drift * elapsed - carry))
        slide += drift - period.carry[-1]
    return slide, sway


def _reach(
    contract: Contract, log_spot: float, shares: tuple[float, ...], deviations: float
) -> tuple[float, float]:
    """The least and greatest depth that the spot may come to."""
    deviation = contract.deviation()
    spread = min(deviations * deviation + deviation**2 / 2, abs(log_spot) + _FARTHEST)
    low, high = log_spot - spread, log_spot + spread
    cash = []
    for period, share in zip(contract.periods, shares, strict=True):
        drift, last = share * period.carry[-1], period.pieces[0]
        low, high = low + min(drift, 0.0) + math.log(last.kept), high + max(drift, 0.0)
        if last.cash > 0:
            cash.append(last.cash / contract.strike)
    if cash:
        # If dividends can take the spot to zero, stop well below the kink of the smallest.
        floor = min(math.exp(low), max(min(cash), 1e-4 * math.exp(log_spot))) / 4
        unslid = math.exp(max(log_spot - math.log(contract.spot / contract.strike), 0.0))
        low = math.log(max(math.exp(low) - unslid * sum(cash), floor))
    return (low, high) if contract.sign > 0 else (-high, -low)


def _around_region(
    contract: Contract, reach: tuple[float, float], sway: float
) -> tuple[float, float]:
    """The depths within `reach` of the strike and of every place where exercise may start or end."""
    turns = [0.0]
    for piece in contract.pieces():
        earned, lost = earned_and_lost(contract.sign, piece)
        if earned * lost > 0:
            turns.append(math.log(lost / earned))
        if piece.drops:
            turns.append(_DIVIDEND_DEPTH)
    deepest = min(max(turns), _DEEPEST_REGION)
    return min(reach[0], -reach[1]) - sway, deepest + max(reach[1], -reach[0]) + sway


def _perpetual_depth(contract: Contract) -> float:
    """A depth beyond which the holder always exercises (Meena 4.20), or infinity if none is known.

    It is the boundary of the perpetual option with the coefficients that most favour waiting.
    """
    pieces = contract.pieces()
    rates = [earned_and_lost(contract.sign, piece) for piece in pieces]
    earned, lost = min(pair[0] for pair in rates), max(pair[1] for pair in rates)
    if earned <= 0 or contract.barrier is not None or any(piece.drops for piece in pieces):
        return math.inf
    variance = max(piece.volatility for piece in pieces) ** 2
    drift = earned - lost - variance / 2
    root = math.sqrt(drift**2 + 2 * earned * variance)
    return math.log1p(variance / (root + drift) if drift > 0 else (root - drift) / (2 * earned))


def _period_steps(contract: Contract, settings: Settings, steps: float) -> tuple[int, ...]:
    """The user's steps in proportion, or more than that for short periods: each starts rough."""
    tau, expiry = contract.deviation() ** 2 / 2, contract.expiry()
    weights = [(period.tau / tau + period.span / expiry) / 2 for period in contract.periods]
    if settings.steps is not None:
        return tuple(max(round(settings.steps * weight), 1) for weight in weights)
    first_order = 1 + 8 * abs(settings.theta - 0.5)
    return tuple(math.ceil(steps * first_order * math.sqrt(weight) - 1e-9) for weight in weights)
