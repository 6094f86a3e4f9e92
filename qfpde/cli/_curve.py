"""qfpde curve"""

import re
from dataclasses import fields
from pathlib import Path
from typing import Annotated, Any

import numpy as np
import pandas as pd
import typer

from qfpde._checks import choice
from qfpde._errors import InputError
from qfpde.cli import _inputs, _rate_inputs
from qfpde.cli._terminal import console, table
from qfpde.engines._rate_engine import RateEngine
from qfpde.engines.chain import CTMCEngine
from qfpde.engines.eigenfunction import EigenfunctionEngine
from qfpde.engines.simulation import CTMCSimulationEngine, EulerEngine

_ENGINES: dict[str, Any] = {
    "auto": CTMCEngine,
    "ctmc": CTMCEngine,
    "eigenfunction": EigenfunctionEngine,
    "simulation": CTMCSimulationEngine,
    "euler": EulerEngine,
}
_UNITS_A_YEAR = {"": 1, "y": 1, "m": 12, "w": 365 / 7, "d": 365}
_PLOTTED_MATURITIES = 120


def curve(
    model: _rate_inputs.ModelName = None,
    kappa: _rate_inputs.Kappa = None,
    theta: _rate_inputs.Theta = None,
    sigma: _rate_inputs.Sigma = None,
    rho: _rate_inputs.Rho = None,
    short_rate: _rate_inputs.ShortRate = None,
    calibration: _rate_inputs.CalibrationFile = None,
    maturities: Annotated[
        list[str] | None,
        typer.Option(
            "--maturities",
            "--maturity",
            metavar="LIST",
            help="Such as 3m,0.5,10y. By default, the Treasury's.",
        ),
    ] = None,
    engine: Annotated[str, typer.Option(metavar="NAME", help=f"{', '.join(_ENGINES)}.")] = "auto",
    tolerance: Annotated[
        float | None, typer.Option(help="The largest error in a price.", show_default="1e-7")
    ] = None,
    paths: Annotated[
        int | None, typer.Option(help="For simulation and euler.", show_default="10000")
    ] = None,
    seed: Annotated[
        int | None, typer.Option(help="For simulation and euler.", show_default="0")
    ] = None,
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", help="Write the table: .csv, .json, .parquet or .xlsx."),
    ] = None,
    plot: _rate_inputs.Plot = None,
) -> None:
    """Show the bond prices and yields of a short-rate model."""
    import market
    from qfpde.desk import term_structure
    from qfpde.desk._figures import check_figure_path, save_figure
    from qfpde.desk._rate_plots import plot_term_structure
    from qfpde.desk._term_structure import TREASURY_MATURITIES

    pricer = _engine(engine, tolerance=tolerance, paths=paths, seed=seed)
    times = [_years(item) for item in _inputs.split_list(maturities)] or TREASURY_MATURITIES
    if output is not None:
        _inputs.check_output(output, [calibration and str(calibration)])
    if plot is not None:
        check_figure_path(plot)
    parameters = {"kappa": kappa, "theta": theta, "sigma": sigma, "rho": rho}
    process = _rate_inputs.build_model(model, calibration, **parameters, short_rate=short_rate)
    title, rows = _rate_inputs.describe(process), term_structure(process, times, pricer)
    _show(title, rows)
    if output is not None:
        market.write_table(rows, output)
        _rate_inputs.note_written(output)
    if plot is not None:
        dense = np.linspace(0, max(times), _PLOTTED_MATURITIES + 1)
        save_figure(plot_term_structure(term_structure(process, dense, pricer), title), plot)
        _rate_inputs.note_written(plot)


def _engine(name: str, **options: float | None) -> RateEngine | None:
    name = choice("--engine", name, _ENGINES)
    settings = {key: value for key, value in options.items() if value is not None}
    if extra := sorted(settings.keys() - {field.name for field in fields(_ENGINES[name])}):
        raise InputError(f"the {name} engine takes no --{extra[0]}: leave it out, or give --engine")
    return None if name == "auto" and not settings else _ENGINES[name](**settings)


def _years(text: str) -> float:
    match = re.fullmatch(r"((?:\d+\.?\d*|\.\d+)(?:e-?\d+)?) ?([ymwd]?)", text.lower())
    if match is None:
        raise InputError(f"--maturities has {text!r}: give years, or a term such as 3m or 10y")
    return float(match[1]) / _UNITS_A_YEAR[match[2]]


def _show(title: str, rows: pd.DataFrame) -> None:
    from qfpde.desk._rate_plots import maturity_label

    headers = ["Maturity", "Price", "Error", "Zero yield", "Par yield", "Forward rate"]
    cells = [
        (maturity_label(years), f"{price:.8f}", f"{error:.0e}", *(f"{one:.4%}" for one in yields))
        for years, price, error, *yields in rows.itertuples(index=False)
    ]
    screen = console()
    screen.print(title, style="bold")
    screen.print(table(headers, cells))
