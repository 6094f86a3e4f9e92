"""A short-rate model's term structure. Each function gives a whole curve from one pass."""

from collections.abc import Sequence
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from qfpde._arrays import Floats
from qfpde._checks import EXPIRY
from qfpde.engines._rate_dispatch import along_curve, rate_engine, vetted
from qfpde.engines._rate_engine import RateEngine
from qfpde.instruments._schedules import checked_frequency, period_ends, times_ahead
from qfpde.models._short_rates import ShortRateModel, checked_model
from qfpde.models._time import Time

Times = ArrayLike | Time | Sequence[Time]

# Over a shorter time, about 30 seconds, rounding in the discount factor would swamp its yield.
_INSTANT = 1e-6


def discount_factors(
    model: ShortRateModel, maturities: Times, engine: RateEngine | None = None
) -> Floats:
    """The price of 1 paid at each of `maturities`, in their shape and order."""
    return _factors(model, _years(model, maturities), engine)


def zero_yields(
    model: ShortRateModel, maturities: Times, engine: RateEngine | None = None
) -> Floats:
    """The continuously compounded yield to each maturity; at maturity 0, the short rate."""
    times = _years(model, maturities)
    yields = -np.log(_factors(model, times, engine)) / np.maximum(times, _INSTANT)
    return np.where(times < _INSTANT, model.short_rate, yields)


def forward_rates(
    model: ShortRateModel,
    maturities: Times,
    engine: RateEngine | None = None,
    *,
    tenor: float = 0.0,
) -> Floats:
    """The continuously compounded rate for `tenor` years from each maturity; 0 is an instant."""
    times, tenor = _years(model, maturities), EXPIRY.check("tenor", tenor)
    if tenor >= _INSTANT:
        start, end = _factors(model, np.stack([times, times + tenor]), engine)
        return np.asarray(np.log(start / end) / tenor)
    return np.asarray(_discounted_rates(model, times, engine) / _factors(model, times, engine))


def par_yields(
    model: ShortRateModel,
    maturities: Times,
    engine: RateEngine | None = None,
    *,
    frequency: int = 2,
) -> Floats:
    """The coupon, paid `frequency` times a year, at which a bond issued today is worth its face.

    Coupons count back from maturity, and a short first period earns its share. Within one period
    this is the simple rate, as the Treasury quotes bills.
    """
    times, frequency = _years(model, maturities), checked_frequency(frequency)
    schedules = [period_ends(time, frequency, None)[1:] for time in times.ravel().tolist()]
    factors = _factors(model, np.array([time for one in schedules for time in one]), engine)
    yields, first = np.full(times.size, model.short_rate), 0
    for place, schedule in enumerate(schedules):
        own, first = factors[first : first + len(schedule)], first + len(schedule)
        if schedule[-1] >= _INSTANT:
            yields[place] = (1 - own[-1]) / (own[0] * schedule[0] + own[1:].sum() / frequency)
    return yields.reshape(times.shape)


def _years(model: ShortRateModel, maturities: Times) -> Floats:
    return times_ahead("maturities", maturities, checked_model(model).as_of)


def _factors(model: ShortRateModel, times: Floats, engine: RateEngine | None) -> Floats:
    chosen = rate_engine(engine, model, has_formula=True)
    return vetted(chosen, along_curve(partial(chosen._discount_factors, model), times, 1.0)).values


def _discounted_rates(model: ShortRateModel, times: Floats, engine: RateEngine | None) -> Floats:
    chosen = rate_engine(engine, model, has_formula=True)
    solve = partial(chosen._discounted_rates, model)
    return vetted(chosen, along_curve(solve, times, model.short_rate)).values
