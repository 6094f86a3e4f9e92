"""Figures of a term structure and of a calibration."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from qfpde.desk._calibration import Calibration
from qfpde.desk._figures import BLUE, GREEN, GREY, INK, RED, new_figure, quieten
from qfpde.instruments._yield_curves import par_yields

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_TICKS = np.array([1 / 12, 0.5, 1, 2, 3, 5, 7, 10, 20, 30, 50, 100])
_YIELDS = {
    "zero_yield": ("Zero yield", BLUE),
    "par_yield": ("Par yield", RED),
    "forward_rate": ("Forward rate", GREEN),
}


def maturity_label(years: float) -> str:
    months, days = round(years * 12, 6), round(years * 365, 6)
    if 0 < years < 1 and (2 * months).is_integer():
        return f"{months:g}M"
    return f"{days:g}D" if 0 < years < 0.2 and days.is_integer() else f"{years:g}Y"


def plot_term_structure(curve: pd.DataFrame, title: str) -> "Figure":
    """Yields beside prices, from a table of `term_structure`."""
    figure = new_figure(10, 4.2)
    yields, prices = (figure.add_subplot(1, 2, place) for place in (1, 2))
    for column, (label, colour) in _YIELDS.items():
        yields.plot(curve["maturity"], 100 * curve[column], color=colour, label=label)
    prices.plot(curve["maturity"], curve["price"], color=BLUE)
    yields.set(xlabel="Maturity, years", ylabel="Percent a year")
    prices.set(xlabel="Maturity, years", ylabel="Price of a zero-coupon bond")
    quieten(yields).legend(frameon=False)
    quieten(prices)
    figure.suptitle(title, color=INK)
    return figure


def plot_calibration(calibration: Calibration) -> "Figure":
    """The market's par yields with the fitted curves, above the errors."""
    figure = new_figure(8, 6)
    curves, errors = figure.subplots(2, 1, sharex=True, height_ratios=[5, 2])
    quoted = calibration.yields["maturity"].to_numpy()
    dense = np.linspace(np.sqrt(quoted[0]), np.sqrt(quoted[-1]), 120) ** 2
    curves.plot(
        quoted, 100 * calibration.yields["market"], "o", color=INK, label="Market", zorder=3
    )
    errors.axhline(0, color=GREY, linewidth=0.8)
    for fit, colour, line in ((calibration, BLUE, "-"), (calibration.vasicek, RED, "--")):
        if fit is not None:
            label = f"{type(fit.model).__name__}, {fit.rmse_bp:.1f} bp RMS"
            curves.plot(dense, 100 * par_yields(fit.model, dense), line, color=colour, label=label)
            errors.plot(quoted, fit.yields["error_bp"], line, marker=".", color=colour)
    curves.set(ylabel="Par yield, percent")
    errors.set(xlabel="Maturity (square-root scale)", ylabel="Fitted less market, bp")
    _root_scale(errors, quoted[0], quoted[-1])
    quieten(curves).legend(frameon=False)
    quieten(errors)
    figure.suptitle(f"Par yields on {calibration.date}" if calibration.date else "Par yields")
    return figure


def _root_scale(axes: "Axes", shortest: float, longest: float) -> None:
    """Half the quotes lie within two years, and a linear axis would crowd them."""
    axes.set_xscale("function", functions=(lambda t: np.sqrt(np.abs(t)), np.square))
    ticks = _TICKS[(shortest <= _TICKS) & (longest >= _TICKS)]
    axes.set_xticks(ticks, [maturity_label(tick) for tick in ticks])
    axes.set_xlim(shortest / 3, longest * 1.05)
