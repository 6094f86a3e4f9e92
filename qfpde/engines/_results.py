"""What an engine answers."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from qfpde._arrays import Floats, Ints
from qfpde._errors import InputError

GREEKS = ("delta", "gamma", "theta", "vega", "rho")


@dataclass(frozen=True)
class Valuation:
    """A `price`, an estimate of its `error` in the same units, and the `engine` that gave it."""

    price: float
    error: float
    engine: object


@dataclass(frozen=True)
class Greeks:
    """Plain derivatives: vega and rho per 1.00, and theta per year of calendar time."""

    delta: float
    gamma: float
    theta: float
    vega: float
    rho: float


class Boundary(NamedTuple):
    """At each `time`, exercise pays for spots from `lower` to `upper`; both are NaN if for none."""

    time: Floats
    lower: Floats
    upper: Floats


@dataclass(frozen=True)
class Prices:
    """A batch's results. `greeks` has a column for each of GREEKS, or none if not asked for.

    A row that could not be priced is NaN, and `failures` holds the cause.
    """

    price: Floats
    error: Floats
    greeks: Floats
    failures: dict[int, InputError] = field(default_factory=dict)

    @classmethod
    def blank(cls, rows: int, greeks: bool) -> "Prices":
        columns = len(GREEKS) if greeks else 0
        return cls(np.full(rows, np.nan), np.full(rows, np.nan), np.full((rows, columns), np.nan))

    def put(self, rows: Ints, part: "Prices") -> None:
        """Fill `rows` from the results for just those rows."""
        self.price[rows] = part.price
        self.error[rows] = part.error
        self.greeks[rows] = part.greeks
        self.failures.update({int(rows[row]): cause for row, cause in part.failures.items()})
