"""American knock-ins: the plain option and the dormant one are rolled back on one chain."""

import math
from dataclasses import dataclass, replace

import numpy as np

from qfpde._arrays import Floats
from qfpde.engines._pieces import Piece
from qfpde.engines._problem import OptionProblem
from qfpde.engines.chain._exercise import roll_back_knock_in, steps_for
from qfpde.engines.chain._mesh import Cluster
from qfpde.engines.chain._refinement import Resolution
from qfpde.engines.chain._spot_chains import SpotChains, taylor_readings
from qfpde.models._barrier import Barrier
from qfpde.numerics._lagrange import STENCIL, interpolate
from qfpde.pde._grids import cell_widths


@dataclass(frozen=True)
class KnockInChains(SpotChains):
    """`problem` is the plain option, and the barrier lies on a node."""

    barrier: Barrier

    @classmethod
    def behind(cls, barrier: Barrier, problem: OptionProblem) -> "KnockInChains":
        plain = SpotChains.of(problem)
        level, mesh = math.log(barrier.level / problem.spot), plain.mesh
        # A barrier that is out of reach may as well lie at the edge of reach.
        level = min(max(level, mesh.lower), mesh.upper)
        scale = min(plain.deviation, 1.0)
        mesh = replace(
            mesh,
            lower=min(mesh.lower, level - 3 * scale),
            upper=max(mesh.upper, level + 3 * scale),
            clusters=np.vstack([mesh.clusters, Cluster(level, scale / 4)]),
            breaks=(level,),
            pinned=True,
        )
        return cls(problem, 0.0, mesh, plain.deviation, None, barrier)

    def readings(self, resolution: Resolution) -> Floats:
        problem, logs = self.problem, self.mesh.nodes(resolution.level)
        spots, waiting = np.exp(logs), self._waiting(logs)
        knocked_in = np.ones(len(logs), dtype=bool)
        knocked_in[waiting] = False
        payoff = np.maximum(self._gain(spots), 0.0)
        values = self._at_expiry(spots)
        dormant = np.full_like(spots, self.barrier.rebate / problem.spot)
        for piece in reversed(self._pieces):
            if piece.drops:
                plain = payoff if piece.end == problem.expiry else values
                dormant = self._dormant_before_drop(dormant, plain, logs, piece)
                if piece.end < problem.expiry:
                    values = self._before_drop(values, logs, piece)
            rates = self._chain(logs, piece, resolution).exponential.rates
            steps = steps_for(resolution.level, piece.length / problem.expiry)
            roll_back_knock_in(rates, values, payoff, dormant, knocked_in, piece.length, steps)
        side = self._waiting(logs, with_barrier=True)
        return taylor_readings(logs[side], dormant[side])

    def _waiting(self, logs: Floats, with_barrier: bool = False) -> slice:
        """The states on today's side of the barrier."""
        node = int(np.abs(logs - self.mesh.breaks[0]).argmin())
        if self.barrier._is_down:
            return slice(min(node + 1, len(logs) - STENCIL) - with_barrier, len(logs))
        return slice(0, max(node, STENCIL) + with_barrier)

    def _dormant_before_drop(
        self, dormant: Floats, plain: Floats, logs: Floats, piece: Piece
    ) -> Floats:
        """A drop through a barrier below knocks the option in."""
        spots, side = np.exp(logs), self._waiting(logs, with_barrier=True)
        after = np.maximum(self._dropped(spots, piece), spots[0])
        targets = np.log(after)
        held = interpolate(logs[side], dormant[side], np.clip(targets, *logs[side][[0, -1]]))
        if not self.barrier._is_down:
            return held
        above = np.clip((after - spots[side][0]) / (piece.kept * cell_widths(spots)) + 0.5, 0, 1)
        return np.asarray(above * held + (1 - above) * interpolate(logs, plain, targets))
