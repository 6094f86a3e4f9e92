"""Bonds and probabilities from the series, or the reason why it cannot give them."""

import math
import warnings
from dataclasses import KW_ONLY, dataclass
from functools import partial

import numpy as np

from qfpde._arrays import Floats
from qfpde._checks import TOLERANCE, assign, count
from qfpde._errors import AccuracyWarning, UnsupportedError
from qfpde.engines._rate_engine import BOND_TOLERANCE, Estimate, Estimates, RateEngine
from qfpde.engines.eigenfunction._series import Coefficient, Series, sum_series
from qfpde.engines.eigenfunction._spectrum import Spectrum
from qfpde.engines.eigenfunction._terms import floor_term, rate_term, unit_term
from qfpde.models._short_rates import ShortRateModel, StickyOU

MAX_TERMS = 10_000
# The work for each term grows with the square of this distance, in standard deviations.
_FARTHEST = 150.0
# A sum that is less certain than this is refused, not returned with a warning.
_WORTHLESS = 1e-3


@dataclass(frozen=True)
class EigenfunctionEngine(RateEngine):
    """The series for `StickyOU` in parabolic cylinder functions, a reference that needs no grid.

    P(t, x) = Σ exp(-λₙ t) ⟨1, uₙ⟩ uₙ(x), over the eigenfunctions of the generator less the short
    rate. It gives bonds without calls or puts, floor probabilities, and survival below a level.
    The shorter the time, the more terms it takes: if `terms` are too few for `tolerance`, it says
    so. The series is due to Nie and Linetsky; see Meier, Li and Zhang (2019), section 5.
    """

    tolerance: float = BOND_TOLERANCE
    _: KW_ONLY
    terms: int = 1_000

    def __post_init__(self) -> None:
        assign(self, tolerance=TOLERANCE.check("tolerance", self.tolerance))
        assign(self, terms=count("terms", self.terms, 1, MAX_TERMS))

    def _discount_factors(self, model: ShortRateModel, maturities: Floats) -> Estimates:
        return self._sum(model, unit_term, maturities, discounted=True)

    def _discounted_rates(self, model: ShortRateModel, maturities: Floats) -> Estimates:
        coefficient = partial(rate_term, self._checked(model).kappa)
        return self._sum(model, coefficient, maturities, discounted=True)

    def _floor_probability(self, model: ShortRateModel, time: float) -> Estimate:
        values, errors = self._sum(model, floor_term, np.array([time]), discounted=False)
        return Estimate(float(values[0]), float(errors[0]))

    def _survival_probability(self, model: ShortRateModel, level: float, time: float) -> Estimate:
        if level < model.short_rate:
            raise self._lacks("survival probabilities for a level below today's rate")
        values, errors = self._sum(model, unit_term, np.array([time]), False, level)
        return Estimate(float(values[0]), float(errors[0]))

    def _checked(self, model: ShortRateModel) -> StickyOU:
        if not isinstance(model, StickyOU):
            raise self._lacks(f"series for {type(model).__name__}, only for StickyOU")
        if model.kappa == 0:
            raise self._lacks("series without mean reversion")
        return model

    def _sum(
        self,
        model: ShortRateModel,
        coefficient: Coefficient,
        times: Floats,
        discounted: bool,
        level: float = math.inf,
    ) -> Estimates:
        model = self._checked(model)
        spectrum = Spectrum.of(model, discounted=discounted, level=level)
        if max(abs(spectrum.floor), abs(spectrum.start), 2 * spectrum.tilt) > _FARTHEST:
            raise self._lacks(f"series for so extreme a model as {model}")
        series = sum_series(spectrum, coefficient, model.kappa * times, self.tolerance, self.terms)
        self._vet(series, times)
        return Estimates(series.value, series.truncation + series.rounding)

    def _vet(self, series: Series, times: Floats) -> None:
        errors = np.nan_to_num(series.truncation + series.rounding, nan=np.inf, posinf=np.inf)
        worst = int(np.argmax(errors))
        if errors[worst] <= self.tolerance:
            return
        if series.truncation[worst] > series.rounding[worst]:
            cause = f"has not converged in {self.terms:,} terms, as the maturity is too short"
            remedy = "give more terms, or use CTMCEngine"
        else:
            cause, remedy = "loses its digits, as its terms cancel", "use CTMCEngine"
        message = (
            f"at {times[worst]:g} years the series {cause}; "
            f"its error may be {errors[worst]:.0e}: {remedy}"
        )
        if errors[worst] > _WORTHLESS:
            raise UnsupportedError(message)
        warnings.warn(message, AccuracyWarning, stacklevel=2)
