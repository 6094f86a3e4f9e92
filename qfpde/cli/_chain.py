"""qfpde chain"""

import re
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from qfpde.cli import _inputs
from qfpde.cli._engines import EngineName, Tolerance, choose_engine
from qfpde.cli._terminal import console, note, printable, progress_bar

if TYPE_CHECKING:
    import market

# A share class or an exchange may follow a dot, but three letters there are a file's extension.
_TICKER = re.compile(r"\^?[A-Za-z0-9-]{1,12}(\.(?!gz$)[A-Za-z]{1,2})?")


def chain(
    source: Annotated[
        str | None,
        typer.Argument(help="A ticker or a file. Without it, a synthetic sample."),
    ] = None,
    spot: Annotated[float | None, typer.Option(help="The underlying's price.")] = None,
    as_of: Annotated[
        str | None,
        typer.Option(
            metavar="DATE", help="The quote time, or the day to take from a file of many."
        ),
    ] = None,
    rate: _inputs.Rate = None,
    dividends: _inputs.Dividends = None,
    dividend_schedule: _inputs.DividendSchedule = None,
    expiry: Annotated[
        list[str] | None,
        typer.Option(metavar="DATE", help="An expiry to keep, or that of a file which names none."),
    ] = None,
    engine: EngineName = "auto",
    tolerance: Tolerance = None,
    output: Annotated[
        Path | None,
        typer.Option(
            "--output", "-o", help="Write every contract: .csv, .json, .parquet or .xlsx."
        ),
    ] = None,
    ticker: Annotated[
        str | None, typer.Option(help="The underlying to take from a file of many.")
    ] = None,
    column: _inputs.Columns = None,
    date_order: _inputs.DateOrder = None,
    decimal: _inputs.Decimal = None,
) -> None:
    """Value an option chain: implied volatility, price and Greeks for every contract."""
    import market
    from qfpde.cli._chain_view import show_chain
    from qfpde.desk import value_chain

    pricer = choose_engine(engine, tolerance)
    if output is not None:
        _inputs.check_output(output, [source, rate, dividends, dividend_schedule])
    hints: dict[str, Any] = {"date_order": date_order, "decimal": decimal}
    yields = _inputs.read_rate(rate, **hints)
    payouts = _inputs.read_dividend_options(dividends, dividend_schedule, **hints)
    expiries = _inputs.split_list(expiry)
    if source is not None and not _is_ticker(source):
        columns = _inputs.column_map(column)
        snapshot = market.read_chain(
            source, spot, as_of, ticker=ticker, expiries=expiries, columns=columns, **hints
        )
    else:
        needs = {"rates": rate is None, "dividends": dividends is None and not dividend_schedule}
        snapshot = market.read_chain(
            _obtain(source, expiries, needs), spot, as_of, expiries=expiries
        )

    payouts = _inputs.future_only_as_schedule(payouts, snapshot.as_of)
    valuation = value_chain(snapshot, rate=yields, engine=pricer, **payouts)
    for text in valuation.notes:
        note(text)
    if output is not None:
        market.write_table(valuation.contracts, output)
    show_chain(valuation)
    if output is not None:
        written = f"Wrote {len(valuation.contracts):,} contracts to {output}"
        console(stderr=True).print(printable(written), soft_wrap=True)


def _is_ticker(source: str) -> bool:
    # A folder of snapshots is often named after its ticker.
    on_disk = Path(source).is_file() or (Path(source).is_dir() and not source.isupper())
    return bool(_TICKER.fullmatch(source)) and not on_disk


def _obtain(ticker: str | None, expiries: list[str], needs: dict[str, Any]) -> "market.Snapshot":
    import market
    from qfpde.desk import sample_chain

    if ticker is None:
        return sample_chain()
    with progress_bar(f"Fetching {ticker.upper()}") as advance:
        return market.fetch_chain(ticker, expiries=expiries, progress=advance, **needs)
