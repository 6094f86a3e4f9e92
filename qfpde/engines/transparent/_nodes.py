"""Work on the values at one time: kinks, dividends, and reading between the nodes.

`spots` are in units of the strike, in geometric progression, rising or falling.
"""

import math

from qfpde._arrays import Floats
from qfpde.numerics._jit import kernel

# A value within this share of 1 + spot from the payoff rests on it.
CONTACT = 1e-13


@kernel
def take_larger(values: Floats, spots: Floats, sign: float) -> None:
    """Raise `values` to the payoff, sign · (spots - 1), and correct the nodes beside each kink.

    A grid sees a kink a share α into a cell as if it held B₂(α)/2 times its change of slope too
    little (Euler-Maclaurin). Putting that back keeps the error smooth wherever the kink lies.
    """
    gain = values.copy()
    for j in range(len(values)):
        gain[j] = sign * (spots[j] - 1) - values[j]
        values[j] += max(gain[j], 0.0)
    for j in range(1, len(values) - 2):
        if (gain[j] > 0) != (gain[j + 1] > 0):
            share = gain[j] / (gain[j] - gain[j + 1])
            change = (1 - share) * (gain[j + 1] - gain[j - 1]) + share * (gain[j + 2] - gain[j])
            missing = abs(change) / 2 * (share * share - share + 1 / 6) / 2
            values[j] += (1 - share) * missing
            values[j + 1] += share * missing


@kernel
def interpolate(values: Floats, spots: Floats, spot: float) -> tuple[float, float, float]:
    """The value, slope and curvature at `spot` of the cubic through the nearest four nodes."""
    place = math.log(spot / spots[0]) / math.log(spots[-1] / spots[0]) * (len(spots) - 1)
    j = min(max(math.floor(place + 1e-6) - 1, 0), len(spots) - 4)
    x0, x1, x2, x3 = spots[j], spots[j + 1], spots[j + 2], spots[j + 3]
    slope = (values[j + 1] - values[j]) / (x1 - x0)
    next_slope = (values[j + 2] - values[j + 1]) / (x2 - x1)
    last_slope = (values[j + 3] - values[j + 2]) / (x3 - x2)
    bend = (next_slope - slope) / (x2 - x0)
    twist = ((last_slope - next_slope) / (x3 - x1) - bend) / (x3 - x0)
    a, b, c = spot - x0, spot - x1, spot - x2
    return (
        values[j] + a * (slope + b * (bend + c * twist)),
        slope + (a + b) * bend + (a * b + a * c + b * c) * twist,
        2 * (bend + (a + b + c) * twist),
    )


@kernel
def before_drop(values: Floats, spots: Floats, kept: float, cash: float) -> Floats:
    """V(S) just before a dividend is V(max(kept·S - cash, 0)) just after it (Meena 4.56).

    Below the grid the value is taken to be a line.
    """
    lowest, second = (0, 1) if spots[0] < spots[1] else (len(spots) - 1, len(spots) - 2)
    slope = (values[second] - values[lowest]) / (spots[second] - spots[lowest])
    earlier = values.copy()
    for j in range(len(spots)):
        dropped = max(kept * spots[j] - cash, 0.0)
        if dropped < spots[lowest]:
            earlier[j] = max(values[lowest] + slope * (dropped - spots[lowest]), 0.0)
        else:
            earlier[j] = interpolate(values, spots, dropped)[0]
    return earlier
