"""A diffusion on a grid, perhaps with jumps."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, field

import numpy as np

from qfpde._arrays import Floats
from qfpde._checks import assign, choice
from qfpde._errors import InputError
from qfpde.pde._ends import End, Reflecting, Side, check_ends
from qfpde.pde._fields import Coefficient, Field
from qfpde.pde._grids import checked_grid
from qfpde.pde._process import Process
from qfpde.pde._rates import interior_rates
from qfpde.pde._sparse import Sparse, csr, diagonal_matrix, interpolation
from qfpde.pde._system import System

_REFLECTING = Reflecting()


@dataclass(frozen=True, eq=False)
class Jumps:
    """Jumps from x to x + `size`, `intensity` times per unit of time.

    A landing between nodes is shared by them so that its mean is right, and one past an end is on
    that end. For a law of sizes, give several: one for each point of a quadrature rule.
    """

    intensity: Coefficient
    size: Coefficient
    _intensity: Field = field(init=False, repr=False)
    _size: Field = field(init=False, repr=False)

    def __post_init__(self) -> None:
        intensity, size = Field("jump intensity", self.intensity), Field("jump size", self.size)
        assign(self, _intensity=intensity, _size=size)

    def _generator(self, grid: Floats, time: float) -> Sparse:
        rates = self._intensity.on(grid, time)
        self._intensity.require(rates >= 0, rates, grid, "give a rate that is not negative")
        leaving = diagonal_matrix(rates)
        return csr(leaving @ interpolation(grid, grid + self._size.on(grid, time)) - leaving)


@dataclass(frozen=True, eq=False)
class Diffusion(Process):
    """dX = `drift` dt + `volatility` dW on `grid`, an increasing array that includes both ends.

    A coefficient is a number, an array on the grid, or a function f(x) or f(t, x). The "central"
    `scheme` is second order, ends included, and turns one-sided only at nodes where a rate would be
    negative. "upwind" is the first-order scheme of Ahn and Perla (2019).
    """

    grid: Floats
    drift: Coefficient
    volatility: Coefficient
    lower: End = _REFLECTING
    upper: End = _REFLECTING
    _: KW_ONLY
    jumps: Jumps | Sequence[Jumps] = ()
    scheme: str = "central"
    _drift: Field = field(init=False, repr=False)
    _volatility: Field = field(init=False, repr=False)
    _jumps: tuple[Jumps, ...] = field(init=False, repr=False)

    def __post_init__(self) -> None:
        check_ends(self.lower, self.upper)
        jumps = tuple(self.jumps) if isinstance(self.jumps, Sequence) else (self.jumps,)
        if not all(isinstance(one, Jumps) for one in jumps):
            raise InputError(f"jumps is {self.jumps!r:.60}: give Jumps, or a sequence of them")
        assign(
            self,
            grid=checked_grid(self.grid),
            scheme=choice("scheme", self.scheme, ("central", "upwind")),
            _drift=Field("drift", self.drift),
            _volatility=Field("volatility", self.volatility),
            _jumps=jumps,
        )
        self._system(0.0)

    @property
    def _shape(self) -> tuple[int, ...]:
        return self.grid.shape

    @property
    def _ends(self) -> tuple[End, ...]:
        return self.lower, self.upper

    @property
    def _varies(self) -> bool:
        jumping = any(one._intensity.varies or one._size.varies for one in self._jumps)
        ends = self.lower._row_varies or self.upper._row_varies
        return self._drift.varies or self._volatility.varies or jumping or ends

    def _coefficients(self, time: float) -> tuple[Floats, Floats]:
        """The drift and the variance at each node."""
        volatility = self._volatility.on(self.grid, time)
        remedy = "give the square root of the variance; neither may be negative"
        self._volatility.require(volatility >= 0, volatility, self.grid, remedy)
        return self._drift.on(self.grid, time), volatility**2

    def _build(self, time: float) -> System:
        size, upwind = len(self.grid), self.scheme == "upwind"
        drift, variance = self._coefficients(time)
        down, up, leak, moves = np.zeros(size), np.zeros(size), np.zeros(size), np.ones(size, bool)
        interior_rates(self.grid, drift, variance, upwind, down, up)

        gains, dense = [], {}
        for end, inward, rates in ((self.lower, 1, up), (self.upper, -1, down)):
            side = Side(self.grid, inward)
            row = end._row(side, time, float(drift[side.node]), float(variance[side.node]), upwind)
            moves[side.node], rates[side.node], leak[side.node] = row.moves, row.rate, row.leak
            gains.append(row.gain)
            if row.weights is not None:
                dense[side.node] = row.weights
        if not np.isfinite(down + up).all():
            raise InputError("the rates overflow: widen the grid's gaps, or rescale the volatility")

        far = None
        if self._jumps:
            first, *rest = (one._generator(self.grid, time) for one in self._jumps)
            far = csr(diagonal_matrix(moves.astype(float)) @ sum(rest, first))
        coupled = np.array(list(dense), dtype=np.int64)
        weights = np.array(list(dense.values())).reshape(-1, size)
        ends = np.array([0, size - 1])
        return System(down, up, leak, moves, far, ends, np.array(gains), coupled, weights)
