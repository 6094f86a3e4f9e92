"""Fit a short-rate model to one day's par yields."""

import datetime as dt
import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd

from market._tables._dates import DateLike
from qfpde._arrays import Floats
from qfpde._checks import count, number
from qfpde._errors import InputError
from qfpde.desk._determinacy import undetermined
from qfpde.desk._families import Bounds, Family, family_named
from qfpde.desk._least_squares import Box, Parameters, minimise
from qfpde.desk._par_curve import ParCurve, YieldSource, par_curve
from qfpde.engines.chain import CTMCEngine
from qfpde.instruments._yield_curves import par_yields
from qfpde.models._short_rates import ShortRateModel

_BASIS_POINT = 1e-4
_POOR_FIT_BP = 10.0
_SEARCH_NODES = 120


@dataclass(frozen=True, eq=False, kw_only=True)
class Calibration:
    """A fitted model, and how far to trust it.

    Attributes:
        name: "sticky-ou", "vasicek" or "cir".
        parameters: The arguments of `model`, fixed ones included.
        rmse_bp: The root mean square error in the par yields, in basis points.
        yields: A row for each `maturity`, with the `market` and `fitted` par yields and `error_bp`.
        on_bound: The parameters that sit on one of their `bounds`.
        undetermined: The parameters whose 95% confidence region reaches half or twice their value.
        vasicek: The fit of Vasicek to the same yields, unless this is that fit.
        notes: Everything that was assumed or looks doubtful.
    """

    name: str
    model: ShortRateModel
    parameters: dict[str, float]
    rmse_bp: float
    date: dt.date | None
    yields: pd.DataFrame
    bounds: dict[str, tuple[float, float]]
    on_bound: tuple[str, ...]
    undetermined: tuple[str, ...]
    vasicek: "Calibration | None" = None
    notes: tuple[str, ...] = ()


def calibrate(
    yields: YieldSource,
    date: DateLike | None = None,
    *,
    model: str = "sticky-ou",
    fixed: Mapping[str, float] | None = None,
    bounds: Mapping[str, tuple[float, float]] | None = None,
    starts: int = 20,
) -> Calibration:
    """Fit a model to par yields by bounded least squares. The same input gives the same fit.

    Args:
        yields: A Treasury file, a table from `market.read_treasury`, or one curve as a mapping from
            maturity in years to yield. Yields are decimals, with semi-annual coupons.
        date: The day to fit; by default the latest.
        model: "sticky-ou", "vasicek" or "cir".
        fixed: Parameters to hold at these values.
        bounds: (lowest, highest) for any parameters, in place of the usual ones.
        starts: From how many points to descend.
    """
    family, starts = family_named("model", model), count("starts", starts, 1, 1_000)
    held, free = _parameter_space(family, fixed or {}, bounds or {})
    curve = par_curve(yields, date)
    if len(curve.yields) < len(free):
        raise InputError(
            f"yields has {len(curve.yields)} maturities, too few for {len(free)} parameters: "
            "give more, or hold some parameters fixed"
        )
    fit, vasicek = _fit(family, curve, held, free, starts), family_named("model", "vasicek")
    if family is vasicek or len(curve.yields) < len(vasicek.bounds):
        return fit
    return replace(fit, vasicek=_fit(vasicek, curve, {}, vasicek.bounds, starts))


def _parameter_space(
    family: Family, fixed: Mapping[str, float], bounds: Bounds
) -> tuple[Parameters, Bounds]:
    """The fixed parameters, and the bounds of the others."""
    family.check_names("fixed", fixed)
    family.check_names("bounds", bounds)
    if both := sorted(fixed.keys() & bounds.keys()):
        raise InputError(f"{both[0]} is both fixed and given bounds: keep one")
    free = {
        name: _interval(name, bounds.get(name, usual))
        for name, usual in family.bounds.items()
        if name not in fixed
    }
    if not free:
        raise InputError("fixed holds every parameter: leave at least one to fit")
    for end in (0, 1):  # The model refuses a value that it cannot take.
        corner = family.build(**fixed, **{name: ends[end] for name, ends in free.items()})
    return {name: getattr(corner, name) for name in fixed}, free


def _interval(name: str, given: tuple[float, float]) -> tuple[float, float]:
    if np.shape(given) == (2,):
        low, high = (number(f"a bound of {name}", end) for end in given)
        if low < high:
            return low, high
    raise InputError(f"the bounds of {name} are {given!r}: give a lowest value, then a higher one")


def _fit(
    family: Family, curve: ParCurve, held: Parameters, free: Bounds, starts: int
) -> Calibration:
    def errors_bp(engine: CTMCEngine | None, values: Parameters) -> Floats:
        fitted = par_yields(family.build(**held, **values), curve.maturities, engine)
        return (fitted - curve.yields) / _BASIS_POINT

    box, exact = Box(free), partial(errors_bp, None)
    quick = partial(errors_bp, CTMCEngine(nodes=_SEARCH_NODES)) if "rho" in family.bounds else exact
    minima = minimise(quick, exact, box, {"short_rate": curve.yields[0]}, starts)
    values, *others = (box.parameters(minimum.point) for minimum in minima)
    errors = exact(values)
    table = {"maturity": curve.maturities, "market": curve.yields}
    fit = Calibration(
        name=family.name,
        model=family.build(**held, **values),
        parameters={name: (held | values)[name] for name in family.bounds},
        rmse_bp=math.sqrt(np.mean(errors**2)),
        date=curve.date,
        yields=pd.DataFrame(table).assign(
            fitted=curve.yields + errors * _BASIS_POINT, error_bp=errors
        ),
        bounds=dict(free),
        on_bound=tuple(name for name in free if values[name] in free[name]),
        undetermined=undetermined(quick, exact, box, values, others),
    )
    return replace(fit, notes=(*curve.notes, *_doubts(fit, minima[0].converged)))


def _doubts(fit: Calibration, converged: bool) -> list[str]:
    notes = []
    for name in fit.on_bound:
        side = "lower" if fit.parameters[name] == fit.bounds[name][0] else "upper"
        notes.append(f"{name} sits on its {side} bound, {fit.parameters[name]:g}.")
    if fit.undetermined:
        notes.append(
            f"Not determined by the data: {', '.join(fit.undetermined)}. A value that differs "
            "by a factor of 2 or more fits about as well."
        )
    if fit.rmse_bp > _POOR_FIT_BP:
        notes.append(f"The fit is poor: {fit.name} misses this curve by {fit.rmse_bp:.1f} bp RMS.")
    if not converged:
        notes.append("The search was still improving slowly when it stopped.")
    return notes
