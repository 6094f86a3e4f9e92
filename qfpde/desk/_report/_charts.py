"""The report's charts, as SVG. No text from a file is ever drawn in one."""

import io
import re
import uuid
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from qfpde.desk._chain import ChainValuation
from qfpde.desk._digest import day
from qfpde.desk._figures import BLUE, GREEN, GREY, INK, ORANGE, PINK, RED, new_figure, quieten
from qfpde.desk._smile_plot import Smile, draw_misses, draw_smile

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_WIDE = (5.9, 3.1)
_TERMS = {"1w": 7, "1m": 30, "3m": 91, "6m": 182, "1y": 365, "2y": 730, "5y": 1826}
_BOUNDARY_YEARS, _BOUNDARY_COLOURS = (1 / 12, 0.25, 0.5, 1.0), (BLUE, GREEN, PINK, RED)
_NOT_FOR_A_PAGE = re.compile(
    r'<style.*?</style>| xmlns(:\w+)?="[^"]*"| id="[\w.]+_\d+"|font-family: [^;"]*;? ?', re.DOTALL
)


def smile_chart(smile: Smile) -> str:
    figure = new_figure(3.9, 3.2)
    figure.set_layout_engine("none")
    upper, lower = (figure.add_axes((0.12, y, 0.835, h)) for y, h in ((0.38, 0.6), (0.08, 0.26)))
    draw_smile(upper, smile)
    draw_misses(lower, smile)
    upper.tick_params(labelbottom=False)
    return _svg(figure)


def term_structure_chart(expiries: pd.DataFrame) -> str:
    figure, axes = _by_term(expiries)
    lines = {"put_25": ("25-delta put", ORANGE), "atm": ("At the money", INK)}
    for name, (label, colour) in (lines | {"call_25": ("25-delta call", BLUE)}).items():
        points = 100 * expiries[f"{name}_volatility"]
        axes.plot(365 * expiries["years"], points, "o-", color=colour, ms=3, lw=1.3, label=label)
    _legend(figure)
    return _svg(figure)


def borrow_chart(expiries: pd.DataFrame, name: str) -> str:
    figure, axes = _by_term(expiries)
    axes.axhline(0, color=GREY, linewidth=0.8)
    label = f"{name}, a year, to each expiry"
    axes.plot(
        365 * expiries["years"], 100 * expiries["borrow"], "o-", color=GREEN, ms=3, label=label
    )
    low, high = axes.get_ylim()
    axes.set_ylim(min(low, -0.25), max(high, 0.25))
    _legend(figure)
    return _svg(figure)


def boundary_chart(valuation: ChainValuation, strike: float, kind: str) -> str | None:
    """Where it is best to exercise, for a few expiries; None if it never is, within reason."""
    assert valuation.surface is not None
    figure, spot = new_figure(*_WIDE), valuation.spot
    axes = quieten(figure.subplots())
    chosen = _boundary_expiries(valuation, kind)
    for (years, expiry), colour in zip(chosen.items(), _BOUNDARY_COLOURS, strict=False):
        boundary = valuation.surface.option(strike, years, kind).exercise_boundary()
        edge = boundary["lower" if kind == "call" else "upper"]
        edge = edge.where(edge.between(strike / 20, strike * 3) & (edge.index < years))
        if edge.notna().any():
            # A call is often worth exercising only at the instant before a dividend.
            alone = (edge.notna() & edge.shift().isna() & edge.shift(-1).isna()).to_numpy()
            style: dict[str, Any] = {"color": colour, "lw": 1.4, "ms": 5, "label": day(expiry)}
            axes.plot(
                365 * edge.index,
                edge,
                "o" * int(alone.any()) + "-",
                markevery=alone,
                gid="boundary",
                **style,
            )
    if not axes.lines:
        return None
    axes.axhline(spot, color=GREY, linewidth=0.8, linestyle=(0, (2, 3)), label="Spot")
    for years in valuation.dividends["years"]:
        axes.axvline(365 * years, color=ORANGE, linewidth=0.8, alpha=0.6, zorder=1)
    axes.set(xlabel="Days from now", xlim=(0, 368 * max(chosen)))
    _legend(figure)
    return _svg(figure)


def _boundary_expiries(valuation: ChainValuation, kind: str) -> dict[float, pd.Timestamp]:
    """A call is most worth exercising when it expires soon after a dividend."""
    live = valuation.contracts[valuation.contracts["model_price"].notna()]
    dates = live.groupby("years")["expiry"].first()
    terms = dates.index.to_numpy()
    after = np.searchsorted(terms, valuation.dividends["years"][: len(_BOUNDARY_YEARS)])
    places = after[after < len(terms)].tolist() if kind == "call" else []
    places = places or [np.abs(terms - years).argmin() for years in _BOUNDARY_YEARS]
    return {float(terms[place]): dates.iloc[place] for place in places}


def _by_term(expiries: pd.DataFrame) -> tuple["Figure", "Axes"]:
    """Axes in days. A long chain gets a square-root scale, to spread out its early expiries."""
    figure = new_figure(*_WIDE)
    axes = quieten(figure.subplots())
    last = 365 * expiries["years"].max()
    if last > _TERMS["6m"]:
        axes.set_xscale("function", functions=(lambda days: np.sqrt(np.abs(days)), np.square))
        axes.set_xticks(list(_TERMS.values()), list(_TERMS))
    axes.set_xlabel("Time to expiry" if last > _TERMS["6m"] else "Days to expiry")
    axes.set_xlim(0, 1.06 * last)
    axes.yaxis.set_major_formatter("{x:.6g}%")
    return figure, axes


def _legend(figure: "Figure") -> None:
    figure.legend(loc="outside upper left", ncols=5, frameon=False, fontsize=8.5, columnspacing=1.1)


def _svg(figure: "Figure") -> str:
    """Markup to put in a page: its text stays text, and its names clash with no other chart's."""
    from matplotlib import rc_context

    text = io.StringIO()
    with rc_context({"svg.fonttype": "none", "svg.hashsalt": uuid.uuid4().hex}):
        blank = dict.fromkeys(["Creator", "Date", "Format", "Type"])
        figure.savefig(text, format="svg", metadata=blank, transparent=True)
    markup = _NOT_FOR_A_PAGE.sub("", "<svg" + text.getvalue().partition("<svg")[2])
    markup = re.sub(r'<g id="([a-z-]+)"', r'<g class="\1"', markup)
    return re.sub(r"\s+", " ", re.sub(r"(\.\d\d)\d+(?=[\s,)\"])", r"\1", markup))
