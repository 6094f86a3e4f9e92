"""Dates and times as people write them.

A parsed moment is a wall-clock time in New York without a zone. Midnight stands for a bare date.
"""

import re
from collections.abc import Callable, Iterable
from datetime import UTC, date, datetime, time, timedelta, timezone, tzinfo
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from market._errors import MarketDataError
from market._hours import FRIDAY, NEW_YORK
from market._tables._cells import Cells, quoted, text_of
from market._tables._numbers import parse_number

Moments = NDArray[np.datetime64]
DateLike = str | date | np.datetime64

_MONTHS = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"]
_MONTH = rf"(?P<month>{'|'.join(_MONTHS)})[a-z]{{0,6}}"
_DAY = r"(?P<day>\d\d?)(?:st|nd|rd|th)?"
_YEAR = r"(?P<year>\d{4}|\d\d)(?![\d:])"
_EITHER_ORDER = re.compile(
    rf"(?<![\d.])(?P<first>\d\d?)(?P<mark>[-/.])(?P<second>\d\d?)(?P=mark){_YEAR}"
)
_DATE_FORMS = [
    re.compile(r"(?<!\d)(?P<year>\d{4})[-/.](?P<month>\d\d?)[-/.](?P<day>\d\d?)(?!\d)"),
    re.compile(rf"(?<!\d)(?P<year>\d{{4}})[-/. ]{_MONTH}[-/. ]{_DAY}(?!\d)"),
    re.compile(rf"(?<!\d){_DAY}[-/. ]*{_MONTH}[-/., ']*{_YEAR}"),
    re.compile(rf"\b{_MONTH}[-/. ]*{_DAY}[-/., ']+{_YEAR}"),
    _EITHER_ORDER,
]
_TIME = re.compile(
    r"[\s,t@]*(?:at\s+)?(\d\d?):(\d\d)(?::(\d\d)(?:[.,]\d+)?)?\s*(?:([ap])\.?m\b\.?)?"
    r"\s*(?:(?:utc|gmt)?([-+])(\d\d):?(\d\d)?|(z|utc|gmt|[ecmp][sd]?t|ces?t|bst)\b)?"
)
_ZONES = {
    "America/New_York": ("et", "est", "edt"),
    "America/Chicago": ("ct", "cst", "cdt"),
    "America/Denver": ("mt", "mst", "mdt"),
    "America/Los_Angeles": ("pt", "pst", "pdt"),
    "Europe/Paris": ("cet", "cest"),
    "Europe/London": ("bst",),
    "UTC": ("z", "utc", "gmt"),
}
_SPREADSHEET_EPOCH = datetime(1899, 12, 30)
_MIDNIGHT = time()


def find_moment(text: str, day_first: bool = False) -> tuple[datetime, str] | None:
    """The first date in a text, with its time and zone as written, and the text after it."""
    text = text.lower()
    matches = [match for form in _DATE_FORMS if (match := form.search(text))]
    if not matches:
        return None
    match = min(matches, key=lambda match: match.start())
    clock = _TIME.match(text, match.end())
    try:
        moment = datetime.combine(_date_of(match, day_first), _time_of(clock))
    except ValueError:
        return None
    return moment, text[(clock or match).end() :]


def _date_of(match: re.Match[str], day_first: bool) -> date:
    parts = match.groupdict()
    if "first" in parts:
        day, month = match.group("first", "second") if day_first else match.group("second", "first")
    else:
        day, month = parts["day"], parts["month"]
    number = int(month) if month.isdigit() else _MONTHS.index(month) + 1
    return date(full_year(int(parts["year"])), number, int(day))


def full_year(year: int) -> int:
    """Two-digit years run from 1969 to 2068, as in POSIX."""
    return year if year >= 100 else year + (1900 if year >= 69 else 2000)


def _time_of(clock: re.Match[str] | None) -> time:
    if clock is None:
        return _MIDNIGHT
    hours, minutes, seconds, half, sign, zone_hours, zone_minutes, abbreviation = clock.groups()
    hour = int(hours) % 12 + 12 * (half == "p") if half else int(hours)
    zone: tzinfo | None = None
    if sign:
        offset = timedelta(hours=int(zone_hours), minutes=int(zone_minutes or 0))
        zone = timezone(offset if sign == "+" else -offset)
    elif abbreviation:
        zone = ZoneInfo(next(name for name, forms in _ZONES.items() if abbreviation in forms))
    return time(hour, int(minutes), int(seconds or 0), tzinfo=zone)


def _from_number(value: float) -> datetime | None:
    """A spreadsheet serial, YYMMDD, YYYYMMDD, or an epoch in seconds or any finer unit."""
    if 20_000 <= value < 80_000:
        return _SPREADSHEET_EPOCH + timedelta(seconds=round(value * 86_400))
    if 80_000 <= value < 1e8:
        year, month_and_day = divmod(int(value), 10_000)
        try:
            return datetime(full_year(year), *divmod(month_and_day, 100), 0)
        except ValueError:
            return None
    for unit in (1, 1e3, 1e6, 1e9):
        if 1e8 <= value / unit < 5e9:
            return datetime.fromtimestamp(round(value / unit), UTC)
    return None


def as_written(cell: Any, day_first: bool = False) -> datetime | None:
    """A cell's moment, in the zone that it names, if any."""
    moment = _as_written(cell, day_first)
    # Vendors write "never" as year 1, 1900 or the epoch.
    return moment if moment and 1950 < moment.year < 2200 and not _is_epoch(moment) else None


def _is_epoch(moment: datetime) -> bool:
    return moment.year < 1971 and abs(moment.date() - date(1970, 1, 1)).days <= 1


def _as_written(cell: Any, day_first: bool) -> datetime | None:
    if isinstance(cell, datetime):
        return cell
    text = text_of(cell)
    if text[4:5] == "-":
        try:
            moment = datetime.fromisoformat(text)
            # Python would take the 7 days of "2025-10-03:7" for an hour.
            if text[10:11] in "T ":
                return moment
        except ValueError:
            pass
    found = find_moment(text, day_first)
    return found[0] if found else _from_number(parse_number(text))


def wall_clock(moment: datetime) -> datetime:
    """The time in New York. Midnight in any zone is a bare date, and stays one."""
    if moment.tzinfo is not None and moment.time() != _MIDNIGHT:
        moment = moment.astimezone(NEW_YORK)
    return moment.replace(tzinfo=None)


def calendar_day(moment: datetime) -> datetime:
    """The date that is meant: many sources write one as midnight in UTC."""
    if moment.tzinfo is not None and moment.astimezone(UTC).time() == _MIDNIGHT:
        moment = moment.astimezone(UTC)
    return datetime.combine(wall_clock(moment).date(), _MIDNIGHT)


def has_time(moment: datetime) -> bool:
    return moment.time() != _MIDNIGHT


def parse_moments(
    cells: Cells, day_first: bool, convert: Callable[[datetime], datetime] = wall_clock
) -> Moments:
    """A column of moments, NaT where a cell holds none."""
    codes, distinct = pd.factorize(cells, use_na_sentinel=False)
    moments = [
        moment and convert(moment) for moment in (as_written(c, day_first) for c in distinct)
    ]
    return pd.DatetimeIndex(moments).as_unit("us").to_numpy()[codes]


def argument_moment(value: DateLike, flag: str) -> datetime:
    """A date or time that the caller gave, as a wall-clock time in New York."""
    readings = {as_written(value, day_first) for day_first in (False, True)}
    moments = [moment for moment in readings if moment is not None]
    if len(moments) != 1:
        raise MarketDataError(
            f"{flag} is {quoted(value)}; write it as 2025-09-26 or '2025-09-26 15:30'"
        )
    return wall_clock(moments[0])


class DateOrder:
    """Gathers evidence on whether 03/04/2025 has its day or its month first."""

    def __init__(self, name: str, hint: str | None) -> None:
        self._name = name
        self._hint = None if hint is None else hint == "dmy"
        self._proof: dict[bool, str] = {}
        self._doubtful: set[str] = set()
        self._unlikely: set[bool] = set()

    def observe(self, cells: Iterable[object], *, weekdays: bool) -> None:
        """Take in a column. `weekdays` says that its dates do not fall on a weekend."""
        for cell in set(cells):
            match = _EITHER_ORDER.search(cell) if isinstance(cell, str) else None
            if match is None or int(match["first"]) == int(match["second"]):
                continue
            readings = {order: as_written(match[0], order) for order in (False, True)}
            valid = {order: moment for order, moment in readings.items() if moment}
            if len(valid) == 1:
                self._proof[next(iter(valid))] = match[0]
            elif valid:
                self._doubtful.add(match[0])
                if match["mark"] == ".":
                    self.rule_out(False)  # Those who write dates with dots put the day first.
                elif weekdays:
                    self._unlikely |= {o for o, day in valid.items() if day.weekday() > FRIDAY}

    def rule_out(self, day_first: bool) -> None:
        """Record that an order would contradict something else in the file."""
        self._unlikely.add(day_first)

    @property
    def in_doubt(self) -> bool:
        return bool(self._doubtful) and not self._proof

    @property
    def known(self) -> bool | None:
        """Whether the day is first, or None if the file has given no sign."""
        return self.day_first() if self._proof or self._doubtful else self._hint

    def day_first(self) -> bool:
        if len(self._proof) == 2:
            raise MarketDataError(
                f"{self._name} mixes day-first dates ({self._proof[True]}) with month-first ones "
                f"({self._proof[False]}), as a spreadsheet can leave them; export it again"
            )
        if self._proof:
            return next(iter(self._proof))
        if self._hint is not None or not self._doubtful:
            return bool(self._hint)
        if len(self._unlikely) == 1:
            return not next(iter(self._unlikely))
        raise ambiguous_date(self._name, min(self._doubtful))


def ambiguous_date(name: str, text: str) -> MarketDataError:
    return MarketDataError(
        f"{name}: the date {quoted(text)} could have its day or its month first; "
        "say which with --date-order dmy or --date-order mdy"
    )
