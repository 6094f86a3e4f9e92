"""qfpde fetch"""

import re
from dataclasses import replace
from pathlib import Path
from typing import Annotated

import pandas as pd
import typer

from qfpde._errors import InputError
from qfpde.cli._inputs import split_list
from qfpde.cli._terminal import fail, note, progress_bar


def fetch(
    tickers: Annotated[list[str], typer.Argument(help="As Yahoo spells them: AAPL BRK-B ^SPX.")],
    output: Annotated[
        Path, typer.Option("--output", "-o", help="A folder, or for one ticker a .parquet file.")
    ] = Path(),
    expiry: Annotated[
        list[str] | None,
        typer.Option(metavar="DATE", help="An expiry to fetch. Repeatable; by default, all."),
    ] = None,
    dividends: Annotated[
        str | None, typer.Option(metavar="FILE|none", help="A history to keep in place of Yahoo's.")
    ] = None,
) -> None:
    """Save live snapshots from Yahoo, to be valued later with no network."""
    import market

    one_file = output.suffix.lower() == ".parquet"
    if output.suffix.lower() in (".csv", ".json", ".xlsx") or (one_file and len(tickers) > 1):
        raise InputError(f"--output is {output}: give a folder, or for one ticker a .parquet file")
    history = None
    if dividends is not None:
        none = pd.Series(dtype=float)
        history = market.read_dividends(none if dividends.lower() == "none" else dividends)
    folder = output.parent if one_file else output
    folder.mkdir(parents=True, exist_ok=True)
    failed = False
    for ticker in tickers:
        try:
            with progress_bar(f"Fetching {ticker.upper()}") as advance:
                snapshot = market.fetch_chain(
                    ticker, expiries=split_list(expiry), dividends=history is None, progress=advance
                )
            if history is not None:
                snapshot = replace(snapshot, dividends=history)
            stem = re.sub(r"[^\w.-]", "_", snapshot.ticker or ticker)
            path = (
                output if one_file else folder / f"{stem}_{snapshot.as_of:%Y-%m-%d_%H%M%S}.parquet"
            )
            snapshot.save(path)
        except market.MarketDataError as error:
            fail(str(error))
            failed = True
            continue
        for text in (*snapshot.notes, *(snapshot.rates.notes if snapshot.rates else ())):
            note(f"{snapshot.ticker}: {text}")
        print(path)
    if failed:
        raise typer.Exit(1)
