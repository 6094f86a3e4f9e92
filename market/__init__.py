"""Quotes in: Yahoo, files, Treasury curves, dividends and exchange hours, as plain data."""

from market._chains._history import ChainDay, ChainHistory
from market._chains._read import read_chain
from market._curve import RateCurve
from market._dividend_files import read_dividends
from market._dividends import DividendForecast, project_dividends
from market._errors import MarketDataError, NoOptionsError, RequestFailedError, UnknownTickerError
from market._hours import is_trading_day, trading_hours
from market._output import atomic_write, write_table
from market._snapshot import Snapshot
from market._treasury import read_treasury, treasury_curve
from market._yahoo._fetch import fetch_chain

__all__ = [
    "ChainDay",
    "ChainHistory",
    "DividendForecast",
    "MarketDataError",
    "NoOptionsError",
    "RateCurve",
    "RequestFailedError",
    "Snapshot",
    "UnknownTickerError",
    "atomic_write",
    "fetch_chain",
    "is_trading_day",
    "project_dividends",
    "read_chain",
    "read_dividends",
    "read_treasury",
    "trading_hours",
    "treasury_curve",
    "write_table",
]
