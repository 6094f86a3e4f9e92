"""QuantLib as a peer: one row of an options table, with exact times.

QuantLib takes dates, so the expiry is mapped to 36,500 days and rates and variance are scaled.
"""

import math
from typing import Any

import QuantLib as ql

_TODAY = ql.Date(1, 1, 2000)
_DAYS = 36_500


class Contract:
    """A row with the columns of options.csv, as a QuantLib option and its process."""

    def __init__(self, row: Any, days: int = _DAYS) -> None:
        ql.Settings.instance().evaluationDate = _TODAY
        scale = row.expiry * 365 / days
        count = ql.Actual365Fixed()
        rate, income = (
            ql.YieldTermStructureHandle(ql.FlatForward(_TODAY, float(value * scale), count))
            for value in (row.rate, row.dividend_yield)
        )
        volatility = row.volatility * math.sqrt(scale)
        self._process = ql.BlackScholesMertonProcess(
            ql.QuoteHandle(ql.SimpleQuote(float(row.spot))),
            income,
            rate,
            ql.BlackVolTermStructureHandle(
                ql.BlackConstantVol(_TODAY, ql.NullCalendar(), volatility, count)
            ),
        )
        kind = ql.Option.Call if row.kind == "call" else ql.Option.Put
        exercise = ql.EuropeanExercise(_TODAY + days)
        if row.exercise == "american":
            exercise = ql.AmericanExercise(_TODAY, _TODAY + days)
        self.option = ql.VanillaOption(ql.PlainVanillaPayoff(kind, float(row.strike)), exercise)

        text = row.dividends if isinstance(row.dividends, str) else ""
        paid = [tuple(map(float, entry.split(":"))) for entry in text.split(";") if entry]
        paid = [(time, amount) for time, amount in paid if 0 < time <= row.expiry]
        self._dividends = ql.DividendVector(
            [_TODAY + round(days * time / row.expiry) for time, _ in paid],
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
