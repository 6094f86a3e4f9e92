"""The chains of a short-rate model. Source: Meier, Li and Zhang (2019), section 3.1."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from qfpde._arrays import Floats
from qfpde.engines.chain._chain import Chain
from qfpde.engines.chain._mesh import CLUSTER_WEIGHT, Cluster, Mesh
from qfpde.engines.chain._refinement import Resolution
from qfpde.models._short_rates import ShortRateModel
from qfpde.pde._rates import generator_bands

_PROBES = np.linspace(0.0, 1.0, 33)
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
        breaks: Sequence[float] = (),
    ) -> "RateChains":
        """Chains graded towards today's rate, the floor, an absorbing `level` and the `breaks`.

        They resolve what the rate does in `soonest` years.
        """
        lower, upper = domain
        probes = lower + (upper - lower) * _PROBES
        probes[-1] = upper
        drift, variance = model._coefficients(np.append(probes, model.short_rate))
        steepness = np.abs(drift[:-1]) / np.maximum(variance[:-1], 1e-100)
        least = 1e-6 * min(upper - lower, 1.0)
        travel = math.sqrt(variance[-1] * soonest) + abs(drift[-1]) * soonest
        clusters = [Cluster(model.short_rate, max(travel, least))]
        if _vanishes_at_floor(model, variance[0] if lower == model.floor else None):
            # As under CIR: the steepness grows as 1/distance, which a cluster's density matches.
            weight = min(1.2 * steepness[1] * (probes[1] - model.floor), _MOST_WEIGHT)
            scale = max(1e-4 * (model.short_rate - model.floor + travel), least)
            clusters.append(Cluster(model.floor, scale, max(weight, CLUSTER_WEIGHT)))
            steepness[0] = 0.0
        for end in (0, len(probes) - 1):
            if probes[end] in (model.floor, level) and variance[end] > 0:
                layer = min(math.sqrt(variance[end] * soonest), 0.5 / max(steepness[end], 1e-100))
                clusters.append(Cluster(probes[end], max(layer, least)))
        marks = np.array([lower, *breaks, upper])
        for place, point in enumerate(breaks):
            room = float(np.diff(marks[place : place + 3]).min())
            clusters.append(Cluster(point, min(max(travel, least), room)))
        return cls(model, Mesh.covering(probes, steepness, clusters, breaks), level)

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


def _vanishes_at_floor(model: ShortRateModel, variance: float | None) -> bool:
    if variance is None and math.isfinite(model.floor):
        variance = model._coefficients(np.array([model.floor]), checked=False)[1][0]
    return bool(variance == 0)
