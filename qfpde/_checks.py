"""Argument checks and limits, shared by objects and tables."""

import math
from collections.abc import Collection
from dataclasses import dataclass
from decimal import Decimal
from numbers import Integral, Real

import numpy as np
from numpy.typing import NDArray

from qfpde._errors import InputError


@dataclass(frozen=True)
class Range:
    """The numbers from `low` to `high`, with the remedy for one outside them."""

    low: float
    high: float
    remedy: str

    def check(self, name: str, value: object) -> float:
        """Return `value` as a float, or raise an error that names it."""
        result = number(name, value)
        if not self.low <= result <= self.high:
            raise InputError(f"{name} is {result:g}: {self.remedy}")
        return result

    def holds(self, values: NDArray[np.float64]) -> NDArray[np.bool_]:
        return (values >= self.low) & (values <= self.high)


PRICE = Range(1e-12, 1e15, "give a positive price, between 1e-12 and 1e15")
AMOUNT = Range(0.0, 1e15, "give an amount from 0 to 1e15")
VOLATILITY = Range(0.0, 10.0, "give a decimal from 0 to 10, not percent (0.25 for 25%)")
RATE = Range(-1.0, 1.0, "give a decimal from -1 to 1, not percent (0.04 for 4%)")
EXPIRY = Range(0.0, 100.0, "give a time in years from 0 (today) to 100, not one in the past")
TOLERANCE = Range(1e-12, 0.1, "give a fraction from 1e-12 to 0.1, such as 1e-5")


def number(name: str, value: object) -> float:
    """Return `value` as a finite float."""
    if isinstance(value, np.ndarray) and value.ndim == 0:  # as SciPy's interpolators return
        value = value.item()
    if isinstance(value, bool) or not isinstance(value, float | int | Real | Decimal):
        raise InputError(f"{name} is {value!r}: give a number")
    result = float(value)
    if not math.isfinite(result):
        raise InputError(
            f"{name} is {'NaN' if math.isnan(result) else result}: give a finite number"
        )
    return result


def count(name: str, value: object, least: int, most: int) -> int:
    """Return `value` as a whole number from `least` to `most`."""
    if (
        isinstance(value, bool)
        or not isinstance(value, Integral)
        or not least <= int(value) <= most
    ):
        raise InputError(f"{name} is {value!r}: give a whole number from {least:,} to {most:,}")
    return int(value)


def choice(name: str, value: object, choices: Collection[str]) -> str:
    """Return the one of `choices` that `value` spells, in any letter case."""
    spelling = value.strip().lower() if isinstance(value, str) else None
    if spelling is None or spelling not in choices:
        raise InputError(f"{name} is {value!r}: give {' or '.join(map(repr, choices))}")
    return spelling


def assign(frozen: object, **fields: object) -> None:
    """Store checked values on a frozen dataclass, from its `__post_init__`."""
    for name, value in fields.items():
        object.__setattr__(frozen, name, value)
