"""Coefficients and payoffs, given as numbers, arrays or functions."""

import inspect
from collections.abc import Callable
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from qfpde._arrays import Floats
from qfpde._errors import InputError
from qfpde.pde._grids import numbers

Coefficient: TypeAlias = ArrayLike | Callable[..., ArrayLike]

_REMEDY = "give a number, an array with a value for each node, or a function f(x) or f(t, x)"


class Field:
    """A named number, array on the grid, function f(x) or function f(t, x)."""

    def __init__(self, name: str, given: object, open_arity: int = 1) -> None:
        """A function whose signature does not tell is called with `open_arity` arguments."""
        self.name = name
        self.given = given if callable(given) else numbers(name, given, _REMEDY)
        arity = (_arity(given) or open_arity) if callable(given) else 0
        if arity > 2:
            raise InputError(f"{name} takes {arity} arguments: give a function f(x) or f(t, x)")
        self.varies = arity == 2

    def on(self, points: Floats, time: float) -> Floats:
        """A new array of the finite value at each point."""
        values = self.given
        if callable(values):
            try:
                returned = values(time, points) if self.varies else values(points)
            except (TypeError, ValueError) as cause:
                raise InputError(
                    f"{self.name} failed on an array of x ({cause}): give a function that takes "
                    "an array, for instance by wrapping it in np.vectorize"
                ) from cause
            values = numbers(f"the result of {self.name}", returned, "return real numbers")
        if values.shape not in ((), points.shape):
            raise InputError(
                f"{self.name} has shape {values.shape} for {len(points):,} nodes: {_REMEDY}"
            )
        result = np.full(points.shape, values)
        self.require(np.isfinite(result), result, points, "give finite values")
        return result

    def require(self, good: ArrayLike, values: Floats, points: Floats, remedy: str) -> None:
        """Raise an error that names the first value that is not `good`."""
        if not np.all(good):
            first = np.argmin(good)
            raise InputError(f"{self.name} is {values[first]:g} at x = {points[first]:g}: {remedy}")


class StackedField:
    """A field on each regime's copy of a grid, end to end: one for all regimes, or one each."""

    def __init__(
        self, name: str, given: object, grid: Floats, regimes: int | None, open_arity: int = 1
    ) -> None:
        parts = [given] * (regimes or 1)
        if regimes and isinstance(given, list | tuple | np.ndarray) and _is_each(given, grid):
            if len(given) != regimes:
                raise InputError(
                    f"{name} has {len(given)} entries for {regimes} regimes and {len(grid):,} "
                    "nodes: give one for each regime, or one value for each node"
                )
            parts = list(given)
        self._grid = grid
        self._fields = [Field(name, part, open_arity) for part in parts]
        self.varies = any(field.varies for field in self._fields)
        self._constant = None if self.varies else self._sample(0.0)

    def at(self, time: float) -> Floats:
        """The values, which the caller must not change."""
        return self._sample(time) if self._constant is None else self._constant

    def _sample(self, time: float) -> Floats:
        return np.concatenate([field.on(self._grid, time) for field in self._fields])


def _is_each(given: list[object] | tuple[object, ...] | Floats, grid: Floats) -> bool:
    """Whether a sequence runs over regimes, and not over nodes."""
    if isinstance(given, np.ndarray) and given.ndim == 0:
        return False
    return len(given) != len(grid) or not np.isscalar(given[0])


def _arity(function: Callable[..., object]) -> int:
    """How many arguments a function needs; 0 if it does not say."""
    if isinstance(function, np.ufunc):
        return function.nin
    try:
        parameters = inspect.signature(getattr(function, "pyfunc", function)).parameters.values()
    except (TypeError, ValueError):
        return 0
    return sum(
        one.kind <= one.POSITIONAL_OR_KEYWORD and one.default is one.empty for one in parameters
    )
