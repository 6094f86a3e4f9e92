"""Every engine, and the settings at which a comparison runs it, from coarse to fine."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import fields
from typing import Any, NamedTuple

from qfpde._errors import InputError
from qfpde.engines._analytic import AnalyticEngine
from qfpde.engines._binomial import BinomialEngine
from qfpde.engines._option_engine import OptionEngine
from qfpde.engines._rate_engine import RateEngine
from qfpde.engines.chain import CTMCEngine
from qfpde.engines.eigenfunction import EigenfunctionEngine
from qfpde.engines.finite_difference import FiniteDifferenceEngine
from qfpde.engines.integral_equation import IntegralEquationEngine
from qfpde.engines.regime_switching import RegimeSwitchingEngine
from qfpde.engines.simulation import CTMCSimulationEngine, EulerEngine
from qfpde.engines.transparent import TransparentBoundaryEngine

Engine = OptionEngine | RateEngine


class Ladder(NamedTuple):
    """`rungs` are compared. `tight` are tried for the reference, if the engine is fit for one."""

    rungs: Sequence[Engine]
    tight: Sequence[Engine] = ()


def _tolerances(engine: Callable[[float], Engine], *digits: int) -> list[Engine]:
    return [engine(float(f"1e-{count}")) for count in digits]


_PATHS = (1_000, 4_000, 16_000, 64_000, 256_000)

# The reference is the first of these that meets its tolerance.
LADDERS = {
    "analytic": Ladder([AnalyticEngine()], [AnalyticEngine()]),
    "eigenfunction": Ladder(
        _tolerances(EigenfunctionEngine, 3, 5, 7, 9), _tolerances(EigenfunctionEngine, 9, 12)
    ),
    "integral-equation": Ladder(
        _tolerances(IntegralEquationEngine, 3, 5, 6, 7, 8),
        _tolerances(IntegralEquationEngine, 8, 9, 10, 11),
    ),
    "finite-difference": Ladder(
        _tolerances(FiniteDifferenceEngine, 3, 4, 5, 6, 7),
        _tolerances(FiniteDifferenceEngine, 7, 8, 9, 10),
    ),
    "regime-switching": Ladder(
        _tolerances(RegimeSwitchingEngine, 3, 4, 5, 6), _tolerances(RegimeSwitchingEngine, 6, 7, 8)
    ),
    "ctmc": Ladder(_tolerances(CTMCEngine, 3, 5, 6, 7, 8), _tolerances(CTMCEngine, 8, 9, 10, 11)),
    "transparent": Ladder(
        [TransparentBoundaryEngine(nodes=2 * n, steps=n) for n in (50, 150, 500, 1_500, 5_000)]
    ),
    "binomial": Ladder([BinomialEngine(steps=n) for n in (101, 301, 1_001, 3_001, 10_001)]),
    "ctmc-simulation": Ladder([CTMCSimulationEngine(paths) for paths in _PATHS]),
    "euler": Ladder([EulerEngine(paths) for paths in _PATHS]),
}
_SHORT_NAMES = {"fd": "finite-difference", "simulation": "ctmc-simulation"}


def ladders_of(engines: Iterable[str | Engine] | None) -> list[Sequence[Engine]]:
    """A name stands for its whole ladder, and an engine for itself."""
    if engines is None:
        return [ladder.rungs for ladder in LADDERS.values()]
    listed = list(engines) if isinstance(engines, Iterable) else []
    listed = [engines] if isinstance(engines, str | Engine) else listed
    if not listed:
        raise InputError(f"engines is {engines!r}: give names or engines, or None for all")
    return [[one] if isinstance(one, Engine) else _named(one).rungs for one in listed]


def _named(name: object) -> Ladder:
    spelling = str(name).strip().lower()
    spelling = _SHORT_NAMES.get(spelling, spelling)
    if spelling not in LADDERS:
        raise InputError(f"there is no engine {name!r}: give {', '.join(LADDERS)}")
    return LADDERS[spelling]


def settings_of(engine: Any) -> str:
    """The settings that differ from the defaults, and any tolerance or paths, as Python."""
    default = type(engine)()
    settings = {one.name: getattr(engine, one.name) for one in fields(engine)}
    shown = {name: value for name, value in settings.items() if value != getattr(default, name)}
    resolution = {name: settings[name] for name in ("tolerance", "paths") if settings.get(name)}
    return ", ".join(f"{name}={_literal(value)}" for name, value in (resolution | shown).items())


def _literal(value: object) -> str:
    if isinstance(value, float) and 0 < value < 0.01 and float(f"{value:.0e}") == value:
        return f"{value:.0e}".replace("e-0", "e-")
    return repr(value)
