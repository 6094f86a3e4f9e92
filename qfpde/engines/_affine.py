"""Closed forms for Vasicek and CIR, in which a bond is worth exp(-A - B r).

Each is arranged so that nothing cancels as mean reversion or volatility goes to zero.
"""

import itertools
import math

import numpy as np

from qfpde._arrays import Floats
from qfpde.engines._rate_engine import Estimate, Estimates, RateEngine
from qfpde.engines._rate_problems import BondOptionProblem, BondProblem, CapProblem, Payment
from qfpde.models._short_rates import CIR, ShortRateModel, Vasicek

Affine = Vasicek | CIR

_ROUNDING = 64 * float(np.finfo(float).eps)
# The series of ∫ (1 - e⁻ˢ)² ds / x³ from 0 to x, highest power first.
_SQUARE_SERIES = [(-1) ** n * (2 ** (n + 2) - 2) / math.factorial(n + 3) for n in range(16, -1, -1)]
# Past this mean a chi-square law is normal, to about 1e-10 of face in an option's price.
_NORMAL_CHI_SQUARE = 1e9


class AffineFormulas(RateEngine):
    """Bonds, European bond options, caps and floors under Vasicek and CIR."""

    def _discount_factors(self, model: ShortRateModel, maturities: Floats) -> Estimates:
        factors = _discounts(self._affine(model), maturities)
        return Estimates(factors, _ROUNDING * factors)

    def _discounted_rates(self, model: ShortRateModel, maturities: Floats) -> Estimates:
        affine = self._affine(model)
        factors = _discounts(affine, maturities)
        return Estimates(factors * _forward_rates(affine, maturities), _ROUNDING * factors)

    def _bond_option(self, problem: BondOptionProblem) -> Estimate:
        model = self._affine(problem.bond.model)
        if problem.american or problem.bond.calls or problem.bond.puts:
            raise self._lacks("prices of options with early exercise")
        return _jamshidian(model, problem)

    def _cap(self, problem: CapProblem) -> Estimate:
        """A caplet is a put, struck at 1, on 1 + strike × tenor paid at the period's end."""
        model = self._affine(problem.model)
        total = np.zeros(2)
        for reset, end in itertools.pairwise(problem.times):
            bond = BondProblem(model, (Payment(end, 1 + problem.strike * (end - reset)),))
            total += _jamshidian(model, BondOptionProblem(bond, not problem.cap, False, 1.0, reset))
        return Estimate(*total.tolist())

    def _affine(self, model: ShortRateModel) -> Affine:
        if not isinstance(model, Affine):
            raise self._lacks(f"formula for {type(model).__name__}")
        return model


def _discounts(model: Affine, maturities: Floats) -> Floats:
    level, slope = _exponents(model, maturities)
    with np.errstate(over="ignore"):
        return np.exp(-level - slope * model.short_rate)


def _exponents(model: Affine, times: Floats) -> tuple[Floats, Floats]:
    """A and B: B' = 1 - κB and A' = κθB, less σ²B²/2 in the first for CIR, else in the second."""
    kappa, theta, variance = model.kappa, model.theta, model.sigma**2
    if isinstance(model, Vasicek):
        slope = _annuity(kappa, times)
        return theta * (times - slope) - variance / 2 * _squared_annuity(kappa, times), slope
    gamma = math.sqrt(kappa**2 + 2 * variance)
    if gamma == 0:
        return np.zeros_like(times), times
    annuity = _annuity(gamma, times)
    bend = np.maximum(variance / (gamma + kappa) * annuity, 1e-100)
    level = 2 * kappa * theta / (gamma + kappa) * (times + annuity * np.log1p(-bend) / bend)
    return level, annuity / (1 - bend)


def _forward_rates(model: Affine, times: Floats) -> Floats:
    slope = _exponents(model, times)[1]
    convexity = (model.sigma * slope) ** 2 / 2 * (model.short_rate if isinstance(model, CIR) else 1)
    return model.short_rate + model.kappa * (model.theta - model.short_rate) * slope - convexity


def _annuity(rate: float, times: Floats) -> Floats:
    """(1 - exp(-rate t)) / rate."""
    return -np.expm1(-rate * times) / rate if rate > 1e-100 else times


def _squared_annuity(rate: float, times: Floats) -> Floats:
    """The integral of the annuity's square, from 0 to each time."""
    decay = rate * times
    large = np.maximum(decay, 0.5)
    direct = (large + 2 * np.expm1(-large) - np.expm1(-2 * large) / 2) / large**3
    return times**3 * np.where(decay < 0.5, np.polyval(_SQUARE_SERIES, decay), direct)


def _jamshidian(model: Affine, problem: BondOptionProblem) -> Estimate:
    """A call is exercised if r < r* at expiry: weigh each payment by that chance in its measure."""
    expiry, strike = problem.expiry, problem.cash_strike(problem.expiry)
    times, amounts = problem.bond.after(expiry).columns()
    level, slope = _exponents(model, times - expiry)
    critical = _critical_rate(np.log(amounts / strike) - level, slope)
    legs = np.append(amounts, -strike) * _discounts(model, np.append(times, expiry))
    chances = _chances_below(model, expiry, critical, np.append(slope, 0.0))
    price = legs @ (chances if problem.call else chances - 1)
    rounding = 1e-10 if isinstance(model, CIR) else _ROUNDING
    return Estimate(max(float(price), 0.0), rounding * float(abs(legs).sum()))


def _critical_rate(logs: Floats, slope: Floats) -> float:
    """The root of ln Σ exp(logs - slope r), which is convex, so Newton's method cannot fail."""
    rate = 0.0
    for _ in range(100):
        exponents = logs - slope * rate
        weights = np.exp(exponents - exponents.max())
        excess = exponents.max() + math.log(weights.sum())
        rate += excess * weights.sum() / (weights @ slope)
        if abs(excess) < 1e-14:
            break
    return rate


def _chances_below(model: Affine, expiry: float, rate: float, slopes: Floats) -> Floats:
    """P(r < rate) at expiry, in the measure of each bond whose B is then one of `slopes`."""
    from scipy.special import chndtr, ndtr

    time = np.array([expiry])
    mean = float(_forward_rates(model, time)[0])
    if isinstance(model, Vasicek):
        variance = model.sigma**2 * float(_annuity(2 * model.kappa, time)[0])
    else:
        # r is `unit` times a chi-square, whose degrees of freedom give `central` of the mean.
        duration = float(_exponents(model, time)[1][0])
        unit, central = model.sigma**2 * duration / 4, model.kappa * model.theta * duration
        carried = max(mean - central, 0.0)
        variance = 2 * unit * (central + 2 * carried)
        if 0 < mean < _NORMAL_CHI_SQUARE * unit:
            tilt = 1 + 2 * unit * slopes
            freedom = max(central / unit, 1e-12)
            below = chndtr(max(rate, 0.0) * tilt / unit, freedom, carried / (unit * tilt))
            return np.asarray(below)
    return np.asarray(ndtr((rate - mean + slopes * variance) / max(math.sqrt(variance), 1e-150)))
