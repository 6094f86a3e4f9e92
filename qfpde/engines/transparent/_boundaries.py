"""The conditions that can close the domain of TransparentBoundaryEngine.

Each acts on the solution less its far field, the line a·S + b that the payoff follows outside.
`_convolution` sets out the notation.
"""

import functools
import math
from dataclasses import KW_ONLY, dataclass

import numpy as np

from qfpde import _checks
from qfpde._arrays import Floats
from qfpde._checks import Range, assign
from qfpde._errors import InputError
from qfpde.engines.transparent._convolution import (
    FIXED,
    Condition,
    Scheme,
    accurate_rule,
    exact_condition,
    exponential_condition,
    meets_growth_condition,
    pade_rule,
    with_fractions,
)

MOST_STEPS = 10_000_000
_MESH_RATIO = Range(1e-8, 1e8, "give a positive ratio Δτ/Δx², from 1e-8 to 1e8")
_ACCURACY = Range(1e-14, 0.1, "give a fraction from 1e-14 to 0.1, such as 1e-10")
_GROWTH = Range(1 + 1e-9, 1e3, "give a growth factor for one step above 1, such as 1.001")


class BoundaryCondition:
    """The base of the engine's boundaries."""

    def _condition(self, scheme: Scheme, steps: int) -> Condition:
        raise NotImplementedError

    def _is_faithful(self) -> bool:
        """Whether refining the grid on a small domain leads to the true price."""
        return False


class _Convolution(BoundaryCondition):
    """A boundary that has the form of the exact one, and so can be compared with it."""

    def coefficients(self, mesh_ratio: float, count: int) -> Floats:
        """s(0) to s(count - 1) for Crank-Nicolson on the heat equation (Meena 5.17):

        v₁(n) + v₁(n - 1) = Σ s(n - k) v₀(k).
        """
        return self._for_heat(mesh_ratio, count, "count").expanded(count) * 2 / mesh_ratio

    def meets_growth_condition(self, mesh_ratio: float, steps: int, growth: float) -> bool:
        """Whether Meena's (5.40) proves that no error grows by more than `growth` a step."""
        condition = self._for_heat(mesh_ratio, steps, "steps")
        return meets_growth_condition(condition, _GROWTH.check("growth", growth))

    def _for_heat(self, mesh_ratio: float, steps: int, name: str) -> Condition:
        scheme = Scheme(_MESH_RATIO.check("mesh_ratio", mesh_ratio))
        return self._condition(scheme, _checks.count(name, steps, 1, MOST_STEPS))


@dataclass(frozen=True)
class DiscreteTransparent(_Convolution):
    """The exact boundary of the discrete scheme: a small domain gives the infinite grid's answer.

    Its cost grows as the square of the steps. `memory` keeps only that many past steps
    (Meena 5.20), which is no longer exact.
    """

    memory: int | None = None

    def __post_init__(self) -> None:
        if self.memory is not None:
            assign(self, memory=_checks.count("memory", self.memory, 1, MOST_STEPS))

    def _condition(self, scheme: Scheme, steps: int) -> Condition:
        return exact_condition(scheme, min(steps, self.memory or steps) + 1)

    def _is_faithful(self) -> bool:
        return self.memory is None


@dataclass(frozen=True)
class ExponentialSumTransparent(_Convolution):
    """The exact boundary with its coefficients as a sum of exponentials: linear in the steps.

    The errors of the coefficients s(2), s(3), … add up to at most `accuracy` times their sizes,
    rounding aside.
    `terms` asks instead for the Padé fit with that many exponentials (Meena 5.2.3), and `fitted_at`
    for the Padé fit made at that mesh ratio and carried to the grid's (theorem 5.2).
    """

    accuracy: float = 1e-10
    _: KW_ONLY
    terms: int | None = None
    fitted_at: float | None = None

    def __post_init__(self) -> None:
        assign(self, accuracy=_ACCURACY.check("accuracy", self.accuracy))
        if self.terms is not None:
            assign(self, terms=_checks.count("terms", self.terms, 1, 1000))
        if self.fitted_at is not None:
            assign(self, fitted_at=_MESH_RATIO.check("fitted_at", self.fitted_at))
            if self.terms is None:
                raise InputError(
                    f"fitted_at is {self.fitted_at:g}, which is for a Padé fit: give terms as well"
                )

    def _condition(self, scheme: Scheme, steps: int) -> Condition:
        if self.terms is None:
            return exponential_condition(scheme, *accurate_rule(scheme, steps, self.accuracy))
        return exponential_condition(scheme, *pade_rule(self.terms), self.fitted_at)

    def _is_faithful(self) -> bool:
        return self.terms is None and self.accuracy <= 1e-7


@dataclass(frozen=True)
class RationalTransparent(_Convolution):
    """The local boundary of Tordeux and Voltchkova (2012): linear in the steps.

    The continuous condition is ∂u/∂n = -√z u, where z stands for ∂/∂τ. √z is replaced by
    Σ qⱼ z/(z + zⱼ), which agrees with it at each zⱼ, and each of the `terms` is an auxiliary
    equation. The zⱼ are spaced geometrically from the maturity to the time step; by default each
    is about twice the last.
    """

    terms: int | None = None

    def __post_init__(self) -> None:
        if self.terms is not None:
            assign(self, terms=_checks.count("terms", self.terms, 1, 60))

    def _condition(self, scheme: Scheme, steps: int) -> Condition:
        nodes, weights = _square_root_fit(steps, self.terms)
        (slow, fast), blend = scheme.factors(), scheme.blend()
        under = slow[:, None] + np.outer(blend, nodes)
        weights = math.sqrt(scheme.mesh_ratio) * weights
        return with_fractions(scheme, (slow + fast) / 4, weights, blend, slow, under)

    def _is_faithful(self) -> bool:
        return self.terms is None


@dataclass(frozen=True)
class Mayfield(BoundaryCondition):
    """The continuous transparent condition by Mayfield's quadrature (Meena 5.4). First order."""

    def _condition(self, scheme: Scheme, steps: int) -> Condition:
        inner = _abel_weights(steps) * _fading(scheme, steps)
        edge = inner.copy()
        edge[0] += math.sqrt(math.pi / scheme.mesh_ratio) / 2
        return Condition(edge, inner)


@dataclass(frozen=True)
class HanWu(BoundaryCondition):
    """The continuous transparent condition by Han and Wu's quadrature (Meena 5.9)."""

    def _condition(self, scheme: Scheme, steps: int) -> Condition:
        ratio = scheme.mesh_ratio
        edge = 4 * math.sqrt(ratio / math.pi) * np.diff(_abel_weights(steps), prepend=0.0)
        edge[:2] += 1 + 2 * ratio, -1
        return Condition(edge * _fading(scheme, steps), np.array([2 * ratio]))


@dataclass(frozen=True)
class Dirichlet(BoundaryCondition):
    """The value at the edge is the far field's: right only on a wide domain."""

    def _condition(self, scheme: Scheme, steps: int) -> Condition:
        return FIXED


@dataclass(frozen=True)
class Neumann(BoundaryCondition):
    """The slope at the edge is the far field's: right only on a wide domain."""

    def _condition(self, scheme: Scheme, steps: int) -> Condition:
        inner = (2 * scheme.mesh_ratio + scheme.decay) * scheme.blend()
        return Condition(np.array([1.0, -1.0]) + inner, inner, scaled=False)


@functools.lru_cache(maxsize=256)
def _square_root_fit(steps: int, terms: int | None) -> tuple[Floats, Floats]:
    """The zⱼ, in units of one over the time step, and the qⱼ."""
    lowest, highest = 1e-5 / steps, 1e3
    most = math.ceil(math.log2(highest / lowest)) + 1
    if terms is None or terms >= most:
        # Nodes closer than a factor of two make the interpolation singular, so spread them instead.
        count = terms or most
        nodes = math.sqrt(lowest * highest) * 2.0 ** (np.arange(count) - (count - 1) / 2)
    else:
        # A few nodes serve best around the slowest scale, where most of the solution is.
        highest = min(highest, 4.0**terms / steps)
        edges = np.geomspace(max(lowest, 1 / (terms * steps)), highest, terms + 1)
        nodes = np.sqrt(edges[:-1] * edges[1:])
    roots = np.sqrt(nodes)
    cauchy = np.outer(roots, roots) / np.add.outer(nodes, nodes)
    return nodes, roots * np.linalg.solve(cauchy, np.ones(len(nodes)))


def _abel_weights(steps: int) -> Floats:
    """Half the integral of 1/√ξ over each step (Meena 5.5)."""
    roots = np.sqrt(np.arange(steps + 2))
    weights: Floats = 1 / (roots[1:] + roots[:-1])
    return weights


def _fading(scheme: Scheme, steps: int) -> Floats:
    """What turns a weight for the heat equation into one for the equation with drift."""
    fading: Floats = np.exp(-scheme.decay * np.arange(steps + 1))
    return fading
