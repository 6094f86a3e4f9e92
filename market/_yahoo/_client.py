"""Requests through yfinance: throttled, retried, and never failing in silence."""

import time
from collections.abc import Callable
from typing import Any, TypeVar

import pandas as pd

from market._errors import MarketDataError, NoOptionsError, RequestFailedError, UnknownTickerError

T = TypeVar("T")

PAUSE_SECONDS = 0.25
BACK_OFF_SECONDS = (1.0, 3.0, 9.0)

_OPTIONS_URL = "https://query2.finance.yahoo.com/v7/finance/options/"
_NOT_FOUND = 404


class _BadReplyError(Exception):
    """A failure that yfinance passed off as an empty result."""


class Client:
    """One download's requests."""

    def __init__(self, session: Any) -> None:
        import yfinance

        self._yfinance = yfinance
        self._session = session
        self._next_request = 0.0

    def ticker(self, symbol: str) -> Any:
        """A new Ticker, because an old one remembers its failures."""
        try:
            return self._yfinance.Ticker(symbol, session=self._session)
        except self._yfinance.exceptions.YFException as error:
            raise MarketDataError(f"yfinance refuses the session: {error}") from error

    def request(self, what: str, call: Callable[[], T], *, retry: bool = True) -> T:
        """Make a call, after a pause, and again after longer ones if it fails."""
        waits = list(BACK_OFF_SECONDS if retry else ())
        while True:
            time.sleep(max(0.0, self._next_request - time.monotonic()))
            try:
                return call()
            except MarketDataError:
                raise
            # On a bad reply yfinance raises whatever its parser or its transport happens to.
            except Exception as error:
                if not waits:
                    raise RequestFailedError(
                        f"the request for {what} failed: {_reason(error)}"
                    ) from error
                time.sleep(waits.pop(0))
            finally:
                self._next_request = time.monotonic() + PAUSE_SECONDS

    def listed(self, symbol: str) -> tuple[Any, tuple[str, ...]]:
        """A Ticker that knows its expiries, and those expiries."""

        def call() -> tuple[Any, tuple[str, ...]]:
            ticker = self.ticker(symbol)
            try:
                expiries = tuple(ticker.options)
            except TypeError:  # The reply's result was null.
                expiries = ()
            if not expiries:
                raise self._why_no_expiries(symbol)
            return ticker, expiries

        return self.request(f"{symbol}'s expiries", call)

    def _why_no_expiries(self, symbol: str) -> Exception:
        """yfinance gives () for an unknown ticker, for no options and for a refusal alike."""
        from yfinance.data import YfData

        reply = YfData(session=self._session).get(url=_OPTIONS_URL + symbol)
        if reply.status_code not in (200, _NOT_FOUND):
            return _BadReplyError(f"Yahoo answered with status {reply.status_code}")
        body = reply.json()
        result = body.get("optionChain", {}).get("result")
        if reply.status_code == _NOT_FOUND or result == []:
            return UnknownTickerError(
                f"Yahoo does not know the ticker {symbol}; spell it as Yahoo does (BRK-B, ^SPX)"
            )
        if result and not result[0].get("expirationDates"):
            return NoOptionsError(f"{symbol} has no listed options on Yahoo")
        return _BadReplyError("Yahoo's reply held no expiries")

    def history(self, symbol: str, period: str, what: str, *, retry: bool = True) -> pd.DataFrame:
        """Daily prices and dividends. Prices prove that a lack of dividends is no failure."""

        def call() -> pd.DataFrame:
            prices: pd.DataFrame = self.ticker(symbol).history(period=period, auto_adjust=False)
            if prices.empty:
                raise _BadReplyError("no prices came back")
            return prices

        return self.request(what, call, retry=retry)


def _reason(error: Exception) -> str:
    if type(error).__name__ == "YFRateLimitError":
        return "Yahoo is limiting requests (status 429); wait some minutes and try again"
    if isinstance(error, _BadReplyError):
        return f"{error}; try again later"
    detail = " ".join(str(error).split())[:120]
    if isinstance(error, ValueError | TypeError | LookupError):
        return f"Yahoo's reply could not be read ({detail}); try again later"
    return f"Yahoo could not be reached ({detail}); check the connection"
