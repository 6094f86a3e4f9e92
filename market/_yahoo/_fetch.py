"""`fetch_chain`: everything that a valuation needs, from a ticker."""

import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from datetime import date
from functools import partial
from typing import Any

import pandas as pd

from market._chains._read import expiry_dates, read_chain
from market._chains._symbols import is_index, parse_symbol
from market._errors import MarketDataError, RequestFailedError
from market._snapshot import Snapshot
from market._tables._dates import DateLike
from market._yahoo._carry import fetch_dividends, fetch_rates
from market._yahoo._client import Client

Progress = Callable[[int, int], object]

_TICKER = re.compile(r"\^?[A-Z0-9][A-Z0-9.=-]{0,14}")
# After so many expiries fail in a row, more requests would only prolong a ban.
_MOST_FAILURES = 2


def fetch_chain(
    ticker: str,
    session: Any = None,
    *,
    expiries: DateLike | Iterable[DateLike] = (),
    dividends: bool = True,
    rates: bool = True,
    progress: Progress | None = None,
) -> Snapshot:
    """Download a chain from Yahoo, with its spot, time, dividends and a rate curve.

    Args:
        session: A curl_cffi or requests session, which yfinance keeps for the whole process.
        expiries: The expiries to fetch; by default, all.
        dividends: Whether to fetch them. If they cannot be had, the download fails.
        rates: Whether to fetch them. If they cannot be had, `rates` is None and a note says so.
        progress: Called with the number of expiries done, and their total.

    Raises:
        UnknownTickerError, NoOptionsError, RequestFailedError: As they are named. An expiry that
            fails does not raise, but is listed in `missing_expiries`.
    """
    symbol = _yahoo_symbol(ticker)
    wanted = [f"{day:%Y-%m-%d}" for day in expiry_dates(expiries)]
    client = Client(session)
    handle, listed = client.listed(symbol)
    if unlisted := [day for day in wanted if day not in listed]:
        raise MarketDataError(f"--expiry is {unlisted[0]}, but {symbol} lists {', '.join(listed)}")
    download = _Download(client, handle, symbol)
    download.run(wanted or listed, progress)
    snapshot = download.snapshot()
    today, notes = snapshot.as_of.date(), list(snapshot.notes)
    # Yahoo has no dividends for an index, although its members pay them.
    if dividends and not symbol.startswith("^"):
        history = fetch_dividends(client, symbol, download.quote, today, notes)
        snapshot = replace(snapshot, dividends=history)
    curve = fetch_rates(client, today, notes) if rates else None
    return replace(snapshot, rates=curve, notes=tuple(notes))


def _yahoo_symbol(ticker: str) -> str:
    symbol = ticker.strip().upper() if isinstance(ticker, str) else ""
    if not _TICKER.fullmatch(symbol):
        raise MarketDataError(f"ticker is {ticker!r}; give one such as AAPL, BRK-B or ^SPX")
    return "^" + symbol if is_index(symbol) else symbol


class _Download:
    def __init__(self, client: Client, handle: Any, symbol: str) -> None:
        self._client = client
        self._handle = handle
        self._symbol = symbol
        self._frames: dict[str, pd.DataFrame] = {}
        self._missing: dict[str, str] = {}
        self.quote: dict[str, Any] = {}

    def run(self, expiries: Sequence[str], progress: Progress | None) -> None:
        failures, cause = 0, ""
        for done, expiry in enumerate(expiries):
            if progress:
                progress(done, len(expiries))
            try:
                if failures < _MOST_FAILURES:
                    cause, failures = self._fetch(expiry), 0
            except RequestFailedError as error:
                cause, failures = str(error), failures + 1
            if expiry not in self._frames:
                self._missing[expiry] = cause
        if progress:
            progress(len(expiries), len(expiries))
        if not self._frames:
            raise RequestFailedError(
                f"no expiry could be had: {next(iter(self._missing.values()))}"
            )

    def _fetch(self, expiry: str) -> str:
        """Keep an expiry's contracts, or return why there are none."""
        # Yahoo drops an expiry at random, and often has it a moment later.
        for _ in range(2):
            call = partial(self._handle.option_chain, expiry)
            reply = self._client.request(f"{self._symbol}'s options", call)
            sides = [side for side in (reply.calls, reply.puts) if side is not None and len(side)]
            if not sides:
                cause = "Yahoo sent no contracts"
                continue
            frame = pd.concat([side.astype(object) for side in sides], ignore_index=True)
            # yfinance does not check that the reply is for the expiry that was asked for.
            terms = filter(None, map(parse_symbol, frame["contractSymbol"]))
            if expiry not in {f"{term.expiry:%Y-%m-%d}" for term in terms}:
                cause = "Yahoo sent another expiry's contracts"
                continue
            self.quote = reply.underlying or self.quote
            self._frames[expiry] = frame.assign(
                expiry=expiry,
                spot=self.quote.get("regularMarketPrice"),
                quote_time=self.quote.get("regularMarketTime"),
            )
            return ""
        return cause

    def snapshot(self) -> Snapshot:
        frame = pd.concat(self._frames.values(), ignore_index=True)
        ticker = self._symbol.removeprefix("^")
        frame = frame.assign(
            underlying_symbol=ticker, quote_time=frame["quote_time"].dropna().max()
        )
        snapshot = read_chain(frame)
        notes = list(snapshot.notes)
        state = self.quote.get("marketState")
        if state not in (None, "REGULAR"):
            notes.insert(
                0, f"The market is closed; prices are from {snapshot.as_of:%Y-%m-%d %H:%M}."
            )
        for cause in dict.fromkeys(self._missing.values()):
            days = ", ".join(day for day, why in self._missing.items() if why == cause)
            notes.append(f"These expiries are missing, because {cause}: {days}.")
        return replace(
            snapshot,
            source="Yahoo",
            spot_source="Yahoo" if frame["spot"].notna().any() else snapshot.spot_source,
            market_open=None if state is None else state == "REGULAR",
            missing_expiries=tuple(map(date.fromisoformat, self._missing)),
            notes=tuple(notes),
        )
