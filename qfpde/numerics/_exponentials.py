"""Three ways to apply exp(tG), where G generates a birth-and-death chain with killing.

Source: Meier, Li and Zhang (2019), section 3.2.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from qfpde._arrays import Floats
from qfpde._errors import UnsupportedError
from qfpde.numerics._extrapolation import extrapolate

_EPSILON = float(np.finfo(float).eps)
_ALL = slice(None)


@dataclass(frozen=True)
class Exponential:
    """The rows of `rates` are those of moving down, moving up and being killed, state by state.

    The result matters most at the state `start`, where it should be right to `tolerance`.
    """

    rates: Floats
    start: int
    tolerance: float

    def apply(
        self, values: Floats, times: Floats, states: slice = _ALL, transposed: bool = False
    ) -> Floats:
        """A row of exp(tG) `values`, or of its transpose's, for each of the increasing `times`."""
        raise NotImplementedError


class Extrapolation(Exponential):
    """Feng and Linetsky's extrapolation of implicit steps, in O(n)."""

    def apply(
        self, values: Floats, times: Floats, states: slice = _ALL, transposed: bool = False
    ) -> Floats:
        first, last, _ = states.indices(len(values))
        out = np.empty((len(times), last - first))
        extrapolate(self.rates, transposed, values, times, self.tolerance, first, out)
        return out


class Squaring(Exponential):
    """Higham's scaling and squaring of the dense matrix, in O(n³) for each distinct gap in time."""

    def apply(
        self, values: Floats, times: Floats, states: slice = _ALL, transposed: bool = False
    ) -> Floats:
        rows = []
        for gap in np.diff(times, prepend=0.0).tolist():
            matrix = self._transition(float(f"{gap:.13g}"))
            values = values @ matrix if transposed else matrix @ values
            rows.append(values[states].copy())
        return np.array(rows)

    @cached_property
    def _transition(self) -> Callable[[float], Floats]:
        from scipy.linalg import expm

        down, up, _ = self.rates
        generator = np.diag(down[1:], -1) + np.diag(up[:-1], 1) - np.diag(self.rates.sum(axis=0))
        return lru_cache(maxsize=4)(lambda gap: np.asarray(expm(gap * generator)))


class Eigen(Exponential):
    """The eigenvectors of the symmetric tridiagonal D G D⁻¹, by MRRR in O(n²).

    D² is the stationary law. An absorbing end has none, so it acts as a source for its neighbour.
    """

    def apply(
        self, values: Floats, times: Floats, states: slice = _ALL, transposed: bool = False
    ) -> Floats:
        live, scale, decays, vectors = self._spectrum
        scale = 1 / scale if transposed else scale
        down, up, killing = self.rates
        modes = vectors.T @ (scale * values[live])
        ends = [(0, 0, down[1]), (-1, -1, up[-2])]
        absorbing = [end for end, rate in zip(ends, (up[0], down[-1]), strict=True) if rate == 0]
        rows = []
        for time in times.tolist():
            row, amplitudes = values * np.exp(-killing * time), modes * np.exp(-decays * time)
            for end, neighbour, rate in absorbing:
                transfer = rate * scale[neighbour] ** (-1 if transposed else 1) * vectors[neighbour]
                transfer = transfer * _overlap(decays, killing[end], time)
                if transposed:
                    row[end] += transfer @ modes
                else:
                    amplitudes += transfer * values[end]
            row[live] = vectors @ amplitudes / scale
            rows.append(row[states].copy())
        return np.array(rows)

    @cached_property
    def _spectrum(self) -> tuple[slice, Floats, Floats, Floats]:
        from scipy.linalg import eigh_tridiagonal

        size = self.rates.shape[1]
        live = slice(int(self.rates[1, 0] == 0), size - int(self.rates[0, -1] == 0))
        down, up, killing = self.rates[:, live]
        scale = self._scale(down[1:], up[:-1], min(max(self.start - live.start, 0), len(up) - 1))
        _, vectors = eigh_tridiagonal(
            down + up + killing, -np.sqrt(down[1:] * up[:-1]), lapack_driver="stemr"
        )
        # As sums of squares the slow decays keep their digits; LAPACK's are right only to ε‖G‖.
        flows = np.sqrt(up[:-1, None]) * vectors[:-1] - np.sqrt(down[1:, None]) * vectors[1:]
        leaks = killing.copy()
        leaks[[0, -1]] += down[0], up[-1]
        decays = (flows**2).sum(axis=0) + leaks @ vectors**2
        return live, scale, decays, np.asarray(vectors, dtype=float)

    def _scale(self, down: Floats, up: Floats, start: int) -> Floats:
        if not ((down > 0) & (up > 0)).all():
            raise _unscalable("the drift outruns the volatility, so some moves have no reverse")
        logs = np.concatenate([[0.0], np.cumsum(np.log(up / down)) / 2])
        logs -= logs.max()
        if logs.min() < -600 or logs[start] < math.log(_EPSILON / self.tolerance):
            orders = -(logs.min() if logs.min() < -600 else logs[start]) / math.log(10)
            raise _unscalable(f"its scaling overflows, spanning {orders:.0f} orders of magnitude")
        return np.asarray(np.exp(logs))


def _overlap(decays: Floats, other: float, time: float) -> Floats:
    """∫ exp(-decays (time - s) - other s) ds from 0 to `time`."""
    gap = np.maximum(np.abs(decays - other), 1e-100)
    return np.asarray(np.exp(-np.minimum(decays, other) * time) * -np.expm1(-gap * time) / gap)


def _unscalable(cause: str) -> UnsupportedError:
    return UnsupportedError(
        f"exponential is 'eigen', but this chain cannot be made symmetric: {cause}. "
        "Use CTMCEngine(exponential='extrapolation')"
    )


EXPONENTIALS: dict[str, type[Exponential]] = {
    "extrapolation": Extrapolation,
    "eigen": Eigen,
    "squaring": Squaring,
}
