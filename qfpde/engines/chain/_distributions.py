"""Probabilities, densities and expectations from a short rate's chain."""

import numpy as np

from qfpde._arrays import Floats
from qfpde.engines._rate_engine import Estimate, Estimates
from qfpde.engines._rate_problems import ExpectationProblem
from qfpde.engines.chain._breaks import HAIR
from qfpde.engines.chain._mesh import Level
from qfpde.engines.chain._rate_chains import RateChains
from qfpde.engines.chain._reach import reach
from qfpde.engines.chain._refinement import Resolution, Settings
from qfpde.models._short_rates import RateFunction, ShortRateModel, values_at
from qfpde.numerics._lagrange import interpolate
from qfpde.pde._grids import cell_widths

_PLOT = Level(1000)


def floor_probability(settings: Settings, model: ShortRateModel, time: float) -> Estimate:
    domain = reach(model, time, settings.escape_chance)
    if domain[0] > model.floor:
        return Estimate(0.0, settings.escape_chance)
    chains = RateChains.spanning(model, domain, time)

    def solver(resolution: Resolution) -> Floats:
        chain = chains.undiscounted(resolution)
        payoff = np.zeros_like(chain.nodes)
        payoff[0] = chains.atom_share(chain.nodes)
        return chain.present_values(payoff, np.array([time]))

    return _only(settings.solve(chains.mesh, solver))


def survival_probability(
    settings: Settings, model: ShortRateModel, level: float, time: float
) -> Estimate:
    """The level is the chain's last node, and absorbs."""
    # A rate that reverts quickly has many tries at a distant level, so look further than usual.
    lower, upper = reach(model, time, settings.escape_chance / 1e3)
    if not lower <= level <= upper:
        return Estimate(1.0, settings.escape_chance)
    domain = (lower, level) if level > model.short_rate else (level, upper)
    chains = RateChains.spanning(model, domain, time, level)

    def solver(resolution: Resolution) -> Floats:
        chain = chains.undiscounted(resolution)
        return chain.present_values((chain.nodes != level).astype(float), np.array([time]))

    return _only(settings.solve(chains.mesh, solver))


def density(
    settings: Settings, model: ShortRateModel, time: float, rates: Floats | None
) -> tuple[Floats, Estimates]:
    """Each inner state's probability over its cell's width. The lowest also holds the atom."""
    lower, upper = reach(model, time, settings.escape_chance / 1e3)
    chains = RateChains.spanning(model, (lower, upper), time)
    plotted = chains.mesh.nodes(_PLOT)
    if lower == model.floor and model._coefficients(plotted[:1])[1][0] == 0:
        plotted = plotted[1:]  # With no volatility at the floor, the density there may be infinite.
    points = plotted if rates is None else rates
    inside, clipped = (lower <= points) & (points <= upper), np.clip(points, lower, upper)

    def solver(resolution: Resolution) -> Floats:
        chain = chains.undiscounted(resolution)
        heights = chain.probabilities(time) / cell_widths(chain.nodes)
        return inside * interpolate(chain.nodes[1:-1], heights[1:-1], clipped)

    return points, settings.solve(chains.mesh, solver, size=lambda found: max(found.max(), 1.0))


def expectation(settings: Settings, problem: ExpectationProblem) -> Estimate:
    model, time = problem.model, problem.time
    # A payoff may grow quickly, so look further than a bond needs.
    domain = reach(model, time, settings.escape_chance**2)
    functions = {"payoff": problem.payoff, "killing": problem.killing}
    chains = RateChains.spanning(model, domain, time, functions=functions, breaks=problem.breaks)

    def solver(resolution: Resolution) -> Floats:
        nodes = chains.mesh.nodes(resolution.level)
        payoff = _sampled("payoff", problem.payoff, chains, nodes)
        chain = chains.on(nodes, _sampled("killing", problem.killing, chains, nodes), resolution)
        return chain.present_values(payoff, np.array([time]))

    return _only(settings.solve(chains.mesh, solver))


def _only(estimates: Estimates) -> Estimate:
    return Estimate(float(estimates.values[0]), float(estimates.errors[0]))


def _sampled(name: str, function: RateFunction, chains: RateChains, nodes: Floats) -> Floats:
    """The function at each state. The lowest stands both for the floor and for just above it."""
    values = values_at(name, function, np.append(nodes, nodes[0] + HAIR))
    values[0] += (1 - chains.atom_share(nodes)) * (values[-1] - values[0])
    return values[:-1]
