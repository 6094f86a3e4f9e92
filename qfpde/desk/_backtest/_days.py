"""Days of quotes, each with the rates and dividends that were known on it."""

import hashlib
import json
import os
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from datetime import date, time, timedelta
from typing import Any

import pandas as pd

import market
from qfpde._checks import RATE
from qfpde._errors import InputError
from qfpde.desk._backtest._records import Record, describe_failure
from qfpde.desk._carry import Carry, DividendSource, PathLike, find_carry
from qfpde.models._curves import PiecewiseConstant

Rates = float | PathLike | pd.DataFrame
Dividends = DividendSource | Mapping[str, DividendSource]

# The Treasury takes the day's yields at about this time in New York.
_YIELDS_TAKEN = time(15, 30)
_DIGESTED = ["kind", "strike", "exercise", "bid", "ask", "market_price", "status"]
# Inputs are compared to this many decimals, so that rounding on another machine changes nothing.
_DECIMALS = 10


@dataclass(frozen=True, eq=False)
class Day:
    """All that a fit may see. It names no file, so it can be sent to another machine.

    `rate` is the caller's flat rate, if any. A curve and a dividend history are in the snapshot.
    """

    key: market.ChainDay
    snapshot: market.Snapshot
    rate: float | None
    carry: Carry

    def inputs(self) -> dict[str, Any]:
        """What decides the fit, in the form in which it is stored and compared."""
        snapshot, rate, schedule = self.snapshot, self.carry.rate, self.carry.schedule
        quotes = snapshot.quotes[_DIGESTED].assign(
            expires_at=snapshot.quotes["expires_at"].dt.strftime("%Y-%m-%d %H:%M")
        )
        rows = quotes.to_csv(index=False, header=False, float_format="%.10g").splitlines()
        steps = [rate.times, rate.values] if isinstance(rate, PiecewiseConstant) else [[], [rate]]
        dividends = [
            [f"{day:%Y-%m-%d}", round(amount, _DECIMALS)]
            for day, amount in zip(schedule["ex_date"], schedule["amount"], strict=True)
        ]
        return {
            "quotes": digest([snapshot.as_of.isoformat(), f"{snapshot.spot:.10g}", sorted(rows)]),
            "rates": [pd.Series(part, dtype=float).round(_DECIMALS).tolist() for part in steps],
            "dividends": None if snapshot.dividends is None else dividends,
        }

    def paid_since(self, earlier: date) -> float:
        """The cash a share that went ex after `earlier`, up to this day."""
        history = self.snapshot.dividends
        if history is None:
            return 0.0
        later = history["ex_date"] > pd.Timestamp(self.key.date)
        paid = history["amount"][(history["ex_date"] > pd.Timestamp(earlier)) & ~later].sum()
        # A published history is divided by later splits.
        return float(paid * history["split"][later].dropna().to_numpy().prod())


def digest(content: Any) -> str:
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()


class DayReader:
    """Reads the days of a history, and holds only the last one read."""

    def __init__(
        self,
        history: market.ChainHistory,
        tickers: Collection[str],
        rate: Rates | None,
        dividends: Dividends | None,
    ) -> None:
        self._history = history
        self._yields, self._rate = _read_rates(rate)
        self._dividends = _read_dividends(dividends, tickers)
        self._last: dict[market.ChainDay, Day | Record] = {}

    def read(self, key: market.ChainDay) -> Day | Record:
        """The day, or the record of why it cannot be read."""
        if key not in self._last:
            try:
                self._last = {key: self._read(key)}
            except Exception as error:
                failure = Record(ticker=key.ticker, date=key.date, status=describe_failure(error))
                self._last = {key: failure}
        return self._last[key]

    def _read(self, key: market.ChainDay) -> Day:
        snapshot = self._history.read(key)
        if key.ticker in self._dividends:
            snapshot = replace(snapshot, dividends=self._dividends[key.ticker])
        if self._yields is not None:
            early = snapshot.as_of.time() < _YIELDS_TAKEN
            known = snapshot.as_of.date() - timedelta(days=early)
            snapshot = replace(snapshot, rates=market.treasury_curve(self._yields, known))
        elif self._rate is None and snapshot.rates and snapshot.rates.date > key.date:
            raise InputError(
                f"the snapshot's rates are of {snapshot.rates.date}, after its quotes: give --rate"
            )
        return Day(key, snapshot, self._rate, find_carry(snapshot, self._rate, None, None))


def _read_rates(rate: Rates | None) -> tuple[pd.DataFrame | None, float | None]:
    if rate is None:
        return None, None
    if isinstance(rate, pd.DataFrame) and rate.columns.name == "maturity":
        return rate, None
    if isinstance(rate, str | os.PathLike | pd.DataFrame):
        return market.read_treasury(rate), None
    return None, RATE.check("rate", rate)


def _read_dividends(
    dividends: Dividends | None, tickers: Collection[str]
) -> dict[str, pd.DataFrame]:
    if dividends is None:
        return {}
    if isinstance(dividends, Mapping):
        by_name = {ticker.upper(): ticker for ticker in tickers}
        if unknown := [name for name in dividends if name.upper() not in by_name]:
            raise InputError(
                f"--dividends names {unknown[0]}, which is not in the backtest: "
                f"give {', '.join(tickers)}"
            )
        return {by_name[name.upper()]: _history(source) for name, source in dividends.items()}
    history = _history(dividends)
    if len(tickers) > 1 and len(history):
        raise InputError(
            f"one dividend history is given for {', '.join(tickers)}: give each its own, as "
            "--dividends TICKER=FILE or a dict"
        )
    return dict.fromkeys(tickers, history)


def _history(source: DividendSource) -> pd.DataFrame:
    if isinstance(source, str) and source.lower() == "none":
        return market.read_dividends(pd.DataFrame(columns=["ex_date", "amount"]))
    return market.read_dividends(source)
