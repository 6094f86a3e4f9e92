"""One option's implied volatility, or an error that explains why it has none."""

import warnings
from dataclasses import replace

import numpy as np

from qfpde._errors import AccuracyWarning, NoImpliedVolatilityError
from qfpde.engines._dispatch import price_batch
from qfpde.engines._implied._accuracy import Accuracy
from qfpde.engines._implied._inversion import implied_batch, without_volatility
from qfpde.engines._implied._scan import Scan, Scanned, may_fall
from qfpde.engines._implied._verdicts import (
    ABOVE_CAP,
    BELOW_FLOOR,
    EXERCISED,
    HIGHEST_VOLATILITY,
    OK,
    STATUSES,
)
from qfpde.engines._problem import OptionBatch, OptionProblem

_CHECK = "check the price, spot, rate and dividends"


def implied_volatility(problem: OptionProblem, target: float, engine: object) -> float:
    """The constant volatility, in place of the problem's own, at which `engine` gives `target`."""
    option = without_volatility(problem.as_batch())
    found = implied_batch(option, np.array([target]), engine)
    if found.failures:
        raise found.failures[0]
    status = int(found.status[0])
    if status != OK:
        cause = _cause(option, target, engine, status)
        raise NoImpliedVolatilityError(f"price is {target:.10g} ({STATUSES[status]}): {cause}")
    if found.inexact[0]:
        message = "tolerance missed by the price from which this volatility was implied"
        warnings.warn(message, AccuracyWarning, stacklevel=3)
    return float(found.volatility[0])


def _cause(option: OptionBatch, target: float, engine: object, status: int) -> str:
    at_rest = price_batch(option, engine)
    floor = at_rest.prices.price[0]
    if option.expiry[0] == 0:
        return f"with no time left the option is worth {floor:.10g} at every volatility"
    if status == EXERCISED:
        return (
            "it equals the intrinsic value, which every volatility low enough for exercise "
            "at once gives; only a price with time value implies one"
        )
    if may_fall(option)[0]:
        return _scanned_cause(Scan(option, target, engine, Accuracy.of(at_rest)).solve())
    if status == BELOW_FLOOR:
        return f"the option is worth {floor:.10g} even at zero volatility; {_CHECK}"
    if status == ABOVE_CAP:
        wildest = replace(option, volatility=np.array([HIGHEST_VOLATILITY]))
        cap = price_batch(wildest, engine, tolerance=np.array([1e-4])).prices.price[0]
        return (
            f"the option is worth only {cap:.6g} at the highest volatility, 10 (1,000%); {_CHECK}"
        )
    return (
        f"it is {max(target - floor, 0.0):.3g} above the value at zero volatility, {floor:.10g}, "
        "and moves too little with volatility for the engine's accuracy to fix one; "
        "use a contract with more time value, or a tighter tolerance"
    )


def _scanned_cause(scanned: Scanned) -> str:
    if scanned.status in (BELOW_FLOOR, ABOVE_CAP):
        return (
            f"volatilities from 0 to 10 give prices from about {max(scanned.least, 0.0):.4g} "
            f"to {scanned.greatest:.4g}; {_CHECK}"
        )
    if len(scanned.roots) > 1:
        roots = " and ".join(f"{root:.2g}" for root in scanned.roots)
        cause = f"volatilities near {roots} give it alike"
    else:
        cause = "a whole range of volatilities gives it, to within the engine's accuracy"
    return f"{cause}; imply the volatility from a plain option instead"
