"""The engine: maps each option to a put, and refines it until two levels agree."""

from dataclasses import dataclass

import numpy as np

from qfpde._arrays import Bools, Floats, Ints
from qfpde._errors import UnsupportedError
from qfpde.engines._analytic import AnalyticEngine
from qfpde.engines._option_engine import AdaptiveEngine
from qfpde.engines._problem import Feature, OptionBatch, OptionProblem
from qfpde.engines._results import Boundary, Prices
from qfpde.engines.integral_equation import _put as column
from qfpde.engines.integral_equation._collocation import NODES, interpolation
from qfpde.engines.integral_equation._fixed_point import STRONG_DRIFT
from qfpde.engines.integral_equation._greeks import put_greeks
from qfpde.engines.integral_equation._kernels import (
    DOUBT,
    EXERCISED,
    VALUE,
    solve_level,
)
from qfpde.numerics._threads import map_threads, shares

_LEAST_SHARE, _MOST_SHARE = 512, 8192
_BOUNDARY_TIMES = 160
# What happens with a weight below e to the minus this is ignored.
_FORGOTTEN = 25.0
_NO_PREMIUM = 1e-12
_NO_LEVEL = np.empty((0, 0))


@dataclass(frozen=True)
class IntegralEquationEngine(AdaptiveEngine):
    """The fixed-point method of Andersen, Lake and Offengenden for the exercise boundary.

    It is the fastest engine for an American option with constant coefficients, no discrete
    dividend and one exercise boundary. `tolerance` bounds the error as a fraction of spot.
    """

    _features = Feature.AMERICAN_EXERCISE

    def _price_options(
        self, batch: OptionBatch, greeks: bool, tolerance: Floats | None = None
    ) -> Prices:
        puts = _as_puts(batch, self.tolerance if tolerance is None else tolerance)
        pays, unsupported = _exercise_cases(batch, puts)
        prices = Prices.blank(len(batch), greeks)
        if (rows := np.flatnonzero(~pays & ~unsupported)).size:
            prices.put(rows, AnalyticEngine()._price_options(batch.take(rows), greeks))
            floor = (batch.intrinsic() * batch.american)[rows]
            prices.price[rows] = np.maximum(prices.price[rows], floor)
        prices.failures.update(dict.fromkeys(np.flatnonzero(unsupported).tolist(), _refusal()))

        def work(part: slice) -> None:
            _refine(batch, puts, rows[part], prices)

        if (rows := np.flatnonzero(pays)).size:
            map_threads(work, shares(len(rows), _LEAST_SHARE, _MOST_SHARE))
        return prices

    def _exercise_boundary(self, problem: OptionProblem) -> Boundary:
        batch = problem.as_batch()
        puts = _as_puts(batch, self.tolerance * 1e-3)
        (pays,), (unsupported,) = _exercise_cases(batch, puts)
        if unsupported:
            raise _refusal()
        roots = np.linspace(1, 0, _BOUNDARY_TIMES + 1)
        times = problem.expiry * (1 - roots**2)
        if not pays:
            return Boundary(times, *np.full((2, len(times)), np.nan))
        squares = _NO_LEVEL
        for number in range(5):
            squares, _ = solve_level(puts, number, squares)
        roots = np.minimum(roots * np.sqrt(problem.expiry / puts[0, column.EXPIRY]), 1.0)
        depth = np.sqrt(np.maximum(interpolation(squares.shape[1], roots) @ squares[0], 0))
        ratio = np.exp(puts[0, column.TOP] - depth)
        if problem.call:
            return Boundary(times, problem.strike / ratio, np.full(len(times), np.inf))
        return Boundary(times, np.zeros(len(times)), problem.strike * ratio)


def _refusal() -> UnsupportedError:
    return UnsupportedError(
        "IntegralEquationEngine does not price early exercise at these negative rates, where there "
        "can be two boundaries: use FiniteDifferenceEngine"
    )


def _as_puts(batch: OptionBatch, tolerance: Floats | float) -> Floats:
    """A call is a put on K/S, in units of the spot, with the rate and the yield exchanged."""
    puts = np.empty((len(batch), column.COLUMNS))
    moneyness = batch.spot / batch.strike
    rate = np.where(batch.call, batch.dividend_yield, batch.rate)
    income = np.where(batch.call, batch.rate, batch.dividend_yield)
    # Drift away from the boundary, or discounting, soon makes a put as good as perpetual. The rest
    # of its life would only thin out the nodes.
    away = np.maximum((rate - income) / batch.volatility - batch.volatility / 2, 0.0)
    horizon = np.minimum(batch.expiry, _FORGOTTEN / np.maximum(rate + away**2 / 2, 1e-9))
    horizon = np.where(rate > 0, horizon, batch.expiry)
    # An option worth little is refined further, for the sake of its Greeks.
    size = np.clip(10 * batch.volatility * np.sqrt(horizon), 1e-3, 1.0)
    puts[:, column.LOG_SPOT] = np.where(batch.call, -1.0, 1.0) * np.log(moneyness)
    puts[:, column.RATE], puts[:, column.YIELD] = rate, income
    puts[:, column.VOLATILITY], puts[:, column.EXPIRY] = batch.volatility, horizon
    positive = np.maximum(rate, 1e-300)
    puts[:, column.TOP] = np.log(positive / np.maximum(positive, income))
    puts[:, column.ALLOWED] = tolerance * size * np.where(batch.call, 1.0, moneyness)
    return puts


def _exercise_cases(batch: OptionBatch, puts: Floats) -> tuple[Bools, Bools]:
    """Where exercise pays below one boundary, and where it pays in some other way."""
    rate, income = puts[:, column.RATE], puts[:, column.YIELD]
    pays = batch.american & (np.maximum(rate, rate - income) * batch.expiry > _NO_PREMIUM)
    return pays & (rate > 0), pays & (rate <= 0)


def _refine(batch: OptionBatch, puts: Floats, rows: Ints, prices: Prices) -> None:
    """Fill `rows` of `prices`, each from the first level that agrees with the one before."""
    # Strong drift takes more iterations, which its neighbours in a vector would wait for.
    rate, income, volatility, expiry = puts[rows, column.RATE : column.EXPIRY + 1].T
    strong = np.abs(rate - income) * np.sqrt(expiry) > STRONG_DRIFT * volatility
    rows = np.concatenate([rows[~strong], rows[strong]])
    puts = puts[rows]
    coarser, rough = solve_level(puts, 0, _NO_LEVEL)
    for number in range(1, len(NODES)):
        squares, solution = solve_level(puts, number, coarser)
        error = 1.5 * np.abs(solution[:, VALUE] - rough[:, VALUE]) + solution[:, DOUBT] + 1e-12
        done = (error <= puts[:, column.ALLOWED]) | (number == len(NODES) - 1)
        priced, found = rows[done], solution[done]
        call, spot, strike = batch.call[priced], batch.spot[priced], batch.strike[priced]
        unit, payoff = np.where(call, spot, strike), np.where(call, spot - strike, strike - spot)
        held = np.maximum(unit * found[:, VALUE], np.maximum(payoff, 0.0))
        prices.price[priced] = np.where(found[:, EXERCISED], payoff, held)
        prices.error[priced] = unit * error[done]
        if prices.greeks.shape[1] and priced.size:
            plain = put_greeks(puts[done], call, number, squares[done], coarser[done], found)
            scale = np.column_stack([unit / spot, unit / spot**2, unit, unit, unit])
            prices.greeks[priced] = scale * plain
            exercised = found[:, EXERCISED] > 0
            prices.greeks[priced[exercised], 0] = np.where(call[exercised], 1.0, -1.0)
        if done.all():
            return
        rows, puts, coarser, rough = rows[~done], puts[~done], squares[~done], solution[~done]
