"""qfpde chain"""

from pathlib import Path
from typing import Annotated, Any

import pandas as pd
import typer

from qfpde._errors import InputError
from qfpde.cli import _inputs
from qfpde.cli._chain_flags import ChainFlags
from qfpde.cli._engines import EngineName, Tolerance, choose_engine
from qfpde.cli._filters import Filters
from qfpde.cli._terminal import note, wrote

_VIEW, _POSITIONS = "What the terminal shows", "Positions"


def _in(panel: str, metavar: str, help: str) -> Any:
    return typer.Option(metavar=metavar, help=help, rich_help_panel=panel)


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
    borrow: Annotated[
        float | None, _inputs.fraction_option(help="A borrow cost. By default it is implied.")
    ] = None,
    engine: EngineName = "auto",
    tolerance: Tolerance = None,
    output: Annotated[
        Path | None,
        typer.Option(
            "--output", "-o", help="Write every contract: .csv, .json, .parquet or .xlsx."
        ),
    ] = None,
    report: Annotated[
        Path | None, typer.Option(metavar="FILE.html", help="Write one self-contained page.")
    ] = None,
    expiry: Annotated[
        list[str] | None,
        _in(_VIEW, "DATE", "2026-01-16, 2026-01, FROM..TO or 30d. Also for a file that has none."),
    ] = None,
    strike: Annotated[
        list[str] | None, _in(_VIEW, "RANGE", "250, 240..270, 90%..110%, all.")
    ] = None,
    kind: Annotated[str | None, _in(_VIEW, "call|put", "One side, with more Greeks.")] = None,
    positions: Annotated[
        Path | None, _in(_POSITIONS, "FILE", "With quantity, and symbol or kind, strike, expiry.")
    ] = None,
    spot_moves: Annotated[str | None, _in(_POSITIONS, "LIST", "Such as -10%,0,10%.")] = None,
    volatility_moves: Annotated[str | None, _in(_POSITIONS, "LIST", "Such as -5%,0,5%.")] = None,
    positions_output: Annotated[Path | None, _in(_POSITIONS, "FILE", "Write their values.")] = None,
    ladder_output: Annotated[Path | None, _in(_POSITIONS, "FILE", "Write their ladder.")] = None,
    ticker: _inputs.Ticker = None,
    column: _inputs.Columns = None,
    date_order: _inputs.DateOrder = None,
    decimal: _inputs.Decimal = None,
) -> None:
    """Value an option chain: a fitted surface, and a price and Greeks for every contract."""
    import market
    from qfpde.cli._chain_view import show_chain, show_positions
    from qfpde.desk import read_positions, write_report

    pricer, filters = choose_engine(engine, tolerance), Filters.parse(expiry, strike, kind)
    flags = ChainFlags(
        source=source,
        spot=spot,
        as_of=as_of,
        rate=rate,
        dividends=dividends,
        dividend_schedule=dividend_schedule,
        expiry=filters.one_date,
        ticker=ticker,
        column=column,
        date_order=date_order,
        decimal=decimal,
    )
    moves = _moves(spot_moves=spot_moves, volatility_moves=volatility_moves)
    if positions is None and (moves or positions_output or ladder_output):
        raise InputError("a ladder or its output is asked for, but of nothing: give --positions")
    tables = {"contracts": output, "positions": positions_output, "ladder": ladder_output}
    _check_outputs(tables, report, [*flags.files, positions])
    held = None if positions is None else read_positions(positions, **flags.hints)

    valuation = flags.value(pricer, borrow)
    chosen = filters.apply(valuation.contracts, valuation.spot)
    book = {}
    if held is not None:
        book["positions"] = valuation.value_positions(held)
        book["ladder"] = valuation.ladder(held, **moves)

    for text in valuation.notes:
        note(text)
    # Files come first, so that a reader who closes the pipe early does not lose them.
    results = {"contracts": valuation.contracts, **book}
    for name, path in tables.items():
        if path is not None:
            market.write_table(_labelled(name, results[name]), path)
            wrote(
                f"{len(valuation.contracts):,} contracts" if path is output else f"the {name}", path
            )
    if report is not None:
        given = vars(flags) | {
            "source": None,
            "expiry": None,
            "borrow": borrow,
            "positions": positions,
        }
        inputs = {_inputs.flag(name): value for name, value in given.items() if value is not None}
        write_report(valuation, report, inputs=inputs, **book)
        wrote("the report", report)
    show_chain(valuation, chosen, in_full=bool(expiry or strike))
    if book:
        show_positions(**book)


def _labelled(name: str, table: pd.DataFrame) -> pd.DataFrame:
    """A file has no index, so the total of the positions is named in a column."""
    if name != "positions":
        return table
    return table.assign(kind=[*table["kind"].iloc[:-1], "total"])


def _moves(**lists: str | None) -> dict[str, Any]:
    moves = {}
    for name, text in lists.items():
        if text is None:
            continue
        try:
            moves[name] = [_inputs.decimal_or_percent(one) for one in _inputs.split_list([text])]
        except ValueError:
            raise InputError(
                f"{_inputs.flag(name)} is {text!r}: give a list such as -5%,0,5%"
            ) from None
    return moves


def _check_outputs(
    tables: dict[str, Path | None], report: Path | None, inputs: list[str | Path | None]
) -> None:
    from qfpde.desk._report import check_report_path

    paths = [path for path in tables.values() if path is not None]
    for path in paths:
        _inputs.check_output(path, inputs)
    if len({path.expanduser().resolve() for path in paths}) < len(paths):
        raise InputError("two outputs have the same name: give each its own")
    if report is not None:
        check_report_path(report)
        _inputs.check_not_input("--report", report, inputs)
