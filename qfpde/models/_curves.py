"""Rates, yields and volatilities that vary with time, with the spot or with a regime."""

import itertools
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import overload

import numpy as np
from numpy.typing import ArrayLike

from qfpde._arrays import Floats
from qfpde._checks import VOLATILITY, Range, assign, count, number
from qfpde._errors import InputError
from qfpde.models._time import Time, checked_time, years

MAX_REGIMES = 12
_INTENSITY = Range(0.0, 1e6, "give at most a million switches a year")


@dataclass(frozen=True)
class PiecewiseConstant:
    """A step function of time: `values[i]` holds up to `times[i]`, and the last one beyond.

    It serves as a forward rate or yield, or as an instantaneous volatility.
    """

    times: Sequence[Time]
    values: Sequence[float]

    def __post_init__(self) -> None:
        for name in ("times", "values"):
            if not isinstance(getattr(self, name), Iterable):
                raise InputError(f"{name} is {getattr(self, name)!r}: give a sequence")
        times = tuple(checked_time("curve time", time) for time in self.times)
        values = tuple(number("curve value", value) for value in self.values)
        if not times or len(times) != len(values):
            raise InputError(
                f"the curve has {len(times)} times and {len(values)} values: "
                "give one value for each time, and at least one"
            )
        if all(isinstance(time, float) for time in times):
            _check_increasing(np.array(times))
        assign(self, times=times, values=values)

    def _in_years(self, as_of: Time | None) -> "PiecewiseConstant":
        if all(isinstance(time, float) for time in self.times):
            return self
        return PiecewiseConstant([years("curve time", t, as_of) for t in self.times], self.values)


@dataclass(frozen=True)
class LocalVolatility:
    """A volatility `function(time, spots)` of the time in years and an array of spots."""

    function: Callable[[float, Floats], ArrayLike]

    def __post_init__(self) -> None:
        if not callable(self.function):
            raise InputError(
                f"function is {self.function!r}: give a function of a time and an array of spots"
            )

    def _at(self, time: float, spots: Floats) -> Floats:
        """The volatility at each spot. It may be large in the wings, but must be a number."""
        try:
            # A copy, since the function may write to its argument.
            returned = np.asarray(self.function(time, spots.copy()))
            values = returned.astype(float, casting="same_kind")
        except InputError:
            raise
        except Exception as cause:
            raise InputError(
                f"the local volatility failed at time {time:g} for spots from {spots.min():g} to "
                f"{spots.max():g} ({type(cause).__name__}: {cause}): give a function that takes "
                "a time and an array of spots, and returns a real number for each"
            ) from cause
        if values.shape not in ((), spots.shape):
            raise InputError(
                f"the local volatility has shape {values.shape} for spots of shape "
                f"{spots.shape}: return one volatility for each spot"
            )
        values = np.broadcast_to(values, spots.shape)
        bad = np.flatnonzero(~(np.isfinite(values) & (values >= 0)))
        if bad.size:
            where = f"the local volatility at time {time:g} and spot {spots[bad[0]]:g}"
            VOLATILITY.check(where, values[bad[0]])
        return values


Curve = float | PiecewiseConstant


@dataclass(frozen=True)
class RegimeSwitching:
    """A volatility that is `volatilities[i]` in regime i, and is in `regime` today.

    The regime is seen by all, and switches from i to j `intensities[i][j]` times a year under the
    pricing measure; each row sums to zero. A volatility is a number or a `PiecewiseConstant`.
    """

    volatilities: Sequence[Curve]
    intensities: ArrayLike
    regime: int = 0

    def __post_init__(self) -> None:
        listed = tuple(self.volatilities) if isinstance(self.volatilities, Iterable) else ()
        if not 1 <= len(listed) <= MAX_REGIMES:
            raise InputError(
                f"volatilities is {self.volatilities!r:.60}: "
                f"give one for each of 1 to {MAX_REGIMES} regimes"
            )
        volatilities = tuple(
            one if isinstance(one, PiecewiseConstant) else VOLATILITY.check("volatility", one)
            for one in listed
        )
        # Imported here, so that other options do not wait for the toolkit to load.
        from qfpde.pde._switching import checked_intensities

        matrix = checked_intensities(self.intensities, len(listed))
        _INTENSITY.check("the highest of the intensities", matrix.max())
        assign(
            self,
            volatilities=volatilities,
            intensities=tuple(map(tuple, matrix.tolist())),
            regime=count("regime", self.regime, 0, len(listed) - 1),
        )

    def _reachable(self) -> tuple[list[Curve], Floats]:
        """The volatilities and intensities of the regimes that can occur, today's first."""
        matrix, found = np.array(self.intensities, dtype=float), [self.regime]
        for regime in found:
            found += [j for j in np.flatnonzero(matrix[regime] > 0).tolist() if j not in found]
        return [self.volatilities[regime] for regime in found], matrix[np.ix_(found, found)]


def checked_curve(name: str, curve: object, allowed: Range, as_of: Time | None) -> Curve:
    """Return a number, or a step function with its times in years, within `allowed`."""
    if not isinstance(curve, PiecewiseConstant):
        return allowed.check(name, curve)
    for value in (min(curve.values), max(curve.values)):
        allowed.check(name, value)
    return curve._in_years(as_of)


def knots(curve: Curve) -> Floats:
    """The times after today at which a curve in years changes value."""
    if not isinstance(curve, PiecewiseConstant):
        return np.empty(0)
    times = np.array(curve.times[:-1], dtype=float)
    changes: Floats = times[(times > 0) & (np.diff(curve.values) != 0)]
    return changes


def values_before(curve: Curve, times: ArrayLike) -> Floats:
    """The value that holds just before each of `times`."""
    if not isinstance(curve, PiecewiseConstant):
        return np.full(np.shape(times), curve)
    piece = np.searchsorted(np.array(curve.times[:-1], dtype=float), np.asarray(times, float))
    return np.array(curve.values)[piece]


def integral(curve: Curve, times: ArrayLike, power: int = 1) -> Floats:
    """∫ curve(s)^power ds from 0 to each of `times`: power 2 gives a volatility's variance."""
    edges = np.concatenate([[0.0], knots(curve), [np.inf]])
    spans = np.clip(np.asarray(times, float)[..., None], edges[:-1], edges[1:]) - edges[:-1]
    total: Floats = spans @ values_before(curve, edges[1:]) ** power
    return total


@overload
def shifted(curve: Curve, shift: float) -> Curve: ...
@overload
def shifted(curve: LocalVolatility, shift: float) -> LocalVolatility: ...
@overload
def shifted(curve: RegimeSwitching, shift: float) -> RegimeSwitching: ...
def shifted(
    curve: Curve | LocalVolatility | RegimeSwitching, shift: float
) -> Curve | LocalVolatility | RegimeSwitching:
    """The curve moved in parallel."""
    if shift == 0:
        return curve
    if isinstance(curve, PiecewiseConstant):
        return PiecewiseConstant(curve.times, [value + shift for value in curve.values])
    if isinstance(curve, LocalVolatility):
        return LocalVolatility(lambda time, spots: np.abs(curve._at(time, spots) + shift))
    if isinstance(curve, RegimeSwitching):
        return replace(curve, volatilities=[shifted(one, shift) for one in curve.volatilities])
    return curve + shift


def _check_increasing(times: Floats) -> None:
    for earlier, later in itertools.pairwise(times):
        if later <= earlier:
            raise InputError(f"curve time {later:g} follows {earlier:g}: give increasing times")
