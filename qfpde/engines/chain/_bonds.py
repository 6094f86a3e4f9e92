"""Bonds, and options on bonds and on rates, by rolling back along a short rate's chain."""

from collections import defaultdict
from itertools import pairwise

import numpy as np

from qfpde._arrays import Floats
from qfpde.engines._rate_engine import Estimate, Estimates
from qfpde.engines._rate_problems import BondOptionProblem, BondProblem, CapProblem
from qfpde.engines.chain._chain import Chain
from qfpde.engines.chain._exercise import Right, roll_back_with_exercise, steps_for
from qfpde.engines.chain._rate_chains import RateChains
from qfpde.engines.chain._reach import reach
from qfpde.engines.chain._refinement import Resolution, Settings, Solver
from qfpde.models._short_rates import ShortRateModel
from qfpde.numerics._kinks import averaged_positive_part, positive_part


def curve(settings: Settings, model: ShortRateModel, maturities: Floats, power: int) -> Estimates:
    """The price of the short rate to the `power`, paid at each maturity, from one pass."""
    chains = _chains(settings, model, maturities[0], maturities[-1])

    def solver(resolution: Resolution) -> Floats:
        chain = chains.discounting(resolution)
        return chain.present_values(chain.nodes**power, maturities)

    return settings.solve(chains.mesh, solver)


def bond(settings: Settings, problem: BondProblem) -> Estimate:
    times, amounts = problem.columns()
    rights = [time for time, _ in (*problem.calls, *problem.puts)]
    chains = _chains(settings, problem.model, min(rights, default=times[0]), times[-1])

    def solver(resolution: Resolution) -> Floats:
        chain = chains.discounting(resolution)
        if rights:
            values, margins = _bond_values(chain, problem, 0.0)
            return np.array([chain.today(values), *margins])
        return np.array([amounts @ chain.present_values(np.ones_like(chain.nodes), times)])

    return _price(settings, chains, solver)


def bond_option(settings: Settings, problem: BondOptionProblem) -> Estimate:
    underlying, expiry = problem.bond, problem.expiry
    chains = _chains(settings, underlying.model, expiry, underlying.payments[-1].time)
    sign = 1.0 if problem.call else -1.0

    def solver(resolution: Resolution) -> Floats:
        chain = chains.discounting(resolution)
        asset, margins = _bond_values(chain, underlying.after(expiry), expiry)
        gain = sign * (asset - problem.cash_strike(expiry))
        if not problem.american:
            price = chain.present_values(positive_part(gain), np.array([expiry]))[0]
            return np.array([price, gain[0], *margins])
        values = averaged_positive_part(gain)
        margins += _roll_back_american(chain, problem, values, asset, resolution)
        return np.array([chain.today(values), gain[0], *margins])

    held = _price(settings, chains, solver, problem.american)
    if not problem.american:
        return held
    price, error = bond(settings, underlying)
    exercised = sign * (price - problem.cash_strike(0.0))
    return Estimate(max(held.value, exercised), max(held.error, error))


def cap(settings: Settings, problem: CapProblem) -> Estimate:
    """A caplet is worth (1 - (1 + strike × tenor) P)₊ at its reset, so one pass serves a tenor."""
    resets = defaultdict(list)
    for reset, end in pairwise(problem.times):
        resets[round(end - reset, 12)].append(reset)
    chains = _chains(settings, problem.model, problem.times[0], problem.times[-1])

    def solver(resolution: Resolution) -> Floats:
        chain, total, margins = chains.discounting(resolution), 0.0, []
        for tenor, times in resets.items():
            repaid = chain.roll_back(np.full_like(chain.nodes, 1 + problem.strike * tenor), tenor)
            payoff = positive_part(1 - repaid if problem.cap else repaid - 1)
            total += chain.present_values(payoff, np.array(times)).sum()
            margins.append(len(times) * (1 - repaid[0]))
        return np.array([total, *margins])

    return _price(settings, chains, solver)


def _price(
    settings: Settings, chains: RateChains, solver: Solver, exercise: bool = False
) -> Estimate:
    """`solver` gives a price, and then the gain on the floor from each decision that it made."""
    found = settings.solve(chains.mesh, solver, size=_face, exercise=exercise, margins=True)
    return Estimate(max(float(found.values[0]), 0.0), float(found.errors[0]))


def _face(values: Floats) -> float:
    """Errors are fractions of face, until negative rates make a price many times that."""
    return max(float(np.abs(values).max()) / 10, 1.0)


def _chains(settings: Settings, model: ShortRateModel, soonest: float, last: float) -> RateChains:
    return RateChains.spanning(model, reach(model, float(last), settings.escape_chance), soonest)


def _bond_values(chain: Chain, problem: BondProblem, time: float) -> tuple[Floats, list[float]]:
    """The bond's worth in each state at `time`, before all its dates; and the floor's gains."""
    payments, calls, puts = dict(problem.payments), dict(problem.calls), dict(problem.puts)
    dates = sorted({time, *payments, *calls, *puts}, reverse=True)
    values, margins = np.zeros_like(chain.nodes), []
    for date, earlier in pairwise(dates):
        held = values
        for prices, sign in ((calls, -1), (puts, 1)):
            if date in prices:
                gain = sign * (prices[date] - held)
                values = values + sign * positive_part(gain)
                margins.append(gain[0])
        values = chain.roll_back(values + payments.get(date, 0.0), date - earlier)
    return values, margins


def _roll_back_american(
    chain: Chain, problem: BondOptionProblem, values: Floats, asset: Floats, resolution: Resolution
) -> list[float]:
    """Take the option's `values` and the bond's, in `asset`, to today. Return the floor's gains."""
    sign, margins = 1.0 if problem.call else -1.0, []
    coupons = {time: amount for time, amount in problem.bond.payments if time <= problem.expiry}
    for date, earlier in pairwise(sorted({0.0, problem.expiry, *coupons}, reverse=True)):
        late = problem.cash_strike(date, before_payment=True)
        if date in coupons:
            asset += coupons[date]
            np.maximum(values, sign * (asset - late), out=values)
        right = Right(sign, problem.cash_strike(earlier), late)
        steps = steps_for(resolution.level, (date - earlier) / problem.expiry)
        rates = chain.exponential.rates
        margins.append(sign * (asset[0] - late))
        roll_back_with_exercise(rates, values, asset, True, right, date - earlier, steps)
        margins.append(sign * (asset[0] - right.early))
    return margins
