"""Forward rates bootstrapped from par yields."""

import datetime
import math
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike, NDArray

from market._errors import MarketDataError

_COUPON_PERIOD = 0.5


@dataclass(frozen=True)
class RateCurve:
    """Continuously compounded forward rates: `forwards[i]` holds up to `times[i]` years.

    The last one holds beyond. `notes` warns of anything doubtful, such as the curve's age.
    """

    _: KW_ONLY
    date: datetime.date
    times: tuple[float, ...]
    forwards: tuple[float, ...]
    source: str = ""
    notes: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        for name in ("times", "forwards", "notes"):
            object.__setattr__(self, name, tuple(getattr(self, name)))
        increasing = all(early < late for early, late in pairwise((0.0, *self.times)))
        finite = all(map(math.isfinite, self.forwards))
        if not (increasing and finite and len(self.times) == len(self.forwards) > 0):
            raise MarketDataError(
                f"times is {self.times} and forwards is {self.forwards}; give increasing positive "
                "times and one finite rate for each"
            )

    def discount(self, years: ArrayLike) -> NDArray[np.float64]:
        """The value now of 1 paid after so many years."""
        return _discount(self.times, self.forwards, years)


def _discount(
    times: Sequence[float], forwards: Sequence[float], years: ArrayLike
) -> NDArray[np.float64]:
    starts = np.array([0.0, *times[:-1]])
    lengths = np.append(np.diff(starts), np.inf)
    spent = np.clip(np.asarray(years, float)[..., None] - starts, 0.0, lengths)
    return np.asarray(np.exp(-spent @ np.array(forwards)))


def bootstrap(par_yields: Mapping[float, float]) -> tuple[tuple[float, ...], tuple[float, ...]]:
    """Times and forward rates that price at par a bond of each maturity (years) and yield.

    The Treasury's yields are bond-equivalent. Up to six months that is simple interest,
    (1 + y T) P(T) = 1; beyond, y/2 is paid every half year: y/2 Σ P(t_i) + P(T) = 1.
    """
    times: list[float] = []
    forwards: list[float] = []
    for maturity, par_yield in sorted(par_yields.items()):
        payment_times = np.arange(maturity, 1e-9, -_COUPON_PERIOD)
        payments = par_yield * np.minimum(payment_times, _COUPON_PERIOD)
        payments[0] += 1.0
        exposure = np.maximum(payment_times - (times[-1] if times else 0.0), 0.0)
        times.append(maturity)
        forwards.append(par_yield)
        # Newton's method: the price is convex and decreasing in the newest forward rate.
        for _ in range(50):
            values = payments * _discount(times, forwards, payment_times)
            excess = values.sum() - 1.0
            if abs(excess) < 1e-14 or abs(forwards[-1]) > 1.0:
                break
            forwards[-1] += float(excess / (values @ exposure))
        if abs(excess) >= 1e-14:
            raise MarketDataError(
                f"no forward rate gives the {maturity:g}-year yield of {par_yield:.2%} after the "
                "shorter ones; check that yield"
            )
    return tuple(map(float, times)), tuple(map(float, forwards))
