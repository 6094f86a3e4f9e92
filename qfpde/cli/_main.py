"""The table of commands, and the one place where a failure becomes a line and an exit status."""

import logging
import os
import sys
import warnings
from collections.abc import Sequence
from importlib.metadata import version
from typing import Annotated

import typer

from qfpde.cli._backtest import backtest
from qfpde.cli._calibrate import calibrate
from qfpde.cli._chain import chain
from qfpde.cli._compare import compare
from qfpde.cli._curve import curve
from qfpde.cli._fetch import fetch
from qfpde.cli._price import price
from qfpde.cli._terminal import fail, note

COMMANDS = (chain, price, fetch, curve, calibrate, compare, backtest)

_INTERRUPTED = 130


def _show_version(asked: bool) -> None:
    if asked:
        print(f"qfpde {version('qfpde')}")
        raise typer.Exit


def _options(
    _: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version and exit.")
    ] = False,
) -> None:
    """Price options and bonds to a stated tolerance. Start with: qfpde chain"""


def _app() -> typer.Typer:
    app = typer.Typer(
        callback=_options,
        add_completion=False,
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["-h", "--help"]},
    )
    for command in COMMANDS:
        app.command()(command)
    return app


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command and return its exit status. QFPDE_DEBUG=1 lets a traceback through."""
    arguments = list(sys.argv[1:] if arguments is None else arguments) or ["--help"]
    # yfinance logs the failures that `market` reports in its own words.
    logging.getLogger("yfinance").setLevel(logging.CRITICAL)
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: note(str(message))
            return int(_app()(arguments, prog_name="qfpde", standalone_mode=False) or 0)
    except (KeyboardInterrupt, typer.Abort):
        return _INTERRUPTED
    except Exception as error:
        if os.environ.get("QFPDE_DEBUG"):
            raise
        fail(_describe(error))
        return int(getattr(error, "exit_code", 1))


def _describe(error: Exception) -> str:
    if usage_message := getattr(error, "format_message", None):
        return f"{usage_message()} (see --help)"
    if isinstance(error, OSError) and error.filename:
        return f"{error.filename}: {error.strerror}"
    if isinstance(error, ValueError) and type(error).__module__.startswith(("qfpde", "market")):
        return str(error)
    return f"unexpected {type(error).__name__}: {error} (QFPDE_DEBUG=1 shows where)"
