"""The Treasury's daily par yield curves."""

import re

import numpy as np
import pandas as pd

from market._curve import RateCurve, bootstrap
from market._errors import MarketDataError
from market._tables._blocks import Block, Hints, Schema
from market._tables._cells import Row, key_of, text_of
from market._tables._dated import DatedTable, is_date
from market._tables._dates import DateLike, argument_moment
from market._tables._sources import PathLike, open_source

# "1 Mo", "1.5 Month", "10Y", FRED's "DGS3MO" and "DGS10", and the XML feed's "BC_1MONTH".
_TENOR = re.compile(
    r"(dgs|bc)?(\d+(?:\.\d+)?)(m|mos?|months?|y|yrs?|years?|w|wks?|weeks?)?(?:%|pct)?"
)
_UNITS_A_YEAR = {"m": 12, "y": 1, "w": 365 / 7}
_BILL = re.compile(r"bankdiscount|couponequiv|^dtb\d|^roundb1")
_DATES = ("date", "observationdate", "newdate", "recorddate", "index", "unnamed0", "")
_PERCENT_RANGE = (-5.0, 30.0)
_OLD_DAYS = 7


def _tenor(name: object) -> float | None:
    text = re.sub(r"(?<=\d)[,_](?=\d)", ".", text_of(name).lower())
    match = _TENOR.fullmatch(re.sub(r"[\s_()\[\]-]", "", text).rstrip("."))
    if match is None or not (match[1] or match[3]) or not 0 < float(match[2]) <= 360:
        return None
    return float(match[2]) / _UNITS_A_YEAR[(match[3] or "y")[0]]


def _key_column(row: Row) -> int | None:
    keys = [key_of(name) for name in row]
    if not any(map(_tenor, row)) and not any(map(_BILL.search, keys)):
        return None
    return next((keys.index(name) for name in _DATES if name in keys), None)


_SCHEMA = Schema(
    _key_column, is_date, "a Date and maturities such as '3 Mo' and '10 Yr', as a par curve has"
)


def read_treasury(
    path: PathLike | pd.DataFrame, *, date_order: str | None = None, decimal: str | None = None
) -> pd.DataFrame:
    """Read daily par yields: a row for each date, oldest first, and a column for each maturity.

    Maturities are in years. Yields are bond-equivalent decimals, NaN where none was published.
    """
    source = open_source(path, _SCHEMA.is_header)
    table = DatedTable.read(source, _SCHEMA, Hints(date_order, decimal))
    parts = [_read_block(table, block) for block in table.blocks]
    yields = pd.concat(parts).dropna(how="all") if parts else pd.DataFrame()
    if yields.empty:
        raise MarketDataError(f"{source.name} holds no yields; export it again")
    by_date = yields.groupby(level=0)
    if (clash := (by_date.nunique() > 1).any(axis=1)).any():
        raise MarketDataError(
            f"{source.name} has different curves for {clash.idxmax():%Y-%m-%d}; keep one"
        )
    yields = by_date.first().sort_index(axis=1).rename_axis(index="date", columns="maturity")
    # Bills have yielded under 0.15%, but notes of five years never have: those are decimals.
    longer = yields.max()[yields.columns.to_numpy(float) >= 5]
    return yields if longer.max() < 0.15 else yields / 100


def _read_block(table: DatedTable, block: Block) -> pd.DataFrame:
    if bills := [name for name in block.header if _BILL.search(key_of(name))]:
        raise MarketDataError(
            f"{table.name} holds Treasury bill rates ({bills[0]!r}), not the par curve: they are "
            "on a discount basis and end at one year. Download the Daily Treasury Par Yield "
            "Curve Rates instead"
        )
    columns = {}
    for column, name in enumerate(block.header):
        if maturity := _tenor(name):
            columns[maturity] = percent = table.numbers(block, column)
            absurd = (percent < _PERCENT_RANGE[0]) | (percent > _PERCENT_RANGE[1])
            table.refuse(block, column, absurd, "is not a yield in percent")
    return pd.DataFrame(columns, index=table.dates(block, _key_column(block.header) or 0))


def treasury_curve(yields: PathLike | pd.DataFrame, as_of: DateLike) -> RateCurve:
    """Forward rates from the last par curve on or before `as_of`.

    `yields` is a file, or what `read_treasury` returned.
    """
    if not (isinstance(yields, pd.DataFrame) and yields.columns.name == "maturity"):
        yields = read_treasury(yields)
    day = argument_moment(as_of, "as_of").date()
    known = yields[yields.index <= pd.Timestamp(day)].dropna(how="all").sort_index()
    if known.empty:
        raise MarketDataError(
            f"the Treasury yields start on {yields.index.min():%Y-%m-%d}, after the quote date "
            f"{day}; give --rate an older file, or a number"
        )
    curve_date = known.index[-1].date()
    par_yields = dict(zip(known.columns.to_numpy(float), known.iloc[-1], strict=True))
    par_yields = {maturity: value for maturity, value in par_yields.items() if np.isfinite(value)}
    if min(par_yields) > 1:
        raise MarketDataError(
            f"the curve of {curve_date} starts at {min(par_yields):g} years, as real (TIPS) "
            "yields do; options need the nominal par curve, from a year or less"
        )
    notes = []
    if (age := (day - curve_date).days) > _OLD_DAYS:
        notes.append(f"The Treasury curve is {age:,} days old: its last date is {curve_date}.")
    times, forwards = bootstrap(par_yields)
    return RateCurve(
        date=curve_date,
        times=times,
        forwards=forwards,
        source="the Treasury par curve",
        notes=tuple(notes),
    )
