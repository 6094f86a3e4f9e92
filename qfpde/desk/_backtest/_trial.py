"""What every engine is asked on a day, and the next day's quotes that judge its answers."""

import hashlib
from dataclasses import dataclass, replace
from typing import cast

import numpy as np
import pandas as pd

from qfpde._arrays import Floats
from qfpde.desk._backtest._days import Day
from qfpde.desk._backtest._fit import Fit
from qfpde.desk._backtest._settings import Settings
from qfpde.desk._carry import years_until
from qfpde.desk._contracts import is_clean, without_stale
from qfpde.desk._fit._bands import HALF_CENT
from qfpde.desk._surface import VolatilitySurface
from qfpde.models._curves import PiecewiseConstant, integral

_TERMS = ["kind", "strike", "expires_at"]


@dataclass(frozen=True, eq=False)
class Overnight:
    """From one day to the next: the `years` that pass, the new `spot` and the dividend `paid`."""

    day: Day
    years: float
    spot: float
    paid: float


@dataclass(frozen=True, eq=False)
class Questions:
    """One model's options, as `price_options` takes them: today's, and those quoted next."""

    today: pd.DataFrame
    tomorrow: pd.DataFrame

    def with_columns(self, **columns: float | str) -> "Questions":
        return Questions(self.today.assign(**columns), self.tomorrow.assign(**columns))


class Trial:
    """The `contracts` to price today, the `quotes` to predict, and the `hedges` in both."""

    def __init__(self, fit: Fit, night: Overnight | None, settings: Settings) -> None:
        self._night, self._sticky = night, settings.sticky
        self.contracts = _sampled(fit.contracts, settings.sample)
        quotes = self.contracts.iloc[:0] if night is None else _clean_quotes(night)
        self.quotes = _sampled(quotes, settings.sample)
        held = self.contracts[self.contracts["clean"]].reset_index(names="row")
        pairs = held.merge(self.quotes[[*_TERMS, "bid", "ask"]], on=_TERMS, suffixes=("", "_next"))
        self.hedges = pairs["row"].to_numpy()
        self._option_gain, self._share_gain = np.zeros(0), 0.0
        if night is not None:
            surface = fit.surface
            growth = float(np.exp(integral(surface.rate, np.array([night.years]))[0]))
            mid, next_mid = ((pairs[f"bid{day}"] + pairs[f"ask{day}"]) / 2 for day in ("", "_next"))
            self._option_gain = (next_mid - growth * mid).to_numpy()
            self._share_gain = night.spot + night.paid - growth * surface.spot

    def questions(self, surface: VolatilitySurface) -> Questions:
        today = surface.option_table(self.contracts)
        if self._night is None:
            return Questions(today, today.iloc[:0])
        return Questions(today, _aged(surface, self.quotes, self._night, self._sticky))

    def hits(self, prices: "pd.Series[float]") -> int:
        bid, ask = self.quotes["bid"], self.quotes["ask"]
        return int(prices.between(bid - HALF_CENT, ask + HALF_CENT).sum())

    def hedge_errors(self, deltas: Floats | float) -> Floats:
        """The profit on one option bought at the mid, less `deltas` shares, financed overnight.

        That is (V₁ - gV₀) - Δ(S₁ + D - gS₀), where g is the growth of cash and D the dividend.
        """
        return self._option_gain - deltas * self._share_gain


def _clean_quotes(night: Overnight) -> pd.DataFrame:
    quotes = without_stale(night.day.snapshot.quotes, night.spot)
    return quotes[is_clean(quotes)]


def _sampled(contracts: pd.DataFrame, size: int | None) -> pd.DataFrame:
    """A draw by a hash of the terms, so that nearly the same contracts are drawn every day."""
    if size is not None and len(contracts) > size:
        terms = contracts[_TERMS].itertuples(index=False)
        lots = [
            hashlib.sha256(f"{kind} {strike:g} {expiry:%Y-%m-%d %H}".encode()).hexdigest()
            for kind, strike, expiry in terms
        ]
        contracts = contracts.iloc[np.sort(np.argsort(lots, kind="stable")[:size])]
    return contracts.reset_index(drop=True)


def _aged(
    surface: VolatilitySurface, quotes: pd.DataFrame, night: Overnight, sticky: str
) -> pd.DataFrame:
    """Today's volatilities, borrow, rates and dividends, at the next day's time and spot."""
    scale = surface.spot / (night.spot + night.paid) if sticky == "moneyness" else 1.0
    dividends = tuple(
        replace(dividend, time=left)
        for dividend in surface.dividends
        if (left := cast(float, dividend.time) - night.years) > 0
    )
    terms = quotes[[*_TERMS, "exercise"]].assign(strike=scale * quotes["strike"])
    return surface.option_table(terms).assign(
        strike=quotes["strike"],
        spot=night.spot,
        expiry=years_until(quotes["expires_at"], night.day.snapshot.as_of),
        rate=pd.Series([_rolled(surface.rate, night.years)] * len(quotes)),
        dividends=pd.Series([dividends] * len(quotes), dtype=object),
    )


def _rolled(rate: float | PiecewiseConstant, years: float) -> float | PiecewiseConstant:
    """The forward rates that are left after so many years."""
    if not isinstance(rate, PiecewiseConstant):
        return rate
    times, values = np.array(rate.times) - years, np.array(rate.values)
    left = times > 0
    if not left.any():
        return rate.values[-1]
    return PiecewiseConstant(times[left].tolist(), values[left].tolist())
