"""The options that describe a short-rate model, and their meaning."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from qfpde._errors import InputError
from qfpde.cli._inputs import decimal_or_percent
from qfpde.cli._terminal import console, note, printable

if TYPE_CHECKING:
    from qfpde.models._short_rates import ShortRateModel

# Model 1 of Meier, Li and Zhang (2019).
_EXAMPLE = {"kappa": 0.45, "theta": 0.1, "sigma": 0.05, "rho": 0.004, "short_rate": 0.01}
_MODEL = "The model"


def _parameter(help: str) -> Any:
    return typer.Option(
        parser=lambda text: decimal_or_percent(str(text)),
        metavar="NUMBER",
        help=help,
        rich_help_panel=_MODEL,
    )


ModelName = Annotated[
    str | None,
    typer.Option(
        metavar="NAME",
        help="sticky-ou, vasicek or cir.",
        show_default="sticky-ou",
        rich_help_panel=_MODEL,
    ),
]
Kappa = Annotated[float | None, _parameter("The speed of mean reversion, a year.")]
Theta = Annotated[float | None, _parameter("The rate reverted to: 0.04 or 4%.")]
Sigma = Annotated[float | None, _parameter("The volatility of the short rate.")]
Rho = Annotated[float | None, _parameter("The rate of leaving zero: 0 absorbs, inf reflects.")]
ShortRate = Annotated[float | None, _parameter("Today's short rate.")]
CalibrationFile = Annotated[
    Path | None,
    typer.Option(
        metavar="FILE.json",
        help="Take the model from qfpde calibrate --output. Other options override it.",
        rich_help_panel=_MODEL,
    ),
]
Plot = Annotated[Path | None, typer.Option(metavar="FILE", help="Draw it: .png, .svg or .pdf.")]


def build_model(
    name: str | None, calibration: Path | None, **parameters: float | None
) -> "ShortRateModel":
    """The model that the options describe. Any parameter that is assumed is noted."""
    from qfpde.desk import read_model
    from qfpde.desk._families import family_named

    given = {key: value for key, value in parameters.items() if value is not None}
    if calibration is None:
        family = family_named("--model", name or "sticky-ou")
        known = {key: _EXAMPLE[key] for key in family.bounds}
    elif name is None:
        fitted = read_model(calibration)
        family = family_named("--model", type(fitted).__name__)
        known = {key: getattr(fitted, key) for key in family.bounds}
    else:
        raise InputError("both --model and --calibration are given: keep one")
    if extra := given.keys() - known.keys():
        raise InputError(f"{family.name} takes no --{extra.pop()}: leave it out")
    model = family.build(**known | given)
    assumed = [f"--{key.replace('_', '-')} {known[key]:g}" for key in known if key not in given]
    if assumed and calibration is None:
        note(f"Assumed, from Model 1 of Meier, Li and Zhang: {' '.join(assumed)}")
    return model


def describe(model: "ShortRateModel") -> str:
    from qfpde.desk._families import family_named

    names = family_named("--model", type(model).__name__).bounds
    return f"{type(model).__name__}: {', '.join(f'{n} {getattr(model, n):.4g}' for n in names)}"


def note_written(path: Path) -> None:
    console(stderr=True).print(printable(f"Wrote {path}"), soft_wrap=True)
