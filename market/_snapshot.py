"""A chain at one moment, and the Parquet file that keeps it."""

import json
import math
from dataclasses import KW_ONLY, dataclass
from datetime import date
from pathlib import Path
from typing import Any

import pandas as pd

from market._curve import RateCurve
from market._errors import MarketDataError
from market._hours import NEW_YORK
from market._output import atomic_write
from market._tables._sources import PathLike, checked_path, damaged, is_parquet

FORMAT_VERSION = 1
QUOTE_COLUMNS = (
    *("symbol", "expiry", "kind", "strike", "bid", "ask", "last", "market_price", "price_source"),
    *("status", "note", "volume", "open_interest", "last_trade", "exercise", "expires_at"),
    *("vendor_volatility", "vendor_delta"),
)

_METADATA_KEY = b"qfpde.snapshot"
_PLAIN_FIELDS = ("ticker", "spot", "source", "spot_source", "market_open")
_DIVIDEND_TYPES = {
    "ex_date": "datetime64[us]",
    "amount": "float64",
    "declared": "datetime64[us]",
    "special": "bool",
    "split": "float64",
}


@dataclass(frozen=True, eq=False, repr=False)
class Snapshot:
    """The options on one underlying at one moment.

    Attributes:
        as_of: When the quotes were live, in New York.
        quotes: One row a contract. `market_price` is the price to use where `status` is "ok".
        dividends: A history as `read_dividends` returns it. None means unknown, and an empty
            table that the underlying pays none.
        spot_source: "file", "given", "parity" or "Yahoo".
        market_open: Whether the market was open at the download, if the source says.
        missing_expiries: Those that were listed but could not be fetched.
        notes: Everything that was assumed or looks wrong, in sentences.
    """

    _: KW_ONLY
    ticker: str
    spot: float
    as_of: pd.Timestamp
    quotes: pd.DataFrame
    dividends: pd.DataFrame | None = None
    rates: RateCurve | None = None
    source: str = ""
    spot_source: str = "given"
    market_open: bool | None = None
    missing_expiries: tuple[date, ...] = ()
    notes: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        checked_spot(self.spot)
        if getattr(self.as_of, "tzinfo", None) is None:
            raise MarketDataError(f"as_of is {self.as_of!r}; give a Timestamp with a time zone")
        if missing := [name for name in QUOTE_COLUMNS if name not in self.quotes]:
            raise MarketDataError(
                f"quotes lacks {', '.join(missing)}; market.read_chain builds a snapshot from "
                "any DataFrame of quotes"
            )

    def __repr__(self) -> str:
        head = (
            f"Snapshot of {self.ticker or 'a chain'} at {self.as_of:%Y-%m-%d %H:%M %Z}: "
            f"spot {self.spot:g}, {len(self.quotes):,} contracts"
        )
        return "\n  ".join([head, *self.notes])

    def save(self, path: PathLike) -> None:
        """Write everything to one Parquet file, atomically. `read_chain` reads it back."""
        import pyarrow as pa
        import pyarrow.parquet as pq

        table = pa.Table.from_pandas(self.quotes, preserve_index=False)
        metadata = {**table.schema.metadata, _METADATA_KEY: json.dumps(self._details())}
        with atomic_write(path) as scratch:
            pq.write_table(table.replace_schema_metadata(metadata), scratch)

    def _details(self) -> dict[str, Any]:
        dividends = None
        if self.dividends is not None:
            dividends = json.loads(
                self.dividends.to_json(orient="records", date_format="iso", double_precision=15)
            )
        return {
            "version": FORMAT_VERSION,
            **{name: getattr(self, name) for name in _PLAIN_FIELDS},
            "as_of": self.as_of.isoformat(),
            "notes": self.notes,
            "missing_expiries": [day.isoformat() for day in self.missing_expiries],
            "dividends": dividends,
            "rates": self.rates and vars(self.rates) | {"date": self.rates.date.isoformat()},
        }


def checked_spot(spot: Any) -> float:
    try:
        value = float(spot)
    except (TypeError, ValueError):
        value = math.nan
    if not 0 < value < math.inf:
        raise MarketDataError(f"--spot is {spot!r}; give a positive price")
    return value


def dividend_table(rows: Any) -> pd.DataFrame:
    """A dividend history with every column, each of its own type."""
    table = pd.DataFrame(rows).reindex(columns=list(_DIVIDEND_TYPES))
    table["special"] = table["special"].eq(True)
    return table.astype(_DIVIDEND_TYPES)


def snapshot_details(path: Path) -> dict[str, Any] | None:
    """All but the quotes of a saved snapshot, or None if the file is something else."""
    if not is_parquet(path):
        return None
    import pyarrow.parquet as pq

    try:
        stored = (pq.read_schema(path).metadata or {}).get(_METADATA_KEY)
        details: dict[str, Any] | None = stored and json.loads(stored)
        newer = details is not None and details["version"] > FORMAT_VERSION
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise damaged(path, error) from error
    if details is not None and newer:
        raise MarketDataError(
            f"{path.name} is a snapshot of format version {details['version']}, but this release "
            f"reads up to version {FORMAT_VERSION}; upgrade qfpde"
        )
    return details


def load_snapshot(source: PathLike) -> Snapshot | None:
    path = checked_path(source)
    details = snapshot_details(path)
    if details is None:
        return None
    try:
        rates, dividends = details["rates"], details["dividends"]
        return Snapshot(
            **{name: details[name] for name in _PLAIN_FIELDS},
            as_of=pd.Timestamp(details["as_of"]).tz_convert(NEW_YORK),
            quotes=pd.read_parquet(path),
            dividends=None if dividends is None else dividend_table(dividends),
            rates=rates and RateCurve(**rates | {"date": date.fromisoformat(rates["date"])}),
            missing_expiries=tuple(map(date.fromisoformat, details["missing_expiries"])),
            notes=tuple(details["notes"]),
        )
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise damaged(path, error) from error
