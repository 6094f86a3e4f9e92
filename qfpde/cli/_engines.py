"""The engines that --engine can name."""

from dataclasses import fields
from typing import Annotated, Any

import typer

from qfpde._errors import InputError
from qfpde.engines._analytic import AnalyticEngine
from qfpde.engines._binomial import BinomialEngine
from qfpde.engines._option_engine import OptionEngine
from qfpde.engines.chain import CTMCEngine
from qfpde.engines.finite_difference import FiniteDifferenceEngine
from qfpde.engines.integral_equation import IntegralEquationEngine
from qfpde.engines.transparent import TransparentBoundaryEngine

ENGINES: dict[str, Any] = {
    "finite-difference": FiniteDifferenceEngine,
    "integral-equation": IntegralEquationEngine,
    "analytic": AnalyticEngine,
    "binomial": BinomialEngine,
    "transparent": TransparentBoundaryEngine,
    "ctmc": CTMCEngine,
}
_SHORT_NAMES = {"fd": "finite-difference"}

EngineName = Annotated[
    str,
    typer.Option(
        metavar="NAME", help=f"{', '.join(ENGINES)}, or auto: the best one for each contract."
    ),
]
Tolerance = Annotated[
    float | None,
    typer.Option(help="The largest error in a price, as a fraction of spot.", show_default="1e-5"),
]


def choose_engine(name: str, tolerance: float | None) -> OptionEngine | None:
    name = _SHORT_NAMES.get(name.lower(), name.lower())
    if name == "auto":
        return None if tolerance is None else FiniteDifferenceEngine(tolerance)
    if name not in ENGINES:
        raise InputError(f"--engine is {name!r}: give auto, {', '.join(ENGINES)}")
    settings = {} if tolerance is None else {"tolerance": tolerance}
    if settings and "tolerance" not in {field.name for field in fields(ENGINES[name])}:
        raise InputError(f"the {name} engine takes no --tolerance: leave it out")
    engine: OptionEngine = ENGINES[name](**settings)
    return engine
