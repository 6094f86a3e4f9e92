"""The spot and the time of a chain, where a title or a footer gives them."""

import math
import re
from collections.abc import Iterator, Sequence
from datetime import datetime, timedelta

from market._chains._names import SPOT_LABELS
from market._tables._cells import Row, key_of, text_of
from market._tables._dates import ambiguous_date, find_moment, has_time, wall_clock
from market._tables._numbers import parse_number

# Cboe's older files open with "AAPL (Apple Inc.)" and then the price.
_TICKER_AND_NAME = re.compile(r"[$^]?[A-Z.]{1,6} \(.+\)")


def title_spot(titles: Sequence[Row], decimal: str) -> float | None:
    """The best-labelled price: "Last: 105.6", or a label beside or above a number."""
    found = [
        (SPOT_LABELS.index(label), value)
        for label, cell in _labelled(titles)
        if label in SPOT_LABELS and 0 < (value := parse_number(cell, decimal)) < math.inf
    ]
    return min(found, key=lambda pair: pair[0])[1] if found else None


def _labelled(titles: Sequence[Row]) -> Iterator[tuple[str, object]]:
    for row, below in zip(titles, [*titles[1:], ()], strict=False):
        for column, cell in enumerate(row):
            label, _, value = text_of(cell).replace("=", ":").partition(":")
            key = "last" if _TICKER_AND_NAME.fullmatch(label) else key_of(label)
            if value:
                yield key, value
            else:
                neighbours = [*row[column + 1 : column + 2], *below[column : column + 1]]
                yield from ((key, neighbour) for neighbour in neighbours)


def title_time(
    titles: Sequence[Row], expiries: Sequence[datetime], day_first: bool | None, name: str
) -> datetime | None:
    """When the file was saved: a date not after its first expiry, for choice one with a time."""
    # A file saved over a weekend can still list Friday's expiry.
    latest = min(expiries) + timedelta(days=4)
    candidates = []
    for text in (" ".join(map(text_of, row)).strip() for row in titles):
        orders = (False, True) if day_first is None else (day_first, not day_first)
        readings = [wall_clock(found[0]) for o in orders if (found := find_moment(text, o))]
        moments = [m for m in dict.fromkeys(readings) if m < latest and m not in expiries]
        if moments and not re.search(r"\bdiv|earnings", text, re.IGNORECASE):
            doubt = text if len(moments) > 1 and day_first is None else ""
            candidates.append((has_time(moments[0]), moments[0], doubt))
    if not candidates:
        return None
    _, moment, doubt = max(candidates)
    if doubt:
        raise ambiguous_date(name, doubt)
    return moment
