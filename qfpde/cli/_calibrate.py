"""qfpde calibrate"""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from qfpde._errors import InputError
from qfpde.cli import _inputs, _rate_inputs
from qfpde.cli._terminal import console, note, table

if TYPE_CHECKING:
    from qfpde.desk import Calibration


def calibrate(
    file: Annotated[Path, typer.Argument(help="The Treasury's daily par yield curve rates.")],
    date: Annotated[
        str | None,
        typer.Option("--date", metavar="DATE", help="The day to fit. By default, the latest."),
    ] = None,
    model: _rate_inputs.ModelName = None,
    fix: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME=VALUE", help="Hold a parameter, as theta=4%. Repeatable."),
    ] = None,
    bound: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME=LOW:HIGH", help="Such as theta=0:10%. Repeatable."),
    ] = None,
    starts: Annotated[int, typer.Option(help="From how many points to descend.")] = 20,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", metavar="FILE.json", help="Write the fit.")
    ] = None,
    plot: _rate_inputs.Plot = None,
    date_order: _inputs.DateOrder = None,
    decimal: _inputs.Decimal = None,
) -> None:
    """Fit a short-rate model to a day's Treasury par yields, and Vasicek beside it."""
    import market
    from qfpde import desk
    from qfpde.desk._figures import check_figure_path, save_figure

    fixed = {name: value for name, (value,) in _settings("--fix", fix, "theta=0.04").items()}
    ranges = _settings("--bound", bound, "theta=0:0.1")
    bounds = {name: (low, high) for name, (low, high) in ranges.items()}
    if output is not None:
        if output.suffix.lower() != ".json":
            raise InputError(f"--output is {output}: end its name with .json")
        _inputs.check_output(output, [str(file)])
    if plot is not None:
        check_figure_path(plot)
    yields = market.read_treasury(file, date_order=date_order, decimal=decimal)
    name = model or "sticky-ou"
    fit = desk.calibrate(yields, date, model=name, fixed=fixed, bounds=bounds, starts=starts)
    _show([fit] if fit.vasicek is None else [fit, fit.vasicek])
    for text in fit.notes:
        note(text)
    if output is not None:
        desk.write_calibration(fit, output)
        _rate_inputs.note_written(output)
    if plot is not None:
        save_figure(desk.plot_calibration(fit), plot)
        _rate_inputs.note_written(plot)


def _settings(flag: str, items: list[str] | None, example: str) -> dict[str, list[float]]:
    """Numbers by parameter, as many for each as `example` has."""
    settings = {}
    for item in _inputs.split_list(items):
        name, _, text = item.partition("=")
        name = name.strip().lower().replace("-", "_")
        try:
            numbers = [_inputs.decimal_or_percent(part.strip()) for part in text.split(":")]
        except ValueError:
            numbers = []
        if len(numbers) != example.count(":") + 1 or name in settings:
            raise InputError(f"{flag} is {item!r}: give each parameter once, as {example}")
        settings[name] = numbers
    return settings


def _show(fits: list["Calibration"]) -> None:
    from qfpde.desk._rate_plots import maturity_label

    first, names = fits[0], [type(fit.model).__name__ for fit in fits]
    parameters = [
        [name, *(cell for fit in fits for cell in _parameter_cells(fit, name))]
        for name in first.parameters
    ]
    errors = ["RMS error, bp", *(cell for fit in fits for cell in (f"{fit.rmse_bp:.2f}", ""))]
    yields = [
        [maturity_label(first.yields["maturity"][row]), f"{first.yields['market'][row]:.3%}"]
        + [cell for fit in fits for cell in _yield_cells(fit, row)]
        for row in first.yields.index
    ]
    screen = console()
    screen.print(f"Fit to the par yields of {first.date}", style="bold")
    screen.print(
        table(["", *(cell for name in names for cell in (name, ""))], [*parameters, errors])
    )
    screen.print()
    headers = (cell for name in names for cell in (name, "Error, bp"))
    screen.print(table(["Maturity", "Market", *headers], yields))


def _parameter_cells(fit: "Calibration", name: str) -> tuple[str, str]:
    if name not in fit.parameters:
        return "-", ""
    remarks = {
        "fixed": name not in fit.bounds,
        "bound": name in fit.on_bound,
        "undetermined": name in fit.undetermined,
    }
    return f"{fit.parameters[name]:.4g}", ", ".join(word for word in remarks if remarks[word])


def _yield_cells(fit: "Calibration", row: int) -> tuple[str, str]:
    return f"{fit.yields['fitted'][row]:.3%}", f"{fit.yields['error_bp'][row]:+.1f}"
