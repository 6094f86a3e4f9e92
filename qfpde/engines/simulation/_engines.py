"""The two simulation engines, and the questions that both answer."""

import math
import warnings
from dataclasses import KW_ONLY, dataclass
from functools import partial

import numpy as np

from qfpde._arrays import Floats
from qfpde._checks import assign, count
from qfpde._errors import AccuracyWarning
from qfpde.engines._rate_engine import Estimate, Estimates, RateEngine
from qfpde.engines._rate_problems import BondProblem
from qfpde.engines.chain._reach import reach
from qfpde.engines.simulation._chain import MAX_NODES, chain_walker
from qfpde.engines.simulation._kernels import walk_euler
from qfpde.engines.simulation._sampling import Claim, Walker, average, sample
from qfpde.models._short_rates import ShortRateModel

MAX_PATHS = 1_000_000_000
MAX_STEPS_A_YEAR = 1_000_000
_TABLE_RATES = 4_097


@dataclass(frozen=True)
class SimulationEngine(RateEngine):
    """Averages over `paths` paths. A seed gives the same result on any number of threads."""

    paths: int = 10_000
    seed: int = 0

    def __post_init__(self) -> None:
        assign(self, paths=count("paths", self.paths, 1, MAX_PATHS))
        assign(self, seed=count("seed", self.seed, 0, 2**63 - 1))

    def _walker(self, model: ShortRateModel, claim: Claim) -> Walker:
        raise NotImplementedError

    def _paths(self, model: ShortRateModel, times: Floats) -> tuple[Floats, Floats]:
        """The short rate and its integral at positive times, with a row for each path."""
        return sample(self._walker(model, Claim(times)), times, self.seed, range(self.paths))

    def _discount_factors(self, model: ShortRateModel, maturities: Floats) -> Estimates:
        return self._means(model, Claim(maturities))

    def _discounted_rates(self, model: ShortRateModel, maturities: Floats) -> Estimates:
        return self._means(model, Claim(maturities, np.asarray))

    def _bond(self, problem: BondProblem) -> Estimate:
        if problem.calls or problem.puts:
            raise self._lacks("prices of bonds with calls or puts")
        times, amounts = problem.columns()
        return self._mean(problem.model, Claim(times, amounts=amounts))

    def _floor_probability(self, model: ShortRateModel, time: float) -> Estimate:
        def on_floor(rates: Floats) -> Floats:
            return np.where(rates == model.floor, 1.0, 0.0)

        return self._mean(model, Claim(np.array([time]), on_floor, discounted=False, atom=True))

    def _means(self, model: ShortRateModel, claim: Claim) -> Estimates:
        count("paths", self.paths, 2, MAX_PATHS)  # One path has no standard error.
        return average(self._walker(model, claim), claim, self.seed, self.paths)

    def _mean(self, model: ShortRateModel, claim: Claim) -> Estimate:
        values, errors = self._means(model, claim)
        return Estimate(float(values[0]), float(errors[0]))


@dataclass(frozen=True)
class CTMCSimulationEngine(SimulationEngine):
    """Simulates the Markov chain of boundary scheme 2, which sticks at the floor as the rate does.

    Time is exact, so the only bias is the grid's, which is second order. Unless `nodes` is given,
    the grid is refined until that bias is under a fifth of the standard error, which is what
    `value().error` holds. Source: Meier, Li and Zhang (2019), section 5.3.
    """

    _: KW_ONLY
    nodes: int | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.nodes is not None:
            assign(self, nodes=count("nodes", self.nodes, 5, MAX_NODES))

    def _walker(self, model: ShortRateModel, claim: Claim) -> Walker:
        return chain_walker(model, claim, self.paths, self.nodes)

    def _survival_probability(self, model: ShortRateModel, level: float, time: float) -> Estimate:
        def short_of_level(rates: Floats) -> Floats:
            return np.where(rates == level, 0.0, 1.0)

        return self._mean(model, Claim(np.array([time]), short_of_level, False, level=level))


@dataclass(frozen=True)
class EulerEngine(SimulationEngine):
    """Euler's scheme as in Meier, Li and Zhang (2019), section 5.3, with 50 steps a month.

    A path on the floor moves up by ρ Δt, and from there it diffuses freely. So it reflects however
    small ρ and Δt are: on a sticky model the result is wrong, and the engine warns of that.
    `value().error` is the standard error, which leaves out all bias.
    """

    _: KW_ONLY
    steps_a_year: int = 600

    def __post_init__(self) -> None:
        super().__post_init__()
        assign(self, steps_a_year=count("steps_a_year", self.steps_a_year, 1, MAX_STEPS_A_YEAR))

    def _walker(self, model: ShortRateModel, claim: Claim) -> Walker:
        # A kernel cannot call the model's functions. Linear ones lose nothing in a table.
        rates = np.linspace(*reach(model, float(claim.times[-1])), _TABLE_RATES)
        table = np.array([rates, *model._coefficients(rates)])
        _warn_of_bias(model, table)
        settings = (model.floor, model.rho, model.short_rate, self.steps_a_year)
        return Walker(partial(walk_euler, table, *settings))


def _warn_of_bias(model: ShortRateModel, table: Floats) -> None:
    rates, drift, variance = table
    gap = rates[1] - rates[0]
    if math.isfinite(model.floor) and math.isfinite(model.rho):
        case = f"on a sticky model (rho is {model.rho:g})"
    elif rates[0] == model.floor and variance[0] == 0 and 2 * drift[0] * gap < variance[1]:
        case = "when the Feller condition fails"
    else:
        return
    warnings.warn(
        f"EulerEngine is biased {case}, as its steps misjudge the time spent at the floor, and its "
        "standard error does not show that: use CTMCSimulationEngine",
        AccuracyWarning,
        stacklevel=2,
    )
