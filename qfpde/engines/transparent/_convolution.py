"""The convolution that stands in for the grid beyond an edge, exactly and as exponentials.

Let w be a delay of one step, P = θ + (1 - θ) w, and d the solution less its far field. Once the
drift is scaled away, the scheme is (1 - w) d = P (ρ δ² - decay) d. With

    A = 1 - w + decay · P,    B = A + 4ρP,

its solution that dies away outside obeys (Meena 2023, section 5.1.4)

    σ(w) d_edge = ρP d_inner,    σ = (A + B)/4 + √(AB)/2.

Without drift, σ/(θρ) is the series of Meena's summed coefficients s(n).
"""

import math
from typing import NamedTuple

import numpy as np

from qfpde._arrays import Floats
from qfpde.numerics._jit import kernel

NONE = np.empty(0)
_GROWTH_ANGLES = np.concatenate([[0.0], np.geomspace(1e-7, 0.1, 60), np.linspace(0.1, np.pi, 200)])


class Scheme(NamedTuple):
    """One step: ρ = Δτ/Δx² with τ = σ²t/2, and the `decay` that scaling away the drift leaves."""

    mesh_ratio: float
    theta: float = 0.5
    decay: float = 0.0

    def blend(self) -> Floats:
        """P, as its coefficients of 1 and w."""
        return np.array([self.theta, 1 - self.theta])

    def factors(self) -> tuple[Floats, Floats]:
        """A and B, as their coefficients of 1 and w."""
        slow = np.array([1.0, -1.0]) + self.decay * self.blend()
        return slow, slow + 4 * self.mesh_ratio * self.blend()


class Condition(NamedTuple):
    """A boundary condition: Σ edge[k] d_edge(n - k) = Σ inner[k] d_inner(n - k).

    From k = 2 on, edge[k] also holds Σ amplitudes · ratios^(k - 2). If `scaled`, the condition is
    for the unknown with the drift scaled away.
    """

    edge: Floats
    inner: Floats
    amplitudes: Floats = NONE
    ratios: Floats = NONE
    scaled: bool = True

    def expanded(self, count: int) -> Floats:
        """The first `count` weights of the edge's history, exponentials included."""
        weights = np.zeros(count)
        weights[: len(self.edge)] = self.edge[:count]
        for amplitude, ratio in zip(self.amplitudes, self.ratios, strict=True):
            weights[2:] += amplitude * ratio ** np.arange(count - 2)
        return weights


FIXED = Condition(np.ones(1), np.zeros(1))


def exact_condition(scheme: Scheme, count: int) -> Condition:
    """The exact condition, cut off after `count` weights."""
    return Condition(*_exact_weights(*scheme, max(count, 2)))


@kernel
def _exact_weights(
    mesh_ratio: float, theta: float, decay: float, count: int
) -> tuple[Floats, Floats]:
    """√((1 - aw)(1 - bw)) has the three-term recurrence of Legendre's polynomials (Meena 5.19)."""
    slow, fast = 1 + theta * decay, 1 + theta * (decay + 4 * mesh_ratio)
    a = (1 - (1 - theta) * decay) / slow
    b = (1 - (1 - theta) * (decay + 4 * mesh_ratio)) / fast
    edge, inner = np.empty(count), np.empty(2)
    edge[0] = math.sqrt(slow * fast) / 2
    edge[1] = -edge[0] * (a + b) / 2
    if count > 2:
        edge[2] = -edge[0] * (a - b) ** 2 / 8
    for n in range(2, count - 1):
        edge[n + 1] = ((a + b) * (n - 0.5) * edge[n] - a * b * (n - 2) * edge[n - 1]) / (n + 1)
    edge[0] += (slow + fast) / 4
    edge[1] -= (a * slow + b * fast) / 4
    inner[0], inner[1] = mesh_ratio * theta, mesh_ratio * (1 - theta)
    return edge, inner


def exponential_condition(
    scheme: Scheme, nodes: Floats, weights: Floats, fitted_ratio: float | None = None
) -> Condition:
    """The condition that a quadrature rule for √(x (1 - x))/π on (0, 1) gives, through

        √(AB) = (A + B)/2 - (B - A)² ∫ √(x (1 - x)) / (x A + (1 - x) B) dx / π.

    Each node is one exponential. A and B are first scaled to agree at w = 0, which keeps s(0) and
    s(1) exact. Scaling them as the mesh ratio `fitted_ratio` would is the rule that carries a fit
    from that ratio to this one (Meena, theorem 5.2), since σ/P depends on w only through A/B.
    """
    slow, fast = scheme.factors()
    fitted = fast[0] / slow[0] if fitted_ratio is None else 1 + 4 * scheme.theta * fitted_ratio
    a, b = slow * math.sqrt(fitted), fast / math.sqrt(fitted)
    denominators = np.outer(a, nodes) + np.outer(b, 1 - nodes)
    return with_fractions(
        scheme, (slow + fast + a + b) / 4, -weights / 2, b - a, b - a, denominators
    )


def with_fractions(
    scheme: Scheme, line: Floats, weights: Floats, first: Floats, second: Floats, under: Floats
) -> Condition:
    """σ = line + Σ weights · first · second / under, each factor being linear in w."""
    ratios, scales = -under[1] / under[0], weights / under[0]
    constant, cross = first[0] * second[0], first[0] * second[1] + first[1] * second[0]
    edge = line + np.array([constant * scales.sum(), scales @ (constant * ratios + cross)])
    amplitudes = scales * (first[0] * ratios + first[1]) * (second[0] * ratios + second[1])
    return Condition(edge, scheme.mesh_ratio * scheme.blend(), amplitudes, ratios)


def pade_rule(terms: int) -> tuple[Floats, Floats]:
    """Gauss's rule, which matches 2·terms coefficients and so is the [terms - 1 | terms] Padé fit.

    Its nodes are Chebyshev's, so the ill-conditioned Padé equations need never be solved.
    """
    angles = np.pi * np.arange(1, terms + 1) / (terms + 1)
    return (1 + np.cos(angles)) / 2, np.sin(angles) ** 2 / (4 * (terms + 1))


def accurate_rule(scheme: Scheme, steps: int, accuracy: float) -> tuple[Floats, Floats]:
    """The trapezoidal rule in t = ln(x/(1 - x)), whose error is exp(-π²/spacing).

    Memories of up to `steps` need evenly spaced t up to ln(steps). Beyond that the nodes spread
    double-exponentially. The other end matters likewise when the fastest mode rings.
    """
    spacing = math.pi**2 / math.log(40 / accuracy)
    ringing = min(steps, 1 + scheme.mesh_ratio)
    low, high = -math.log(2 * ringing) - 1, math.log(2 * steps) + 1
    overhang = math.log(math.log(40 / accuracy))
    even = np.arange(low - overhang, high + overhang, spacing)
    above, below = np.exp(even - high), np.exp(low - even)
    odds = np.exp(even + above - below)
    return odds / (1 + odds), spacing / np.pi * (1 + above + below) * odds**1.5 / (1 + odds) ** 3


def meets_growth_condition(condition: Condition, growth: float) -> bool:
    """Whether Re(d_inner/d_edge) ≥ 1 on the circle |z| = `growth` (Meena 5.40).

    If so, and θ ≥ 1/2, no solution grows faster than `growth` a step.
    """
    if np.abs(condition.ratios).max(initial=0.0) >= growth:
        return False
    delay = np.exp(-1j * _GROWTH_ANGLES) / growth
    tail = (condition.amplitudes / (1 - np.outer(delay, condition.ratios))).sum(axis=1)
    edge = np.polyval(condition.edge[::-1], delay) + delay**2 * tail
    return bool((edge / np.polyval(condition.inner[::-1], delay)).real.min() >= 1 - 1e-12)
