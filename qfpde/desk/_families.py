"""The short-rate models that have names, and where a calibration looks for their parameters."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

from qfpde._checks import choice
from qfpde._errors import InputError
from qfpde.models._short_rates import CIR, ShortRateModel, StickyOU, Vasicek

Bounds = Mapping[str, tuple[float, float]]


class Family(NamedTuple):
    name: str
    build: Callable[..., ShortRateModel]
    bounds: Bounds

    def check_names(self, argument: str, given: Mapping[str, object]) -> None:
        for name in given:
            if name not in self.bounds:
                raise InputError(
                    f"{argument} has {name!r}, which {self.name} lacks: "
                    f"give {', '.join(self.bounds)}"
                )


_KAPPA = (0.005, 2.0)
_FAMILIES = (
    # The chain's size grows with κθ²/σ², so θ and σ are held where a fit stays quick.
    Family(
        "sticky-ou",
        StickyOU,
        {
            "kappa": _KAPPA,
            "theta": (0.0, 0.25),
            "sigma": (0.005, 0.1),
            "rho": (1e-7, 1.0),
            "short_rate": (0.0, 0.25),
        },
    ),
    Family(
        "vasicek",
        Vasicek,
        {
            "kappa": _KAPPA,
            "theta": (-0.05, 0.25),
            "sigma": (0.001, 0.1),
            "short_rate": (-0.05, 0.25),
        },
    ),
    Family(
        "cir",
        CIR,
        {"kappa": _KAPPA, "theta": (0.0, 0.25), "sigma": (0.005, 0.5), "short_rate": (0.0, 0.25)},
    ),
)


def family_named(argument: str, name: object) -> Family:
    by_name = {family.name: family for family in _FAMILIES}
    spelling = name.lower().replace("_", "-") if isinstance(name, str) else name
    return by_name[choice(argument, "sticky-ou" if spelling == "stickyou" else spelling, by_name)]
