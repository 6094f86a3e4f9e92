"""Short rates that follow a diffusion, with or without a floor."""

import datetime as dt
import math
from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass, field, fields

import numpy as np
from numpy.typing import ArrayLike

from qfpde._arrays import Floats
from qfpde._checks import RATE, VOLATILITY, Range, assign
from qfpde._errors import InputError
from qfpde.models._time import moment

RateFunction = Callable[[Floats], ArrayLike]

_KAPPA = Range(0.0, 100.0, "give a speed of mean reversion from 0 to 100 a year")
_NORMAL_VOLATILITY = Range(0.0, 1.0, "give a decimal from 0 to 1, not percent (0.01 for 1%)")
_RHO = Range(0.0, math.inf, "give 0 to absorb, a positive rate to stick, or math.inf to reflect")


@dataclass(frozen=True)
class ShortRateModel:
    """dr = drift(r) dt + volatility(r) dW above `floor`, and dr = rho dt on it.

    `drift` and `volatility` are functions of an array of rates. `rho` is the rate of leaving the
    floor: 0 absorbs, and infinity reflects. A floor of minus infinity is none. With `as_of`, any
    time may be given as a date. Source: Meier, Li and Zhang (2019), equation (2.3).
    """

    drift: RateFunction
    volatility: RateFunction
    rho: float
    short_rate: float
    floor: float = 0.0
    _: KW_ONLY
    as_of: dt.date | dt.datetime | None = None

    def __post_init__(self) -> None:
        self._check_state()
        for name in ("drift", "volatility"):
            if not callable(getattr(self, name)):
                raise InputError(
                    f"{name} is {getattr(self, name)!r}: give a function of an array of rates"
                )
        self._coefficients(np.full(2, self.short_rate))

    def _check_state(self) -> None:
        assign(
            self,
            rho=math.inf if _equals(self.rho, math.inf) else _RHO.check("rho", self.rho),
            floor=-math.inf if _equals(self.floor, -math.inf) else RATE.check("floor", self.floor),
            short_rate=RATE.check("short_rate", self.short_rate),
            as_of=None if self.as_of is None else moment("as_of", self.as_of),
        )
        if self.short_rate < self.floor:
            raise InputError(
                f"short_rate is {self.short_rate:g}: give a rate at or above the floor, "
                f"{self.floor:g}"
            )

    def _coefficients(self, rates: Floats, checked: bool = True) -> tuple[Floats, Floats]:
        """The drift and the variance at each rate. Unless `checked`, they may be NaN."""
        drift = values_at("drift", self.drift, rates, checked)
        return drift, values_at("volatility", self.volatility, rates, checked) ** 2


@dataclass(frozen=True, init=False, repr=False)
class _MeanReverting(ShortRateModel):
    """A model whose drift is κ(θ - r)."""

    drift: RateFunction = field(init=False, compare=False)
    volatility: RateFunction = field(init=False, compare=False)
    floor: float = field(init=False)
    kappa: float = 0.0
    theta: float = 0.0
    sigma: float = 0.0

    def __repr__(self) -> str:
        given = {one.name for one in fields(self) if one.init}
        names = ("kappa", "theta", "sigma", "rho", "short_rate", "as_of")
        shown = (name for name in names if name in given and getattr(self, name) is not None)
        return f"{type(self).__name__}({', '.join(f'{n}={getattr(self, n)!r}' for n in shown)})"

    def _define(self, kappa: float, theta: float, sigma: float, power: float) -> None:
        kappa, theta = _KAPPA.check("kappa", kappa), RATE.check("theta", theta)
        sigma = (VOLATILITY if power else _NORMAL_VOLATILITY).check("sigma", sigma)
        assign(self, kappa=kappa, theta=theta, sigma=sigma)
        assign(self, drift=_Reversion(kappa, theta), volatility=_Power(sigma, power))
        self._check_state()

    def _coefficients(self, rates: Floats, checked: bool = True) -> tuple[Floats, Floats]:
        return np.asarray(self.drift(rates)), np.square(self.volatility(rates))


@dataclass(frozen=True, init=False, repr=False)
class StickyOU(_MeanReverting):
    """dr = κ(θ - r) dt + σ dW above zero, and dr = ρ dt at zero (Nie and Linetsky, 2019)."""

    def __init__(
        self,
        kappa: float,
        theta: float,
        sigma: float,
        rho: float,
        short_rate: float,
        *,
        as_of: dt.date | dt.datetime | None = None,
    ) -> None:
        assign(self, rho=rho, short_rate=short_rate, floor=0.0, as_of=as_of)
        self._define(kappa, theta, sigma, power=0.0)
        if self.sigma == 0:
            raise InputError("sigma is 0: give a positive volatility, or use Vasicek")


@dataclass(frozen=True, init=False, repr=False)
class Vasicek(_MeanReverting):
    """dr = κ(θ - r) dt + σ dW, with no floor."""

    rho: float = field(init=False)

    def __init__(
        self,
        kappa: float,
        theta: float,
        sigma: float,
        short_rate: float,
        *,
        as_of: dt.date | dt.datetime | None = None,
    ) -> None:
        assign(self, rho=math.inf, short_rate=short_rate, floor=-math.inf, as_of=as_of)
        self._define(kappa, theta, sigma, power=0.0)


@dataclass(frozen=True, init=False, repr=False)
class CIR(_MeanReverting):
    """dr = κ(θ - r) dt + σ √r dW. If 2κθ < σ², the rate reaches zero and leaves it at once."""

    rho: float = field(init=False)

    def __init__(
        self,
        kappa: float,
        theta: float,
        sigma: float,
        short_rate: float,
        *,
        as_of: dt.date | dt.datetime | None = None,
    ) -> None:
        assign(self, rho=math.inf, short_rate=short_rate, floor=0.0, as_of=as_of)
        self._define(kappa, theta, sigma, power=0.5)
        if self.theta < 0:
            raise InputError(f"theta is {self.theta:g}: give a rate of 0 or more, or use Vasicek")


@dataclass(frozen=True)
class _Reversion:
    kappa: float
    theta: float

    def __call__(self, rates: Floats) -> Floats:
        return self.kappa * (self.theta - rates)


@dataclass(frozen=True)
class _Power:
    sigma: float
    power: float

    def __call__(self, rates: Floats) -> Floats:
        return self.sigma * rates**self.power


def checked_model(model: object) -> ShortRateModel:
    if not isinstance(model, ShortRateModel):
        raise InputError(f"model is {model!r:.60}: give a ShortRateModel, such as StickyOU")
    return model


def values_at(name: str, function: RateFunction, rates: Floats, checked: bool = True) -> Floats:
    """A user's function at each rate, as a new array. If `checked`, every value is finite."""
    try:
        with np.errstate(all="ignore"):
            given = function(rates.copy())
        values = np.array(np.broadcast_to(given, rates.shape), dtype=float)
    except (TypeError, ValueError) as cause:
        raise InputError(
            f"{name} failed on an array of {len(rates)} rates ({cause}): "
            "give a function that returns one number for each rate"
        ) from cause
    if checked and (bad := np.flatnonzero(~np.isfinite(values))).size:
        raise InputError(
            f"{name} is {values[bad[0]]} at the rate {rates[bad[0]]:g}: "
            "return a finite number at every rate that the model can reach"
        )
    return values


def _equals(value: object, infinity: float) -> bool:
    return isinstance(value, float | np.floating) and bool(value == infinity)
