"""Numbers that carry their own derivatives, so that a closed form gives its Greeks exactly."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

Numbers = NDArray[Any]


@dataclass(frozen=True)
class Jet:
    """A `value` for each contract, real or complex, and a row of `slopes` for each input."""

    value: Numbers
    slopes: Numbers

    def __add__(self, other: "Jet") -> "Jet":
        return Jet(self.value + other.value, self.slopes + other.slopes)

    def __sub__(self, other: "Jet") -> "Jet":
        return Jet(self.value - other.value, self.slopes - other.slopes)

    def __mul__(self, other: "Jet | Numbers | float") -> "Jet":
        if not isinstance(other, Jet):
            return Jet(self.value * other, self.slopes * other)
        return Jet(self.value * other.value, self.slopes * other.value + self.value * other.slopes)

    def __truediv__(self, other: "Jet") -> "Jet":
        ratio = self.value / other.value
        return Jet(ratio, (self.slopes - ratio * other.slopes) / other.value)

    def where(self, chosen: Numbers, otherwise: "Jet") -> "Jet":
        return Jet(
            np.where(chosen, self.value, otherwise.value),
            np.where(chosen, self.slopes, otherwise.slopes),
        )
