"""qfpde backtest"""

import ast
import hashlib
import os
import re
import shutil
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import fields, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import pandas as pd
import typer

from qfpde._errors import InputError
from qfpde.cli import _inputs
from qfpde.cli._engines import choose_engine
from qfpde.cli._terminal import console, figure, note, printable, progress_bar, table
from qfpde.engines._option_engine import OptionEngine

if TYPE_CHECKING:
    from qfpde.desk import Backtest

_ENGINE = "NAME[:SETTING=VALUE,...]"
_MOST_NOTES = 30
_SECONDS_BETWEEN_LINES = 10.0


def backtest(
    context: typer.Context,
    sources: Annotated[
        list[Path],
        typer.Argument(help="Snapshots, chain files or folders of them; or a store, to show it."),
    ],
    engine: Annotated[
        list[str] | None,
        typer.Option(metavar=_ENGINE, help="An engine, such as binomial:steps=501. Repeatable."),
    ] = None,
    reference: Annotated[
        str | None, typer.Option(metavar=_ENGINE, help="The engine that errors are measured from.")
    ] = None,
    rate: _inputs.Rate = None,
    dividends: Annotated[
        list[str] | None,
        typer.Option(metavar="[TICKER=]FILE|none", help="A dividend history. Repeatable."),
    ] = None,
    ticker: Annotated[
        list[str] | None, typer.Option(help="An underlying to keep. Repeatable.")
    ] = None,
    start: Annotated[str | None, typer.Option(metavar="DATE", help="The first day.")] = None,
    end: Annotated[str | None, typer.Option(metavar="DATE", help="The last day.")] = None,
    spot: Annotated[
        str, typer.Option(metavar="implied|quoted", help="From parity, or from the source.")
    ] = "implied",
    sticky: Annotated[
        str, typer.Option(metavar="strike|moneyness", help="What keeps its volatility overnight.")
    ] = "strike",
    max_gap: Annotated[
        int, typer.Option(help="The most trading days over which to predict and hedge.")
    ] = 1,
    sample: Annotated[
        int | None, typer.Option(help="Score at most so many contracts a day, for slow engines.")
    ] = None,
    store: Annotated[
        Path | None,
        typer.Option(metavar="FOLDER", help="Keep every day here, to resume, extend or read."),
    ] = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Run the days on this Dask cluster.")
    ] = None,
    output: Annotated[
        Path | None,
        typer.Option(
            "--output", "-o", help="Write each engine's days: .csv, .json, .parquet or .xlsx."
        ),
    ] = None,
    column: _inputs.Columns = None,
    date_order: _inputs.DateOrder = None,
    decimal: _inputs.Decimal = None,
) -> None:
    """Compare engines over days of quotes. After a kill, the same command resumes."""
    import market
    from qfpde import desk
    from qfpde.desk._backtest._run import check_store_is_apart
    from qfpde.desk._backtest._store import is_store

    if output is not None:
        payouts = [_ticker_and_history(text)[1] for text in dividends or ()]
        _inputs.check_output(output, [*map(str, sources), rate, *payouts])
    if len(sources) == 1 and is_store(sources[0]):
        _refuse_options(context, sources[0])
        _deliver(desk.read_backtest(sources[0]), output)
        return
    check_store_is_apart(store, sources)
    hints: dict[str, Any] = {"date_order": date_order, "decimal": decimal}
    choices: dict[str, Any] = {
        "engines": {text: _engine(text) for text in engine} if engine else None,
        "reference": None if reference is None else _engine(reference),
        "tickers": _inputs.split_list(ticker),
        **{"start": start, "end": end, "spot": spot, "sticky": sticky},
        **{"max_gap": max_gap, "sample": sample},
    }
    command = [[path.resolve() for path in sources], choices, rate, dividends, column, hints]
    folder = store or _scratch_store(command)
    choices |= {"rate": _inputs.read_rate(rate, **hints), "dividends": _dividends(dividends, hints)}
    with (
        _progress() as advance,
        market.ChainHistory(sources, columns=_inputs.column_map(column), **hints) as history,
    ):
        try:
            result = desk.backtest(
                history, store=folder, scheduler=scheduler, progress=advance, notify=note, **choices
            )
        finally:
            if store is None and folder is not None:
                _remove_if_idle(folder)
    _deliver(result, output, failures_told=True)
    if store is None and folder is not None:
        shutil.rmtree(folder, ignore_errors=True)


def _refuse_options(context: typer.Context, store: Path) -> None:
    for option in context.command.params:
        value = context.params[str(option.name)]
        if option.name not in ("sources", "output") and value not in (None, (), option.default):
            raise InputError(
                f"{store} is a stored backtest, which {option.opts[0]} cannot change: leave it "
                f"out, or give the quotes and --store {store}"
            )


def _engine(text: str) -> OptionEngine:
    name, _, listed = text.partition(":")
    engine: Any = choose_engine(name, None)
    if engine is None:
        raise InputError(f"--engine is {text!r}: name one engine, such as finite-difference")
    known = [field.name for field in fields(engine)]
    settings = {}
    for item in _inputs.split_list([listed]):
        setting, _, value = item.partition("=")
        if setting not in known or not value:
            remedy = f"give SETTING=VALUE for {', '.join(known)}" if known else "it has no settings"
            raise InputError(f"--engine is {text!r}: {remedy}")
        try:
            settings[setting] = ast.literal_eval(value)
        except (ValueError, SyntaxError):
            settings[setting] = value
    configured: OptionEngine = replace(engine, **settings)
    return configured


def _ticker_and_history(text: str) -> tuple[str | None, str]:
    named = re.fullmatch(r"([\w.^-]+)=(.+)", text)
    return (named[1], named[2]) if named and not Path(text).exists() else (None, text)


def _dividends(texts: list[str] | None, hints: dict[str, Any]) -> Any:
    histories = {
        ticker: _inputs.read_dividend_options(history, None, **hints)["dividends"]
        for ticker, history in map(_ticker_and_history, texts or ())
    }
    if len(histories) < len(texts or ()) or (None in histories and len(histories) > 1):
        raise InputError("--dividends is given twice for a ticker: give TICKER=FILE once for each")
    return histories.get(None, histories or None)


def _scratch_store(command: object) -> Path | None:
    """A hidden folder named after the command, so that a killed run resumes unasked."""
    if not os.access(Path.cwd(), os.W_OK):
        note("This folder is read-only, so a killed run cannot resume; give --store.")
        return None
    return Path(f".qfpde-backtest-{hashlib.sha256(repr(command).encode()).hexdigest()[:12]}")


def _remove_if_idle(folder: Path) -> None:
    """Leave nothing behind a run that failed before it finished a day."""
    from qfpde.desk import read_backtest

    with suppress(InputError):
        if not (read_backtest(folder).days["status"] == "ok").any():
            shutil.rmtree(folder, ignore_errors=True)


@contextmanager
def _progress() -> Iterator[Callable[[int, int], None]]:
    """A bar on a terminal, and a line now and then in a log."""
    screen, last = console(stderr=True), -_SECONDS_BETWEEN_LINES

    def write_line(done: int, total: int) -> None:
        nonlocal last
        if done in (0, total) or time.monotonic() - last >= _SECONDS_BETWEEN_LINES:
            screen.print(f"{done:,} of {total:,} days done")
            last = time.monotonic()

    with progress_bar("Days") as advance:
        yield advance if screen.is_terminal else write_line


def _deliver(result: "Backtest", output: Path | None, failures_told: bool = False) -> None:
    import market

    failed = int((result.days["status"] != "ok").sum())
    notes = result.notes[failed * failures_told :]
    for text in notes[:_MOST_NOTES]:
        note(text)
    if len(notes) > _MOST_NOTES:
        note(f"There are {len(notes) - _MOST_NOTES:,} more notes, which --store keeps.")
    for ticker, days in result.days.groupby("ticker"):
        _show(str(ticker), days, result.summary[result.summary["ticker"] == ticker])
    console().print(
        printable(f"Errors are for one share, from {result.settings.get('reference')}.")
    )
    if output is not None:
        market.write_table(result.scores, output)
        written = f"Wrote {len(result.scores):,} rows to {output}"
        console(stderr=True).print(printable(written), soft_wrap=True)


def _show(ticker: str, days: pd.DataFrame, summary: pd.DataFrame) -> None:
    screen = console()
    heading = (
        f"{ticker or 'Chain'}, {days['date'].min():%Y-%m-%d} to {days['date'].max():%Y-%m-%d}: "
        f"{len(days):,} days, {(days['status'] != 'ok').sum():,} failed, "
        f"{days['next_date'].notna().sum():,} with a next day"
    )
    screen.print(printable(heading), style="bold")
    rows = [
        (
            row["engine"],
            # Rounded down, so that 100% means all.
            f"{1000 * row['priced'] // row['contracts'] / 10:g}%",
            figure(1000 * row["seconds"], ",.1f"),
            *(figure(row[name], ".1e") for name in ("rms_error", "max_error")),
            figure(row["within_spread"], ".1%"),
            figure(row["hedge_error"], ".4f"),
        )
        for row in summary.to_dict("records")
    ]
    headers = ["Engine", "Priced", "ms\na day", "RMS\nerror", "Largest\nerror"]
    screen.print(table([*headers, "Next day\nin spread", "RMS hedge\nerror"], rows))
    for row in summary.to_dict("records"):
        for text in _shortfalls(row):
            screen.print(printable(f"{row['engine']} {text}"), soft_wrap=True)
    screen.print()


def _shortfalls(row: dict[Any, Any]) -> Iterator[str]:
    if row["priced"] < row["contracts"]:
        yield f"priced {row['priced']:,} of {row['contracts']:,} contracts. {row['note']}"
    elif row["status"] != "ok":
        yield f"could not predict every quote. {row['note']}"
    if row["inexact"]:
        yield f"missed its tolerance on {row['inexact']:,} contracts."
