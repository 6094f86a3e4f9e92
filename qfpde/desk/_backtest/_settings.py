"""What a backtest runs, checked and in the form in which it is stored."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from importlib.metadata import version
from typing import Any

from qfpde._checks import choice, count
from qfpde._errors import InputError
from qfpde.engines._binomial import BinomialEngine
from qfpde.engines._option_engine import OptionEngine
from qfpde.engines.finite_difference import FiniteDifferenceEngine
from qfpde.engines.integral_equation import IntegralEquationEngine

Engines = OptionEngine | Iterable[OptionEngine] | Mapping[str, OptionEngine]

BLACK_SCHOLES, FLAT_VOLATILITY = YARDSTICKS = ("black-scholes", "flat-volatility")

_REFERENCE = FiniteDifferenceEngine(tolerance=1e-7)
# Those that take a chain in about a second. They are named as on the command line.
_ENGINES = {
    "finite-difference": FiniteDifferenceEngine(),
    "finite-difference:tolerance=1e-3": FiniteDifferenceEngine(tolerance=1e-3),
    "integral-equation": IntegralEquationEngine(),
    "binomial:steps=201": BinomialEngine(steps=201),
}


@dataclass(frozen=True)
class Settings:
    engines: Mapping[str, OptionEngine]
    reference: OptionEngine
    spot: str
    sticky: str
    max_gap: int
    sample: int | None
    # Another release has other engines, so its days cannot be pooled with this one's.
    release: str

    def described(self) -> dict[str, Any]:
        engines = {name: repr(engine) for name, engine in self.engines.items()}
        return vars(self) | {"engines": engines, "reference": repr(self.reference)}


def this_release() -> str:
    return version("qfpde")


def checked_settings(
    engines: Engines | None,
    reference: OptionEngine | None,
    spot: str,
    sticky: str,
    max_gap: int,
    sample: int | None,
) -> Settings:
    return Settings(
        engines=_ENGINES if engines is None else _named(engines),
        reference=_REFERENCE if reference is None else _checked("reference", reference),
        spot=choice("spot", spot, ("implied", "quoted")),
        sticky=choice("sticky", sticky, ("strike", "moneyness")),
        max_gap=count("max_gap", max_gap, 1, 260),
        sample=None if sample is None else count("sample", sample, 1, 5_000_000),
        release=this_release(),
    )


def _named(engines: Engines) -> dict[str, OptionEngine]:
    if not isinstance(engines, Mapping):
        several = isinstance(engines, Iterable) and not isinstance(engines, str)
        listed: list[Any] = list(engines) if several else [engines]  # type: ignore[arg-type]
        engines = {repr(engine): engine for engine in listed}
    for name in engines:
        if not isinstance(name, str) or name in YARDSTICKS:
            raise InputError(
                f"an engine is named {name!r}: give text other than {' and '.join(YARDSTICKS)}"
            )
    return {name: _checked("an engine", engine) for name, engine in engines.items()}


def _checked(name: str, engine: object) -> OptionEngine:
    if not isinstance(engine, OptionEngine):
        raise InputError(
            f"{name} is {engine!r}, which does not price options: give an engine such as "
            "FiniteDifferenceEngine()"
        )
    return engine
