"""Exercise regions: how deep to seek one, and where its ends lie between the nodes of a grid."""

import math
from collections.abc import Callable, Iterable

import numpy as np

from qfpde._arrays import Bools, Floats
from qfpde.engines._pieces import Piece
from qfpde.engines._problem import OptionProblem
from qfpde.engines._results import Boundary
from qfpde.models._curves import values_before

# The lowest and the highest coordinate: infinite where the region runs off the grid.
Region = tuple[float, float]
NOWHERE = (math.nan, math.nan)
# A depth is |ln(S/K)| in the money. No region is sought beyond the first of these, and one is
# always sought as far as the second if there are dividends.
DEEPEST, _DIVIDEND_DEPTH = math.log(1000), math.log(50)


def boundary_of(regions: dict[float, Region]) -> Boundary:
    """Regions by time, in order."""
    times = sorted(regions)
    return Boundary(np.array(times), *np.array([regions[time] for time in times]).T)


def deepest_turn(pieces: Iterable[Piece], sign: float) -> float:
    """The greatest depth at which a region may start or end near expiry or a dividend."""
    turns = [0.0]
    for piece in pieces:
        earned, lost = piece.earned_and_lost(sign)
        if earned * lost > 0:
            turns.append(math.log(lost / earned))
        if piece.drops:
            turns.append(_DIVIDEND_DEPTH)
    return min(max(turns), DEEPEST)


def region_at_expiry(problem: OptionProblem) -> Region:
    """The spots, as expiry nears, that are in the money and where exercise earns ±(qS - rK) > 0."""
    sign = 1 if problem.call else -1
    low, high = (problem.strike, math.inf) if problem.call else (0.0, problem.strike)
    on_spot = sign * float(values_before(problem.dividend_yield, problem.expiry))
    on_strike = sign * float(values_before(problem.rate, problem.expiry))
    if on_spot > 0:
        low = max(low, problem.strike * (on_strike / on_spot))
    elif on_spot < 0:
        high = min(high, problem.strike * (on_strike / on_spot))
    elif on_strike >= 0:
        high = low
    return (low, high) if low < high else NOWHERE


def region_at_date(nodes: Floats, gain: Floats) -> Region:
    """Where `gain`, the payoff less the value of holding on, is positive. It crosses zero."""

    def edge(inside: int, outward: int) -> float:
        outside = inside + outward
        share = gain[inside] / (gain[inside] - gain[outside])
        return float(nodes[inside] + share * (nodes[outside] - nodes[inside]))

    return _region(gain > 1e-14, edge)


def region_in_contact(nodes: Floats, premium: Floats) -> Region:
    """Where `premium`, the value less the payoff, is not positive. It leaves zero as a parabola."""

    def edge(inside: int, outward: int) -> float:
        first, second = inside + outward, inside + 2 * outward
        if not 0 <= second < len(nodes) or premium[second] <= premium[first]:
            return float(nodes[inside])
        near, far = math.sqrt(premium[first]), math.sqrt(premium[second])
        return float(nodes[first] - min(near / (far - near), 1.5) * (nodes[second] - nodes[first]))

    return _region(premium <= 0, edge)


def _region(exercised: Bools, edge: Callable[[int, int], float]) -> Region:
    inside = np.flatnonzero(exercised).tolist()
    if not inside:
        return NOWHERE
    low = edge(inside[0], -1) if inside[0] > 0 else -math.inf
    high = edge(inside[-1], 1) if inside[-1] < len(exercised) - 1 else math.inf
    return low, high
