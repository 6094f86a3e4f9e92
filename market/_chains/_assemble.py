"""One day's contracts for one ticker, made into a snapshot."""

import re
from datetime import datetime

import numpy as np
import pandas as pd

from market._chains._file import CONTRACT, ChainFile
from market._chains._parity import Parity, find_parity, spot_bounds
from market._chains._quality import choose_prices, flag_contracts, tidy_vendor_figures
from market._chains._symbols import exercise_of, expiry_time
from market._chains._timing import in_new_york, quote_time
from market._chains._titles import title_spot, title_time
from market._errors import MarketDataError
from market._hours import NEW_YORK, is_trading_day
from market._snapshot import QUOTE_COLUMNS, Snapshot
from market._tables._cells import map_distinct
from market._tables._dates import as_written

_ZONED = pd.DatetimeTZDtype("us", NEW_YORK)


def assemble(
    file: ChainFile,
    ticker: str,
    parts: list[pd.DataFrame],
    spot: float | None = None,
    as_of: datetime | None = None,
) -> Snapshot:
    """`spot` and `as_of` are the caller's, and override the file's."""
    frame = pd.concat(parts, ignore_index=True)
    if (frame["status"] == "unreadable").all():
        raise MarketDataError(
            f"{file.name}: no row can be read ({frame['note'].iloc[0]}); if a column was "
            "mistaken, name the right one with --column MEANING=NAME"
        )
    notes = list(file.notes)
    if as_of is not None:
        frame = _as_it_stood(frame, as_of, notes)
    moment = _time(file, frame, as_of, notes)
    _add_conventions(frame)
    notes += flag_contracts(frame, moment)
    notes += choose_prices(frame, moment)
    tidy_vendor_figures(frame)
    parity = find_parity(frame)
    if parity and parity.strikes_are_in_thousandths:
        frame["strike"] /= 1000
        notes.append("The strikes are in thousandths, and were divided by 1000.")
        parity = find_parity(frame)
    spot_source = "file" if spot is None else "given"
    spot = spot or _stated_spot(file, frame, notes)
    if spot is None:
        spot, spot_source = _implied_spot(file.name, frame, parity, moment, notes)
    elif parity:
        _check_spot(spot, parity, moment, notes)
    frame["last_trade"] = frame["last_trade"].dt.tz_localize(NEW_YORK, "NaT", "NaT")
    return Snapshot(
        ticker=ticker,
        spot=spot,
        as_of=moment,
        quotes=frame[list(QUOTE_COLUMNS)].infer_objects(),
        source=file.name,
        spot_source=spot_source,
        notes=tuple(notes),
    )


def _as_it_stood(frame: pd.DataFrame, as_of: datetime, notes: list[str]) -> pd.DataFrame:
    """Of a file that quotes each contract several times a day, the rows up to `as_of`."""
    later = frame["stamp"] > in_new_york(as_of).tz_localize(None)
    if later.any() and not later.all() and frame.duplicated(CONTRACT).mean() > 0.25:
        notes.append(f"{later.sum():,} quotes from after --as-of are left out.")
        return frame[~later].reset_index(drop=True)
    return frame


def _time(
    file: ChainFile, frame: pd.DataFrame, as_of: datetime | None, notes: list[str]
) -> pd.Timestamp:
    if as_of is not None:
        if not is_trading_day(as_of):
            notes.append(f"--as-of {as_of:%Y-%m-%d} is not a trading day; it is used as given.")
        trade = frame["last_trade"].max()
        if pd.notna(trade) and trade.date() > as_of.date():
            notes.append(f"The file has trades up to {trade:%Y-%m-%d}, which is after --as-of.")
        return in_new_york(as_of)
    expiries = frame["expiry"].dropna().drop_duplicates().tolist()
    found = quote_time(frame, lambda: _saved(file, expiries, notes))
    if found is None:
        raise MarketDataError(
            f"{file.name} does not say when its quotes were taken; give --as-of YYYY-MM-DD, or "
            "name the column with --column quote_time=NAME"
        )
    notes += filter(None, [found[1]])
    return found[0]


def _saved(file: ChainFile, expiries: list[datetime], notes: list[str]) -> datetime | None:
    moment = title_time(file.titles, expiries, file.day_first, file.name)
    if moment is not None:
        notes.append(f"The date, {moment:%Y-%m-%d}, is taken from the file's title or footer.")
        return moment
    for text in re.findall(r"(?<!\d)(?:19|20)\d\d[-_]?\d\d[-_]?\d\d(?!\d)", file.name):
        moment = as_written(text.replace("_", "-"))
        if moment is not None and moment < min(expiries):
            notes.append(f"The date, {text}, is taken from the file's name; --as-of overrides it.")
            return moment
    return None


def _add_conventions(frame: pd.DataFrame) -> None:
    by_root = map_distinct(frame["root"].to_numpy(object), exercise_of, object)
    frame["exercise"] = frame["exercise"].where(frame["exercise"] != "", by_root)
    series = frame.groupby(["root", "expiry"], sort=False, dropna=False).ngroup().to_numpy()
    first = np.unique(series, return_index=True)[1]
    terms = zip(frame["root"].iloc[first], frame["expiry"].iloc[first], strict=True)
    times = [expiry_time(root, day) if pd.notna(day) else None for root, day in terms]
    frame["expires_at"] = pd.Series(times, dtype=_ZONED).array[series]


def _check_spot(spot: float, parity: Parity, as_of: pd.Timestamp, notes: list[str]) -> None:
    # Beyond what carry at 10% a year, and a late print of the stock, could explain.
    if abs(np.log(parity.spot / spot)) > 0.02 + 0.1 * (parity.expiry - as_of).days / 365:
        notes.append(
            f"The spot of {spot:g} is far from the {parity.spot:.2f} that put-call parity "
            "implies; check it, and correct it with --spot."
        )


def _implied_spot(
    name: str, frame: pd.DataFrame, parity: Parity | None, as_of: pd.Timestamp, notes: list[str]
) -> tuple[float, str]:
    if parity is None:
        raise MarketDataError(
            f"{name} gives no spot, and has no call and put at one strike to imply it from; "
            "give --spot, or name the column with --column spot=NAME"
        )
    spot, expiry = parity.spot, parity.expiry
    note = f"The file gives no spot. Put-call parity for {expiry:%Y-%m-%d} implies {spot:.2f}"
    low, high = spot_bounds(frame)
    bounded = round(min(max(spot, low), high), 4)
    # Parity from a near expiry leaves little to carry, so a small conflict is noise in the quotes.
    if low < high and 0 < abs(bounded / spot - 1) < 0.01 and (expiry - as_of).days <= 14:
        notes.append(
            f"{note}, but its in-the-money marks put it from {low:.2f} to {high:.2f}, so "
            f"{bounded:.2f} is used; --spot overrides this."
        )
        return bounded, "file"
    notes.append(f"{note}, before interest and dividends; --spot overrides this.")
    return spot, "parity"


def _stated_spot(file: ChainFile, frame: pd.DataFrame, notes: list[str]) -> float | None:
    spots = frame["spot"][(frame["spot"] > 0) & (frame["status"] != "duplicate")]
    if spots.empty:
        return title_spot(file.titles, file.decimal)
    if spots.quantile(0.9) > 1.5 * spots.quantile(0.1):
        notes.append("The column that seemed to hold the spot varies too much, and is not used.")
        return None
    if spots.max() > 1.002 * spots.min():
        notes.append(f"The spot runs from {spots.min():g} to {spots.max():g}; the median is used.")
    return float(spots.median())
