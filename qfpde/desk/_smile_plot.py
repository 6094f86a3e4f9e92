"""Fitted smiles, drawn against the bids and asks."""

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from qfpde._arrays import Floats
from qfpde._errors import InputError
from qfpde.desk._chain import ChainValuation
from qfpde.desk._digest import day, days, off_market
from qfpde.desk._figures import BLUE, GREY, INK, ORANGE, new_figure, quieten

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

COLOURS = {"call": BLUE, "put": ORANGE}
OFF_MARKET = "#c0152f"
# Further out, a tick is worth many points of volatility, and would flatten the rest of the chart.
LEAST_DELTA = 0.02
# Deeper in the money, a spread is as tall as the chart.
MOST_DELTA = 0.8
_LEAST_STRIKES, _CURVE_POINTS, _MOST_PANELS, _ACROSS = 7, 80, 120, 3


class Smile(NamedTuple):
    """One expiry's `contracts`, the `quotes` among them to draw, and the fitted curve."""

    years: float
    contracts: pd.DataFrame
    quotes: pd.DataFrame
    strikes: Floats
    volatilities: Floats
    forward: float

    @property
    def title(self) -> str:
        first = self.contracts.iloc[0]
        return day(first["expiry"]) + " at the open" * bool(first["expires_at"].hour < 12)

    @property
    def term(self) -> str:
        return f"{days(self.years)} day" + "s" * (days(self.years) != "1")


def smiles_of(valuation: ChainValuation) -> Iterator[Smile]:
    surface, contracts = valuation.surface, valuation.contracts
    if surface is None:
        return
    for _, group in contracts[contracts["model_volatility"].notna()].groupby("years"):
        years, forward = float(group["years"].iloc[0]), float(group["forward"].iloc[0])
        outside = (group["kind"] == "call") == (group["strike"] >= forward)
        body = group["strike"][outside & (group["delta"].abs() >= LEAST_DELTA)]
        listed = group["strike"].drop_duplicates()
        nearest = listed.loc[(listed - forward).abs().sort_values().index]
        shown = pd.concat([body, nearest.head(_LEAST_STRIKES)])
        inside = group["strike"].between(shown.min(), shown.max())
        wanted = (group["delta"].abs() <= MOST_DELTA) | group.index.isin(off_market(group).index)
        usable = (outside | wanted) & (group["status"] == "ok")
        quotes = group.assign(out_of_the_money=outside)[inside & usable]
        margin = 0.02 * (shown.max() - shown.min() or forward)
        strikes = np.linspace(
            max(shown.min() - margin, shown.min() / 2), shown.max() + margin, _CURVE_POINTS
        )
        fitted = np.asarray(surface.volatility(strikes, years))
        yield Smile(years, group, quotes, strikes, fitted, forward)


def plot_smiles(valuation: ChainValuation) -> "Figure":
    """Draw each expiry's fitted volatility against its bids and asks, out to 2 delta."""
    from matplotlib.lines import Line2D

    if not isinstance(valuation, ChainValuation):
        raise InputError(f"valuation is {valuation!r:.60}: give the result of value_chain")
    smiles = list(smiles_of(valuation))
    if not 0 < len(smiles) <= _MOST_PANELS:
        raise InputError(f"valuation has {len(smiles)} smiles: give one with 1 to {_MOST_PANELS}")
    across = min(_ACROSS, len(smiles))
    down = math.ceil(len(smiles) / across)
    figure = new_figure(max(3.3 * across, 6), 2.3 * down + 0.4)
    for place, smile in enumerate(smiles, 1):
        axes = figure.add_subplot(down, across, place)
        draw_smile(axes, smile)
        axes.set_title(f"{smile.title}, {smile.term}", loc="left", fontsize=10, color=INK)
    keys = [Line2D([], [], color=INK, linewidth=1.2, label="Fitted volatility, by strike")]
    for kind, colour in COLOURS.items():
        label = f"{kind.capitalize()}s, bid to ask"
        keys.append(Line2D([], [], color=colour, marker="|", mew=2, ms=9, ls="", label=label))
    keys.append(Line2D([], [], color=GREY, linewidth=0.8, linestyle=(0, (2, 3)), label="Forward"))
    figure.legend(handles=keys, loc="outside lower center", ncols=4, frameon=False, fontsize=9)
    return figure


def draw_smile(axes: "Axes", smile: Smile) -> None:
    from matplotlib.ticker import MaxNLocator

    quieten(axes).plot(smile.strikes, 100 * smile.volatilities, color=INK, lw=1.1, gid="fit")
    _draw_quotes(axes, smile, pd.Series(0.0, smile.quotes.index))
    low, high = 100 * smile.volatilities.min(), 100 * smile.volatilities.max()
    margin = max(0.12 * (high - low), 1.5 * _reach(smile))
    axes.set_ylim(max(low - margin, 0), high + margin)
    axes.yaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
    axes.yaxis.set_major_formatter("{x:g}%")


def draw_misses(axes: "Axes", smile: Smile) -> None:
    """The quotes less the fit, in points, on a scale that shows their spreads."""
    from matplotlib.ticker import MaxNLocator

    quieten(axes).axhline(0, color=INK, linewidth=0.9)
    _draw_quotes(axes, smile, smile.quotes["model_volatility"])
    axes.set_ylim(-1.6 * _reach(smile), 1.6 * _reach(smile))
    axes.yaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10], symmetric=True))
    axes.yaxis.set_major_formatter(lambda points, _: f"{points:+g}" if abs(points) > 1e-9 else "0")


def _reach(smile: Smile) -> float:
    """How far from the fit, in points, nearly all of the telling quotes lie."""
    quotes = smile.quotes[smile.quotes["out_of_the_money"]]
    sides = quotes[["bid_volatility", "ask_volatility", "implied_volatility"]]
    distance = sides.sub(quotes["model_volatility"], axis=0).abs().max(axis=1).dropna()
    return max(100 * float(distance.quantile(0.9)), 0.1) if len(distance) else 1.0


def _draw_quotes(axes: "Axes", smile: Smile, base: "pd.Series[float]") -> None:
    from matplotlib.ticker import MaxNLocator

    quotes = smile.quotes
    width = float(np.clip(90 / max(quotes["strike"].nunique(), 1), 0.7, 2.2))
    middle = 100 * (quotes["implied_volatility"] - base)
    # A bid at or below the intrinsic value has no volatility: any low one is within the spread.
    bid, ask = (
        100 * (quotes["bid_volatility"].fillna(0) - base),
        100 * (quotes["ask_volatility"] - base),
    )
    for kind, colour in COLOURS.items():
        for telling in (False, True):
            rows = (quotes["kind"] == kind) & (quotes["out_of_the_money"] == telling)
            style: dict[str, Any] = {
                "color": colour,
                "alpha": 1.0 if telling else 0.3,
                "zorder": 1.5 + telling,
            }
            bars, dots = rows & ask.notna(), rows & ask.isna()
            # One broken line is far smaller on a page than a line for each quote.
            heights = np.column_stack([bid[bars], ask[bars], np.full(bars.sum(), np.nan)]).ravel()
            strikes = np.repeat(quotes["strike"][bars].to_numpy(), 3)
            axes.plot(strikes, heights, lw=width, solid_capstyle="round", gid=f"{kind}s", **style)
            axes.plot(quotes["strike"][dots], middle[dots], "o", ms=3, mew=0, gid="lasts", **style)
    off = quotes.index.isin(off_market(quotes).index)
    ring: dict[str, Any] = {
        "mfc": "none",
        "mec": OFF_MARKET,
        "mew": 0.9,
        "ms": 2.5 + 1.6 * width,
        "zorder": 3,
    }
    axes.plot(quotes["strike"][off], middle[off], "o", gid="off-market", **ring)
    axes.axvline(smile.forward, color=GREY, linewidth=0.8, linestyle=(0, (2, 3)))
    axes.set_xlim(smile.strikes[0], smile.strikes[-1])
    axes.xaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 2.5, 5, 10]))
    axes.xaxis.set_major_formatter("{x:g}")
