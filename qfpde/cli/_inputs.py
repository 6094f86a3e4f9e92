"""Options that several commands share, and their meaning."""

import re
from collections.abc import Iterable
from datetime import timedelta
from pathlib import Path
from typing import Annotated, Any

import pandas as pd
import typer

from qfpde._errors import InputError

_FILES = "Reading files"
# A file that starts later than this after the quotes is somebody's history, not a schedule.
_SCHEDULE_STARTS_WITHIN = timedelta(days=370)

Rate = Annotated[
    str | None,
    typer.Option(metavar="NUMBER|FILE", help="A flat rate (0.04 or 4%), or Treasury par yields."),
]
Dividends = Annotated[
    str | None,
    typer.Option(metavar="FILE|none", help="A dividend history, from which to project."),
]
DividendSchedule = Annotated[
    str | None,
    typer.Option(metavar="FILE|DATE:AMOUNT,...", help="Future dividends, to use as they are."),
]
Ticker = Annotated[
    str | None,
    typer.Option(help="The underlying to take from a file of many.", rich_help_panel=_FILES),
]
Columns = Annotated[
    list[str] | None,
    typer.Option(
        "--column",
        metavar="MEANING=NAME",
        help="Map a column by hand, as strike=Basis. Repeatable.",
        rich_help_panel=_FILES,
    ),
]
DateOrder = Annotated[
    str | None,
    typer.Option(metavar="dmy|mdy", help="How to read 03/04/2025.", rich_help_panel=_FILES),
]
Decimal = Annotated[
    str | None,
    typer.Option(metavar=".|,", help="The decimal mark, if in doubt.", rich_help_panel=_FILES),
]


def flag(name: str) -> str:
    """A parameter's name, as it is typed."""
    return "--" + name.replace("_", "-")


def column_map(pairs: Iterable[str] | None) -> dict[str, str]:
    columns = {}
    for pair in pairs or ():
        meaning, _, name = pair.partition("=")
        if not name:
            raise InputError(f"--column is {pair!r}: give MEANING=NAME, such as strike=Basis")
        columns[meaning.strip().lower()] = name.strip()
    return columns


def split_list(values: Iterable[str] | None) -> list[str]:
    """The items of an option that may be repeated, or hold a list."""
    items = (item.strip() for value in values or () for item in re.split("[,;]", value))
    return list(filter(None, items))


def decimal_or_percent(text: str) -> float:
    return float(text.removesuffix("%")) / (100 if text.endswith("%") else 1)


def fraction_option(*names: str, **settings: Any) -> Any:
    """An option that takes 0.25 or 25%."""
    return typer.Option(
        *names, parser=lambda text: decimal_or_percent(str(text)), metavar="NUMBER", **settings
    )


def read_rate(text: str | None, **hints: Any) -> float | pd.DataFrame | None:
    import market

    if text is None:
        return None
    try:
        return decimal_or_percent(text)
    except ValueError:
        if not Path(text).expanduser().exists():
            raise InputError(f"--rate is {text!r}: give a number such as 0.04, or a file") from None
    return market.read_treasury(text, **hints)


def read_dividend_options(
    history: str | None, schedule: str | None, **hints: Any
) -> dict[str, Any]:
    """The dividend arguments of `value_chain`."""
    import market

    if history is not None and schedule is not None:
        raise InputError("both --dividends and --dividend-schedule are given: keep one")
    if schedule is not None:
        listed = ":" in schedule and not Path(schedule).exists()
        source = _listed_dividends(schedule) if listed else schedule
        return {"dividend_schedule": market.read_dividends(source, **hints)}
    if history is None or history.lower() == "none":
        return {"dividends": history}
    return {"dividends": market.read_dividends(history, **hints)}


def future_only_as_schedule(options: dict[str, Any], as_of: pd.Timestamp) -> dict[str, Any]:
    """A --dividends file with nothing in the past can only be meant as a schedule."""
    history = options.get("dividends")
    if isinstance(history, pd.DataFrame) and len(history):
        wait = history["ex_date"].min() - as_of.tz_localize(None)
        if timedelta(0) < wait <= _SCHEDULE_STARTS_WITHIN:
            return {"dividend_schedule": history}
    return options


def _listed_dividends(text: str) -> pd.DataFrame:
    pairs = [item.split(":") for item in split_list([text])]
    if any(len(pair) != 2 or not re.match(r"\d{4}-\d\d-\d\d$", pair[0]) for pair in pairs):
        raise InputError(f"--dividend-schedule is {text!r}: give a file, or 2025-11-10:0.26,...")
    return pd.DataFrame(pairs, columns=["ex_date", "amount"])


def check_output(output: Path, inputs: Iterable[str | Path | None]) -> None:
    """Refuse, before any long work, an output that cannot be written or would replace an input."""
    from market._output import table_writer

    table_writer(output)
    check_not_input("--output", output, inputs)


def check_not_input(option: str, output: Path, inputs: Iterable[str | Path | None]) -> None:
    output = output.expanduser()
    for path in (Path(name).expanduser() for name in inputs if name):
        if path.exists() and output.exists() and output.samefile(path):
            raise InputError(f"{option} is {output}, which is also an input: choose another name")
