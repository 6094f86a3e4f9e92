"""A chain and its carry, as a command line describes them."""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from qfpde.cli import _inputs
from qfpde.cli._terminal import progress_bar
from qfpde.engines._option_engine import OptionEngine

if TYPE_CHECKING:
    import market
    from qfpde.desk import ChainValuation

# A share class or an exchange may follow a dot, but three letters there are a file's extension.
_TICKER = re.compile(r"\^?[A-Za-z0-9-]{1,12}(\.(?!gz$)[A-Za-z]{1,2})?")


@dataclass(frozen=True, kw_only=True)
class ChainFlags:
    """`expiry` is for a file that names none; no expiry is ever left out."""

    source: str | None
    spot: float | None = None
    as_of: str | None = None
    rate: str | None = None
    dividends: str | None = None
    dividend_schedule: str | None = None
    expiry: pd.Timestamp | None = None
    ticker: str | None = None
    column: Sequence[str] | None = None
    date_order: str | None = None
    decimal: str | None = None

    @property
    def files(self) -> list[str | None]:
        return [self.source, self.rate, self.dividends, self.dividend_schedule]

    @property
    def hints(self) -> dict[str, Any]:
        return {"date_order": self.date_order, "decimal": self.decimal}

    def value(
        self, engine: OptionEngine | None = None, borrow: float | None = None
    ) -> "ChainValuation":
        from qfpde.desk import value_chain

        rate = _inputs.read_rate(self.rate, **self.hints)
        paid = _inputs.read_dividend_options(self.dividends, self.dividend_schedule, **self.hints)
        snapshot = self._snapshot()
        paid = _inputs.future_only_as_schedule(paid, snapshot.as_of)
        return value_chain(snapshot, rate=rate, borrow=borrow, engine=engine, **paid)

    def _snapshot(self) -> "market.Snapshot":
        import market
        from qfpde.desk import sample_chain

        if self.source is None or (self.source == "sample" and not Path("sample").is_file()):
            return market.read_chain(sample_chain(), self.spot, self.as_of)
        if not _is_ticker(self.source):
            return self._read(self.source)
        with progress_bar(f"Fetching {self.source.upper()}") as advance:
            live = market.fetch_chain(
                self.source,
                rates=self.rate is None,
                dividends=self.dividends is None and not self.dividend_schedule,
                progress=advance,
            )
        return market.read_chain(live, self.spot, self.as_of)

    def _read(self, path: str) -> "market.Snapshot":
        import market

        options = {"ticker": self.ticker, "columns": _inputs.column_map(self.column), **self.hints}
        read = partial(market.read_chain, path, self.spot, self.as_of, **options)
        if self.expiry is None:
            return read()
        # The reader drops all but a given expiry, so it is given only to a file that lacks it.
        with suppress(market.MarketDataError):
            whole = read()
            if (whole.quotes["expiry"] == self.expiry).any():
                return whole
        return read(expiries=self.expiry)


def _is_ticker(source: str) -> bool:
    # A folder of snapshots is often named after its ticker.
    on_disk = Path(source).is_file() or (Path(source).is_dir() and not source.isupper())
    return bool(_TICKER.fullmatch(source)) and not on_disk
