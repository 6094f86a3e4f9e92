"""Results go to standard output; notes, progress and failures to standard error."""

import math
import os
import sys
import textwrap
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager

from rich.box import Box
from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeElapsedColumn
from rich.table import Table

# Plain ASCII, so that the output is the same in every locale.
_RULE_UNDER_HEADER = Box("\n".join(["    ", "    ", " -- ", *["    "] * 5]), ascii=True)


def console(*, stderr: bool = False) -> Console:
    """A console that takes text from files as text. Piped output is never cut to a width."""
    stream = sys.stderr if stderr else sys.stdout
    width = None if stream.isatty() else 200
    return Console(stderr=stderr, width=width, markup=False, emoji=False, highlight=False)


def layout_width(screen: Console) -> int:
    """The columns to lay out for: the terminal's; in a pipe, those of COLUMNS, or 80."""
    if sys.stdout.isatty():
        return screen.width
    asked = os.environ.get("COLUMNS", "")
    return min(max(int(asked), 40), screen.width) if asked.isdecimal() else 80


def paragraph(screen: Console, text: str, style: str = "", *, hanging: bool = False) -> None:
    """Print text, broken only at spaces."""
    lines = textwrap.wrap(
        printable(text),
        layout_width(screen),
        subsequent_indent="  " * hanging,
        break_long_words=False,
        break_on_hyphens=False,
    )
    screen.print("\n".join(lines), style=style, soft_wrap=True)


def printable(text: str) -> str:
    """One line, with nothing that a terminal would obey or could not encode."""
    line = "".join(c if c.isprintable() else "?" for c in " ".join(text.split()))
    encoding = sys.stdout.encoding or "utf-8"
    return line.encode(encoding, "replace").decode(encoding)


def note(text: str) -> None:
    console(stderr=True).print(f"note: {printable(text)}", style="yellow", soft_wrap=True)


def wrote(what: str, path: object) -> None:
    console(stderr=True).print(printable(f"Wrote {what} to {path}"), soft_wrap=True)


def fail(text: str) -> None:
    console(stderr=True).print(f"error: {printable(text)}", style="bold red", soft_wrap=True)


def table(headers: Sequence[str], rows: Iterable[Sequence[str]], title: str = "") -> Table:
    """A table whose first column is a label and whose others are numbers."""
    result = Table(
        title=printable(title) or None,
        title_justify="left",
        title_style="bold",
        box=_RULE_UNDER_HEADER,
        show_edge=False,
        pad_edge=False,
        collapse_padding=True,
    )
    for index, header in enumerate(headers):
        result.add_column(header, justify="right" if index else "left", overflow="fold")
    for row in rows:
        result.add_row(*map(printable, row))
    return result


def figure(value: float, form: str) -> str:
    """A number in a format, or a dash if there is none."""
    return "-" if math.isnan(value) else format(value, form)


@contextmanager
def progress_bar(label: str) -> Iterator[Callable[[int, int], None]]:
    """Yield a function of the steps done and their total. It draws only on a terminal."""
    screen = console(stderr=True)
    text = TextColumn("{task.description}", markup=False)
    columns = (text, BarColumn(), MofNCompleteColumn(), TimeElapsedColumn())
    with Progress(*columns, console=screen, transient=True, disable=not screen.is_terminal) as bar:
        task = bar.add_task(printable(label), total=None)
        yield lambda done, total: bar.update(task, completed=done, total=total)
