"""The eigenvalues and eigenfunctions of the sticky Ornstein-Uhlenbeck process.

They solve σ² u''/2 + κ(θ - x) u' - x u = -λ u, with ρ u'(0) = -λ u(0). With s = σ/√(2κ), a = s/κ,
z = (x - θ)/s and y = z + 2a, the function ψ = exp(-z²/4) u solves Weber's equation in y, of order
ν = (λ - θ)/κ + a². So ψ is the parabolic cylinder function D_ν(y). Without discounting, a = 0 and
ν = λ/κ.
"""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from qfpde._arrays import Floats
from qfpde.models._short_rates import StickyOU
from qfpde.numerics._weber import WeberSolution, wavenumber, weber_solution

# This far past its last turning point, a solution has fallen by exp(-36) or more.
_MARGIN = 12.0
# Absorption and reflection are these values of `escape`, to far below rounding.
_LEAST_ESCAPE, _MOST_ESCAPE = 1e-30, 1e30
_RADIANS_A_PANEL = 12.0
_PANEL_POINTS, _PANEL_WEIGHTS = np.polynomial.legendre.leggauss(28)


class Mode(NamedTuple):
    """An eigenfunction, ψ = value exp(log_scale), of unit norm, at the points of a quadrature.

    The first and last points are the ends of the domain, and `start` indexes today's rate.
    """

    order: float
    points: Floats
    weights: Floats
    start: int
    value: Floats
    slope: Floats
    log_scale: Floats


@dataclass(frozen=True)
class Spectrum:
    """The eigenproblem in the variable y.

    Attributes:
        floor, start, barrier: The rate 0, today's rate, and an absorbing level (or infinity).
        tilt: a.
        offset: λ/κ - ν.
        escape: ρ/(κ s). In the inner product the floor is an atom of weight 1/escape.
    """

    floor: float
    start: float
    barrier: float
    tilt: float
    offset: float
    escape: float

    @classmethod
    def of(cls, model: StickyOU, *, discounted: bool = True, level: float = math.inf) -> "Spectrum":
        kappa, theta = model.kappa, model.theta
        spread = model.sigma / math.sqrt(2 * kappa)
        tilt = spread / kappa if discounted else 0.0
        rates = (0.0, model.short_rate, level)
        floor, start, barrier = ((rate - theta) / spread + 2 * tilt for rate in rates)
        offset = theta / kappa - tilt**2 if discounted else 0.0
        escape = min(max(model.rho / (kappa * spread), _LEAST_ESCAPE), _MOST_ESCAPE)
        return cls(floor, start, barrier, tilt, offset, escape)

    def log_root_density(self, y: Floats | float) -> Floats:
        """-z²/4: the logarithm of ψ/u, and of the square root of the speed density."""
        return -np.square(np.subtract(y, 2 * self.tilt)) / 4

    def orders(self) -> Iterator[float]:
        """The order ν of every eigenfunction, in increasing order.

        The n-th is where the phase reaches nπ. As the phase counts zeros, no eigenvalue can be
        skipped, however close to its neighbour: a search for sign changes would lose such pairs.
        """
        from scipy.optimize import brentq

        def excess(order: float, number: int) -> float:
            return self._phase(order) - number * math.pi

        low, gap = -self.offset - 0.5, 1.0
        for number in itertools.count(1):
            high = low + 1.25 * gap
            while excess(high, number) <= 0:
                high += 2 * (high - low)
            # Two eigenvalues may agree to rounding, and then the last one is no lower bound.
            while excess(low, number) >= 0:
                low -= gap
            order = float(brentq(excess, low, high, (number,), xtol=1e-16, maxiter=500))
            yield order
            low, gap = order, max(order - low, 1.0)

    def mode(self, order: float) -> Mode:
        """The eigenfunction of an order from `orders`.

        A solution is accurate only while it grows. So one is taken from each end, and they are
        joined where their product is largest, which is the eigenfunction's peak. Values hundreds
        of powers of ten below the peak then keep their relative accuracy.
        """
        points, weights, start = self._quadrature(order)
        left = np.array(self._from_floor(order, points)[:3])
        right = np.array(weber_solution(order, points[::-1], 0.0, -1.0)[:3])[:, ::-1]
        with np.errstate(divide="ignore"):
            product = np.log(np.abs(left[0] * right[0])) + left[2] + right[2]
        product[0] += math.log1p(1 / self.escape)
        peak = int(np.argmax(product))
        for half in (left, right):
            half[:2] /= half[0, peak]
            half[2] -= half[2, peak]
        value, slope, log_scale = np.hstack([left[:, :peak], right[:, peak:]])
        squares = np.square(value * np.exp(log_scale))
        log_norm = math.log(weights @ squares + squares[0] / self.escape) / 2
        return Mode(order, points, weights, start, value, slope, log_scale - log_norm)

    def _top(self, order: float) -> float:
        turning = 2 * math.sqrt(max(order + 0.5, 0.0))
        return min(self.barrier, max(turning, self.start, 2 * self.tilt) + _MARGIN)

    def _from_floor(self, order: float, points: Floats) -> WeberSolution:
        """The solution that meets the sticky condition: u = escape, u' = -λ/κ."""
        slope = -(order + self.offset) - (self.floor - 2 * self.tilt) * self.escape / 2
        size = math.hypot(self.escape, slope)
        return weber_solution(order, points, self.escape / size, slope / size)

    def _phase(self, order: float) -> float:
        """The sum of the Prüfer angles that the solutions from the two ends reach in the middle."""
        middle = min(max(self.floor, 0.0), self.barrier)
        rising = self._from_floor(order, np.array([self.floor, middle]))
        falling = weber_solution(order, np.array([self._top(order), middle]), 0.0, -1.0)
        # Any positive scale gives the same roots; this one makes the phase nearly linear.
        scale = math.sqrt(abs(order - middle**2 / 4) + 1)
        return _angle(rising, scale, 1) + _angle(falling, scale, -1)

    def _quadrature(self, order: float) -> tuple[Floats, Floats, int]:
        """Gauss-Legendre panels, with the ends and the start among them as points of no weight."""
        top = self._top(order)
        panels = math.ceil(
            (top - self.floor) * (wavenumber(order, self.floor, top) + self.tilt) / _RADIANS_A_PANEL
        )
        width = (top - self.floor) / panels
        inside = self.floor + width * (np.arange(panels)[:, None] + (_PANEL_POINTS + 1) / 2).ravel()
        weights = np.tile(_PANEL_WEIGHTS * width / 2, panels)
        start = int(np.searchsorted(inside, self.start))
        points = np.r_[self.floor, inside[:start], self.start, inside[start:], top]
        return points, np.r_[0.0, weights[:start], 0.0, weights[start:], 0.0], start + 1


def _angle(solution: WeberSolution, scale: float, direction: int) -> float:
    sign = -1 if solution.zeros % 2 else 1
    last = math.atan2(abs(scale * solution.value[-1]), sign * direction * solution.slope[-1])
    return solution.zeros * math.pi + last
