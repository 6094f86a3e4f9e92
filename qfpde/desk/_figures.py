"""The look that the desk's figures share. They use no pyplot, so they need no screen."""

from pathlib import Path
from typing import TYPE_CHECKING

from market._output import atomic_write, writable_path
from qfpde._errors import InputError
from qfpde.desk._carry import PathLike

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# Okabe and Ito's colours, which the colour-blind can tell apart.
BLUE, ORANGE, GREEN, RED, PINK, SKY = [
    "#0072b2",
    "#e69f00",
    "#009e73",
    "#d55e00",
    "#cc79a7",
    "#56b4e9",
]
INK, GREY, RULE = "#1c2430", "#667085", "#e4e7ec"
PALETTE = (BLUE, RED, GREEN, ORANGE, PINK, SKY, INK, GREY)

_FORMATS = (".png", ".svg", ".pdf")


def new_figure(width: float, height: float) -> "Figure":
    """A blank figure, of a size in inches."""
    from matplotlib.figure import Figure

    return Figure(figsize=(width, height), layout="constrained")


def quieten(axes: "Axes") -> "Axes":
    """Leave only a faint grid around the data."""
    axes.spines[:].set_visible(False)
    axes.grid(color=RULE, linewidth=0.8)
    axes.set_axisbelow(True)
    axes.tick_params(which="both", length=0, labelcolor=GREY, labelsize=9)
    for axis in (axes.xaxis, axes.yaxis):
        axis.label.set(color=GREY, size=9)
    return axes


def check_figure_path(path: PathLike) -> str:
    """The format that a path asks for. It raises if there is none, so check before long work."""
    writable_path(path)
    suffix = Path(path).suffix.lower()
    if suffix not in _FORMATS:
        raise InputError(f"cannot draw {path}: end its name with {', '.join(_FORMATS)}")
    return suffix[1:]


def save_figure(figure: "Figure", path: PathLike) -> None:
    form = check_figure_path(path)
    with atomic_write(path) as scratch:
        figure.savefig(scratch, format=form, dpi=150)
