"""The vectorised path: solves a batch in lanes, at any level of refinement."""

import numpy as np

from qfpde._arrays import Floats, Ints
from qfpde.engines._problem import OptionBatch
from qfpde.engines._refinement import READING
from qfpde.engines._timeline import timeline
from qfpde.engines.finite_difference._exterior import NEVER_TRANSPARENT
from qfpde.engines.finite_difference._grid import GRID, choose_grids
from qfpde.engines.finite_difference._march import march

_NO_SURFACE = np.empty((0, 0))


class VectorSolver:
    """A `Solver` for contracts whose coefficients do not depend on the spot, with no barrier."""

    def __init__(self, batch: OptionBatch, tolerance: Floats, transparent: bool = True) -> None:
        self._contracts, self._events = timeline(batch)
        self._grids = grids = np.empty(len(batch), GRID)
        choose_grids(self._contracts, self._events, tolerance, grids)
        if not transparent:
            grids["transparent_from"] = NEVER_TRANSPARENT
            grids["group"] = 4 * grids["cells"] + grids["boundaries"]
        self.spot, self.expiry = batch.spot, batch.expiry
        self.volatility: Floats = grids["volatility"]
        self.finest_level: Ints = grids["finest_level"]
        # Neighbouring lanes then mostly end together and meet their dividends together.
        self.order = np.lexsort((batch.expiry, batch.terms_index, grids["steps"], grids["group"]))

    def solve(
        self,
        rows: Ints,
        level: int,
        volatility_shift: Floats | None = None,
        rate_shift: float = 0.0,
    ) -> Floats:
        contracts = self._contracts
        if volatility_shift is not None or rate_shift:
            contracts = contracts.copy()
            contracts["volatility"][rows] += 0.0 if volatility_shift is None else volatility_shift
            contracts["rate"] += rate_shift
        readings = np.empty((len(rows), READING))
        march(contracts, self._events, self._grids, rows, level, readings, _NO_SURFACE)
        return readings
