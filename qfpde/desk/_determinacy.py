"""Which parameters of a fit the data leave open, judged by the profile likelihood.

The Jacobian is no guide: these fits lie in curved valleys, where it calls everything loose.
"""

import math
from collections.abc import Iterator

import numpy as np

from qfpde.desk._least_squares import Box, Parameters, Residuals, refit

# A fit is within two standard errors if its sum of squares is higher by less than 2² variances.
_VARIANCES = 4.0
# The Treasury rounds to a basis point, so no fit knows a yield better than this, in bp².
_ROUNDING_VARIANCE = 1 / 12
# A rate near zero is known well enough if it cannot move by this much.
_LEAST_MOVE = {"theta": 0.005, "short_rate": 0.0025}


def undetermined(
    quick: Residuals, exact: Residuals, box: Box, best: Parameters, others: list[Parameters]
) -> tuple[str, ...]:
    """The parameters that are half or twice `best`, or further, in some fit about as good.

    Such fits are sought among the `others` already found, then by moving one parameter and fitting
    the rest again. Residuals are in basis points.
    """
    errors = exact(best)
    correction = errors - quick(best)
    least = float(errors @ errors)
    variance = max(least / max(len(errors) - len(best), 1), _ROUNDING_VARIANCE)

    def fits(values: Parameters) -> bool:
        return bool(np.square(exact(values)).sum() < least + _VARIANCES * variance)

    def refits(name: str, ends: list[float]) -> Iterator[Parameters]:
        low, high = box.bounds[name]
        for end in ends:
            if low <= end <= high and end != best[name]:
                yield refit(
                    lambda values: quick(values) + correction, box, best | {name: end}, name
                )

    good, loose = list(filter(fits, others)), []
    for name, value in best.items():
        below, above = ends = _far_values(name, value)
        far = any(one[name] != value and not below < one[name] < above for one in good)
        if far or any(map(fits, refits(name, ends))):
            loose.append(name)
    return tuple(loose)


def _far_values(name: str, value: float) -> list[float]:
    least = _LEAST_MOVE.get(name, 0.0)
    return sorted(
        value + math.copysign(max(abs(move), least), move) for move in (-value / 2, value)
    )
