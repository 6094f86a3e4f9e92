"""Option symbols, and what a root says about exercise and settlement."""

import re
from datetime import date, datetime
from typing import NamedTuple

import pandas as pd

from market._hours import FRIDAY, close_of, nth_weekday, open_of, roll
from market._tables._cells import key_of, text_of
from market._tables._dates import find_moment, full_year

_ROOT = r"([A-Z][A-Z0-9./]{0,5}?)"
_STRIKE = r"(\d+(?:\.\d+)?)"
# AAPL251003C00110000, padded or not, and the short form .AAPL251003C110 that brokers use.
_OCC = re.compile(rf"(?:O:|[-+.$^])?{_ROOT}\s*(\d\d)(\d\d)(\d\d)([CP]){_STRIKE}")
# AAPL_100325C110, with the month first.
_UNDERSCORED = re.compile(rf"{_ROOT}_(\d\d)(\d\d)(\d\d)([CP]){_STRIKE}")
# Cboe's old (AAPL1727J150-E): year, day, a letter for month and kind, strike, exchange.
_LETTERED = re.compile(rf"(?:.*\()?{_ROOT}(\d\d)(\d\d)([A-X]){_STRIKE}(?:-\w+)?\)?")
# The end of "AAPL Oct 3 2025 110 Call" and of "AAPL US 10/03/25 C110 Equity".
_SPELLED = re.compile(rf"\s*(?:\$?{_STRIKE} ?(c|p|call|put)|([cp]) ?{_STRIKE})(?: [a-z]+)?")

_KINDS = {
    **dict.fromkeys(["c", "call", "calls", "ce", "calloption"], "call"),
    **dict.fromkeys(["p", "put", "puts", "pe", "putoption"], "put"),
}

# Further roots under which an index's options trade. Source: Cboe's and Nasdaq's specifications.
_INDEX_OF_ROOT = {
    **dict.fromkeys(["SPXW", "SPXQ", "SPXPM", "GSPC"], "SPX"),
    "NDXP": "NDX",
    "RUTW": "RUT",
    "DJXW": "DJX",
    "VIXW": "VIX",
}
# OEX is the one index whose options are American.
_EUROPEAN = frozenset(["SPX", "XSP", "NDX", "XND", "NQX", "RUT", "MRUT", "DJX", "XEO", "VIX"])
_MONTHLIES_SETTLE_AT_OPEN = frozenset(["SPX", "NDX", "RUT", "DJX"])
_ALL_SETTLE_AT_OPEN = frozenset(["VIX", "VIXW"])


class Terms(NamedTuple):
    root: str
    expiry: datetime
    kind: str
    strike: float


def parse_symbol(cell: object) -> Terms | None:
    """The contract that a symbol names, or None if the cell is not an option symbol."""
    if not isinstance(cell, str) or not 8 <= len(cell) <= 80:
        return None
    text = text_of(cell).upper()
    try:
        if match := _OCC.fullmatch(text):
            root, year, month, day, letter, strike = match.groups()
        elif match := _UNDERSCORED.fullmatch(text):
            root, month, day, year, letter, strike = match.groups()
        elif match := _LETTERED.fullmatch(text):
            root, year, day, code, strike = match.groups()
            is_put, month_index = divmod(ord(code) - ord("A"), 12)
            month, letter = str(month_index + 1), "CP"[is_put]
        else:
            return _parse_spelled(text)
        expiry = datetime(full_year(int(year)), int(month), int(day))
    except ValueError:
        return None
    in_thousandths = len(strike) == 8 and strike.isdigit()
    return Terms(
        root, expiry, _KINDS[letter.lower()], float(strike) / (1000 if in_thousandths else 1)
    )


def _parse_spelled(text: str) -> Terms | None:
    root, _, rest = text.partition(" ")
    found = find_moment(rest) if re.fullmatch(_ROOT, root) else None
    match = _SPELLED.fullmatch(found[1]) if found else None
    if found is None or match is None:
        return None
    return Terms(root, found[0], _KINDS[match[2] or match[3]], float(match[1] or match[4]))


def parse_kind(cell: object) -> str:
    """ "call", "put", or "" for anything else."""
    return _KINDS.get(key_of(cell), "")


def parse_root(cell: object) -> str:
    """A ticker without the marks that vendors put on an index; "" if the cell is not a ticker."""
    match = re.fullmatch(
        r"(?:I:|[$^._])?([A-Z][A-Z0-9./-]{0,9}?)(?:\.X|\.)?", text_of(cell).upper()
    )
    return match[1] if match else ""


def is_adjusted(root: str) -> bool:
    """A digit after the root marks a deliverable other than 100 shares."""
    return re.fullmatch(r"[A-Z]+\d", root) is not None


def ticker_of(root: str) -> str:
    """The underlying that a root belongs to."""
    root = root[:-1] if is_adjusted(root) else root
    return _INDEX_OF_ROOT.get(root, root)


def is_index(ticker: str) -> bool:
    return ticker in _EUROPEAN or ticker == "OEX"


def exercise_of(root: str) -> str:
    return "european" if ticker_of(root) in _EUROPEAN else "american"


def expiry_time(root: str, listed: date) -> pd.Timestamp:
    """When the payoff is fixed. Until 2015, monthly options were listed for the Saturday after."""
    day = roll(listed, -1)
    monthly = day == roll(nth_weekday(day.year, day.month, FRIDAY, 3), -1)
    if root in _ALL_SETTLE_AT_OPEN or (monthly and root in _MONTHLIES_SETTLE_AT_OPEN):
        return open_of(day)
    return close_of(day)
