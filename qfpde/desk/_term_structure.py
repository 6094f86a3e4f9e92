"""A short-rate model's prices and yields, as one table."""

from functools import partial

import numpy as np
import pandas as pd

from qfpde.engines._rate_dispatch import along_curve, rate_engine, vetted
from qfpde.engines._rate_engine import RateEngine
from qfpde.instruments._schedules import times_ahead
from qfpde.instruments._yield_curves import _INSTANT, Times, forward_rates, par_yields
from qfpde.models._short_rates import ShortRateModel, checked_model

TREASURY_MATURITIES = (1 / 12, 0.25, 0.5, 1.0, 2.0, 3.0, 5.0, 7.0, 10.0, 20.0, 30.0)


def term_structure(
    model: ShortRateModel, maturities: Times = TREASURY_MATURITIES, engine: RateEngine | None = None
) -> pd.DataFrame:
    """A row for each `maturity`, in years.

    The columns are the `price` of a zero-coupon bond and its `error`, the continuously compounded
    `zero_yield`, the semi-annual `par_yield` and the instantaneous `forward_rate`.
    """
    times = times_ahead("maturities", maturities, checked_model(model).as_of).ravel()
    chosen = rate_engine(engine, model, has_formula=True)
    solve = partial(chosen._discount_factors, model)
    prices, errors = vetted(chosen, along_curve(solve, times, today=1.0))
    zero_yields = np.full(len(times), model.short_rate)
    np.divide(-np.log(prices), times, out=zero_yields, where=times >= _INSTANT)
    return pd.DataFrame(
        {
            "maturity": times,
            "price": prices,
            "error": errors,
            "zero_yield": zero_yields,
            "par_yield": par_yields(model, times, chosen),
            "forward_rate": forward_rates(model, times, chosen),
        }
    )
