"""QuantLib as a peer, for one row of an options table. The tests use it too."""

import math
from types import SimpleNamespace
from typing import Any

import numpy as np
import QuantLib as ql

from qfpde import PiecewiseConstant

TODAY = ql.Date(1, 1, 2025)
_COUNT = ql.Actual365Fixed()
_DAYS = 36_500


def ql_date(time: float) -> Any:
    days = round(365 * time)
    assert math.isclose(days, 365 * time), "QuantLib takes whole days"
    return TODAY + days


def ql_process(row: Any) -> Any:
    """The row's underlying. A step function must change on whole days."""
    ql.Settings.instance().evaluationDate = TODAY

    def rates(curve: Any) -> Any:
        if not isinstance(curve, PiecewiseConstant):
            return ql.YieldTermStructureHandle(ql.FlatForward(TODAY, curve, _COUNT))
        dates, values = [TODAY, *map(ql_date, curve.times)], [curve.values[0], *curve.values]
        return ql.YieldTermStructureHandle(ql.ForwardCurve(dates, values, _COUNT))

    if isinstance(curve := row.volatility, PiecewiseConstant):
        variances = np.cumsum(np.diff(curve.times, prepend=0) * np.square(curve.values))
        implied = np.sqrt(variances / curve.times).tolist()
        volatility = ql.BlackVarianceCurve(TODAY, list(map(ql_date, curve.times)), implied, _COUNT)
    else:
        volatility = ql.BlackConstantVol(TODAY, ql.NullCalendar(), curve, _COUNT)
    return ql.BlackScholesMertonProcess(
        ql.QuoteHandle(ql.SimpleQuote(row.spot)),
        rates(row.dividend_yield),
        rates(row.rate),
        ql.BlackVolTermStructureHandle(volatility),
    )


def ql_option(row: Any) -> Any:
    """The row's option, with its barrier if it has one."""
    kind = ql.Option.Call if row.kind == "call" else ql.Option.Put
    payoff = ql.PlainVanillaPayoff(kind, row.strike)
    exercise = ql.EuropeanExercise(ql_date(row.expiry))
    if row.exercise == "american":
        exercise = ql.AmericanExercise(TODAY, ql_date(row.expiry))
    if row.exercise == "bermudan":
        exercise = ql.BermudanExercise(list(map(ql_date, row.exercise_times)))
    option = ql.VanillaOption(payoff, exercise)
    if hasattr(row, "barrier"):
        barrier = getattr(ql.Barrier, row.barrier_type.title().replace("-And-", ""))
        option = ql.BarrierOption(barrier, row.barrier, row.rebate, payoff, exercise)
    return option


def ql_price(row: Any, engine: Any) -> float:
    option = ql_option(row)
    option.setPricingEngine(engine)
    return option.NPV()


class Contract:
    """A row with the columns of options.csv, whose times need not be whole days.

    QuantLib takes dates, so the expiry is mapped to `days`, and rates and variance are scaled.
    """

    def __init__(self, row: Any, days: int = _DAYS) -> None:
        scale = float(row.expiry) * 365 / days
        scaled = SimpleNamespace(
            kind=row.kind,
            exercise=row.exercise,
            spot=float(row.spot),
            strike=float(row.strike),
            expiry=days / 365,
            rate=row.rate * scale,
            dividend_yield=row.dividend_yield * scale,
            volatility=row.volatility * math.sqrt(scale),
        )
        self._process, self.option = ql_process(scaled), ql_option(scaled)

        text = row.dividends if isinstance(row.dividends, str) else ""
        paid = [tuple(map(float, entry.split(":"))) for entry in text.split(";") if entry]
        paid = [(time, amount) for time, amount in paid if 0 < time <= row.expiry]
        self._dividends = ql.DividendVector(
            [TODAY + round(days * time / row.expiry) for time, _ in paid],
            [amount for _, amount in paid],
        )

    def analytic(self) -> float:
        self.option.setPricingEngine(ql.AnalyticEuropeanEngine(self._process))
        return self.option.NPV()

    def finite_differences(self, steps: int = 100, nodes: int = 100) -> float:
        """The Douglas scheme with no damping."""
        scheme = ql.FdmSchemeDesc.Douglas()
        self.option.setPricingEngine(
            ql.FdBlackScholesVanillaEngine(self._process, self._dividends, steps, nodes, 0, scheme)
        )
        return self.option.NPV()

    def baseline(self) -> float:
        """Three grids, extrapolated to second order in the spot and first order in time."""
        a, b, c = (self.finite_differences(*grid) for grid in ((125, 500), (250, 500), (250, 1000)))
        return c + (c - b) / 3 + (b - a)

    def with_fixed_point(self, scheme: str) -> Any:
        """The option, not yet priced, on QdFpAmericanEngine: fast, accurate or highPrecision."""
        settings = getattr(ql.QdFpAmericanEngine, f"{scheme}Scheme")()
        self.option.setPricingEngine(ql.QdFpAmericanEngine(self._process, settings))
        return self.option
