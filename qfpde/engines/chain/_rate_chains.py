"""The chains of a short-rate model. Source: Meier, Li and Zhang (2019), section 3.1."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from qfpde._arrays import Floats
from qfpde.engines.chain._breaks import find_breaks
from qfpde.engines.chain._chain import Chain
from qfpde.engines.chain._mesh import CLUSTER_WEIGHT, Cluster, Level, Mesh
from qfpde.engines.chain._refinement import Resolution
from qfpde.models._short_rates import (
    CIR,
    RateFunction,
    ShortRateModel,
    StickyOU,
    Vasicek,
    values_at,
)
from qfpde.pde._rates import generator_bands

_PROBES = np.linspace(0.0, 1.0, 33)
_SCAN = Level(2048)
_MOST_WEIGHT = 200.0


@dataclass(frozen=True)
class RateChains:
    """A model's chains on one mesh. An end reflects, unless it is the floor or the `level`."""

    model: ShortRateModel
    mesh: Mesh
    level: float | None = None

    @classmethod
    def spanning(
        cls,
        model: ShortRateModel,
        domain: tuple[float, float],
        soonest: float,
        level: float | None = None,
        functions: Mapping[str, RateFunction] | None = None,
        breaks: Sequence[float] = (),
    ) -> "RateChains":
        """Chains across `domain` that resolve what the rate does in `soonest` years.

        They straddle the `breaks`, and any in the named `functions` or the model's coefficients.
        """
        mesh = _mesh(model, domain, soonest, level, ())
        scanned = dict(functions or {})
        if not isinstance(model, StickyOU | Vasicek | CIR):
            scanned |= {"drift": model.drift, "volatility": model.volatility}
        if scanned:
            checked = [partial(values_at, name, function) for name, function in scanned.items()]
            if breaks := find_breaks(checked, mesh.nodes(_SCAN), breaks):
                mesh = _mesh(model, domain, soonest, level, breaks)
        return cls(model, mesh, level)

    def discounting(self, resolution: Resolution) -> Chain:
        """The chain that is killed at the short rate, whose expectations are prices."""
        nodes = self.mesh.nodes(resolution.level)
        return self.on(nodes, nodes, resolution)

    def undiscounted(self, resolution: Resolution) -> Chain:
        nodes = self.mesh.nodes(resolution.level)
        return self.on(nodes, np.zeros_like(nodes), resolution)

    def on(self, nodes: Floats, killing: Floats, resolution: Resolution) -> Chain:
        model = self.model
        lower_rho = model.rho if nodes[0] == model.floor else math.inf
        lower_rho = 0.0 if nodes[0] == self.level else lower_rho
        upper_rho = 0.0 if nodes[-1] == self.level else math.inf
        drift, variance = model._coefficients(nodes)
        bands = generator_bands(nodes, drift, variance, lower_rho, upper_rho, resolution.scheme)
        return Chain.of(nodes, bands, killing, model.short_rate, resolution)

    def atom_share(self, nodes: Floats) -> float:
        """The part of the lowest state's probability that is on the floor itself.

        The rest is half a cell of density, which just above the floor is 2ρ/σ² times the atom.
        """
        model = self.model
        if nodes[0] != model.floor:
            return 0.0
        drift, variance = (float(one[0]) for one in model._coefficients(nodes[:1]))
        if model.rho == 0 or variance == 0:
            return float(model.rho == 0 or drift <= 0)
        return variance / (variance + model.rho * float(nodes[1] - nodes[0]))


def _mesh(
    model: ShortRateModel,
    domain: tuple[float, float],
    soonest: float,
    level: float | None,
    breaks: Sequence[float],
) -> Mesh:
    """Graded towards today's rate, the floor, an absorbing `level` and the `breaks`."""
    lower, upper = domain
    probes = lower + (upper - lower) * _PROBES
    probes[-1] = upper
    drift, variance = model._coefficients(np.append(probes, model.short_rate))
    steepness = np.abs(drift[:-1]) / np.maximum(variance[:-1], 1e-100)
    least = 1e-6 * min(upper - lower, 1.0)
    travel = max(math.sqrt(variance[-1] * soonest) + abs(drift[-1]) * soonest, least)
    clusters = [Cluster(model.short_rate, travel)]
    if _vanishes_at_floor(model, variance[0] if lower == model.floor else None):
        # As under CIR: the steepness grows as 1/distance, which a cluster's density matches.
        weight = min(1.2 * steepness[1] * (probes[1] - model.floor), _MOST_WEIGHT)
        scale = max(1e-4 * (model.short_rate - model.floor + travel), least)
        clusters.append(Cluster(model.floor, scale, max(weight, CLUSTER_WEIGHT)))
        steepness[0] = 0.0
    for end in (0, -1):
        if probes[end] in (model.floor, level) and (spread := variance[:-1][end]) > 0:
            layer = min(math.sqrt(spread * soonest), 0.5 / max(steepness[end], 1e-100))
            clusters.append(Cluster(probes[end], max(layer, least)))
    for before, point, after in zip([lower, *breaks], breaks, [*breaks[1:], upper], strict=False):
        clusters.append(Cluster(point, min(travel, point - before, after - point)))
    return Mesh.covering(probes, steepness, clusters, breaks)


def _vanishes_at_floor(model: ShortRateModel, variance: float | None) -> bool:
    if variance is None and math.isfinite(model.floor):
        variance = model._coefficients(np.array([model.floor]), checked=False)[1][0]
    return bool(variance == 0)
