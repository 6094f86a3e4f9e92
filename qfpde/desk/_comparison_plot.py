"""A comparison of engines, drawn as error against time."""

from itertools import cycle
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from qfpde._errors import InputError
from qfpde.desk._figures import GREY, PALETTE, RULE, new_figure, quieten

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_LEAST_ERROR = 1e-16


def plot_comparison(comparison: pd.DataFrame, *, title: str = "Error against time") -> "Figure":
    """Draw a table from `compare_engines`. Nearer the lower left is better.

    An error that the reference cannot resolve is drawn at the reference's own.
    """
    from matplotlib.ticker import EngFormatter, NullFormatter

    if not isinstance(comparison, pd.DataFrame) or "reference_error" not in comparison:
        raise InputError("comparison is not a table from compare_engines: give one")
    runs = comparison[comparison["priced"] > 0]
    if runs.empty:
        raise InputError("no engine gave a price, so there is nothing to draw: name other engines")
    figure = new_figure(8, 5)
    axes = quieten(figure.subplots())
    axes.set(xscale="log", yscale="log")
    styles = zip(cycle(PALETTE), cycle("osD^vPX"))
    for (_, ladder), (colour, marker) in zip(
        runs.groupby("engine", sort=False), styles, strict=False
    ):
        _draw_ladder(axes, ladder, colour, marker)
    _shade_unresolved(axes, runs)
    many = runs["contracts"].max() > 1
    axes.set_xlabel("Time a contract" if many else "Time")
    axes.set_ylabel("Largest error in price" if many else "Error in price")
    axes.xaxis.set(major_formatter=EngFormatter("s"), minor_formatter=NullFormatter())
    axes.set_title(title, loc="left", fontsize=11, fontweight="bold", parse_math=False, wrap=True)
    figure.legend(loc="outside lower center", ncols=3, frameon=False, fontsize=9)
    return figure


def _draw_ladder(axes: "Axes", ladder: pd.DataFrame, colour: str, marker: str) -> None:
    first = ladder.iloc[0]
    partly = first["priced"] < first["contracts"]
    label = first["engine"] + f" ({first['priced']:,} of {first['contracts']:,})" * int(partly)
    errors = np.maximum(ladder["error"], ladder["reference_error"]).clip(_LEAST_ERROR)
    line = ":" if partly else "-"
    axes.plot(ladder["seconds"], errors, marker + line, color=colour, markersize=5, label=label)


def _shade_unresolved(axes: "Axes", runs: pd.DataFrame) -> None:
    floor, (lowest, _) = float(runs["reference_error"].max()), axes.get_ylim()
    if floor > lowest / 100:
        bottom = min(lowest, floor / 4)
        axes.axhspan(bottom, floor, color=RULE, alpha=0.6, linewidth=0, zorder=0)
        axes.set_ylim(bottom=bottom)
        words = "Within the reference's own error"
        axes.text(0.01, 0.01, words, transform=axes.transAxes, color=GREY, fontsize=9, va="bottom")
