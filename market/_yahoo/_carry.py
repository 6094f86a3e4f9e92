"""Dividends and interest rates from Yahoo."""

from collections.abc import Mapping
from datetime import date
from typing import Any

import numpy as np
import pandas as pd

from market._curve import RateCurve, bootstrap
from market._errors import MarketDataError, RequestFailedError
from market._snapshot import dividend_table
from market._tables._numbers import parse_numbers
from market._yahoo._client import Client

_BILL, _BILL_DAYS = "^IRX", 91
_BONDS = {"^FVX": 5.0, "^TNX": 10.0, "^TYX": 30.0}
_FILLED_MATURITIES = (0.5, 1.0, 2.0, 3.0)
_OLD_DAYS = 7
_DIVIDEND_REMEDY = "or give the dividends yourself with --dividends FILE or --dividends none"


def fetch_dividends(
    client: Client, symbol: str, quote: Mapping[str, Any], today: date, notes: list[str]
) -> pd.DataFrame:
    """Five years of dividends, and the next ex-date if one is announced."""
    try:
        prices = client.history(symbol, "5y", f"{symbol}'s dividends")
    except RequestFailedError as error:
        raise RequestFailedError(f"{error}, {_DIVIDEND_REMEDY}") from error
    # With a currency in the reply, yfinance gives text such as "0.26 USD".
    amounts = parse_numbers(prices["Dividends"].to_numpy(object), ".")
    days = pd.DatetimeIndex(prices.index).tz_localize(None).normalize()
    history = dividend_table({"ex_date": days, "amount": amounts})[amounts > 0]
    rate = quote.get("dividendRate") or quote.get("trailingAnnualDividendRate")
    if np.isinf(amounts).any() or (history.empty and rate):
        raise RequestFailedError(
            f"{symbol} pays dividends, but Yahoo gave no usable history of them; try again later, "
            + _DIVIDEND_REMEDY
        )
    if history.empty:
        return history
    try:
        calendar = client.request(
            "the calendar", lambda: client.ticker(symbol).calendar, retry=False
        )
    except RequestFailedError:
        notes.append("Yahoo's calendar could not be had, so the next ex-date is only projected.")
        calendar = {}
    announced = calendar.get("Ex-Dividend Date")
    if announced and announced >= today and pd.Timestamp(announced) > history["ex_date"].max():
        # On the ex-date itself the history can lag, and the dividend is already out of the spot.
        amount = history["amount"].iloc[-1] if announced == today else np.nan
        row = {"ex_date": announced, "amount": amount, "declared": today}
        history = pd.concat([history, dividend_table([row])])
    return history.reset_index(drop=True)


def bill_yield(discount_rate: float, days: int) -> float:
    """The bond-equivalent yield of a bill of up to six months, whose price is 1 - d days/360."""
    return 365 * discount_rate / (360 - discount_rate * days)


def fetch_rates(client: Client, today: date, notes: list[str]) -> RateCurve | None:
    """A curve through the 13-week bill (a discount rate) and the 5, 10 and 30-year par yields."""
    try:
        day, discount_rate = _latest(client, _BILL, today, retry=True)
    except MarketDataError as error:
        notes.append(f"No interest rates could be had from Yahoo: {error}.")
        return None
    par_yields = {_BILL_DAYS / 365: bill_yield(discount_rate, _BILL_DAYS)}
    warnings: list[str] = []
    for symbol, maturity in _BONDS.items():
        try:
            bond_day, par_yields[maturity] = _latest(client, symbol, today, retry=not warnings)
            day = min(day, bond_day)
        except MarketDataError:
            warnings.append(f"The rate curve lacks {symbol}, which could not be had.")
    if (today - day).days > _OLD_DAYS:
        warnings.append(f"Yahoo's Treasury yields are {(today - day).days} days old.")
    # Most options expire between the bill and the five-year note, where Yahoo has no index.
    filled = np.interp(_FILLED_MATURITIES, list(par_yields), list(par_yields.values()))
    times, forwards = bootstrap(par_yields | dict(zip(_FILLED_MATURITIES, filled, strict=True)))
    source = "Yahoo's Treasury indices"
    return RateCurve(date=day, times=times, forwards=forwards, source=source, notes=tuple(warnings))


def _latest(client: Client, symbol: str, today: date, *, retry: bool) -> tuple[date, float]:
    closes = client.history(symbol, "1mo", symbol, retry=retry)["Close"].dropna()
    closes = closes[pd.DatetimeIndex(closes.index).date <= today]
    if closes.empty or not -2 < closes.iloc[-1] < 25:
        raise MarketDataError(f"{symbol} has no plausible yield on or before {today}")
    return closes.index[-1].date(), float(closes.iloc[-1]) / 100
