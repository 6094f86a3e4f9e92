"""One Markov chain on one grid."""

from dataclasses import dataclass

import numpy as np

from qfpde._arrays import Floats
from qfpde.engines.chain._refinement import Resolution
from qfpde.numerics._exponentials import Exponential
from qfpde.numerics._lagrange import STENCIL, stencil


@dataclass(frozen=True)
class Chain:
    """A chain on `nodes`. Today's value is the sum of those at `states`, times `weights`."""

    nodes: Floats
    exponential: Exponential
    states: slice
    weights: Floats

    @classmethod
    def of(
        cls, nodes: Floats, bands: Floats, killing: Floats, today: float, resolution: Resolution
    ) -> "Chain":
        """The chain whose generator is `bands`, less `killing` on the diagonal."""
        weights = np.empty(STENCIL)
        first = stencil(nodes, today, weights)
        rates = np.array([bands[0], bands[2], killing])
        start = first + int(weights.argmax())
        exponential = resolution.exponential(rates, start, resolution.step_tolerance)
        return cls(nodes, exponential, slice(first, first + STENCIL), weights)

    def roll_back(self, values: Floats, span: float) -> Floats:
        """In every state, the worth of `values` received `span` years later."""
        return self.exponential.apply(values, np.array([span]))[0] if span > 0 else values

    def present_values(self, values: Floats, times: Floats) -> Floats:
        """Today's worth of `values` received at each of the increasing `times`."""
        return self.exponential.apply(values, times, self.states) @ self.weights

    def today(self, values: Floats) -> float:
        return float(values[self.states] @ self.weights)

    def probabilities(self, time: float) -> Floats:
        """The chance of each state at `time`."""
        # Scaled up, so that the tolerance of a step is relative to a typical state's chance.
        start, scale = np.zeros(len(self.nodes)), 10.0 * len(self.nodes)
        start[self.states] = scale * self.weights
        later: Floats = self.exponential.apply(start, np.array([time]), transposed=True)[0]
        return later / scale
