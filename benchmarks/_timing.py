"""Clocks and tables shared by the benchmarks."""

import os
import subprocess
import sys
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager

import numba
from rich import box
from rich.console import Console
from rich.table import Table


def best_times(*works: Callable[[], object], repeats: int = 7) -> list[float]:
    """The shortest of several runs of each work, in seconds, after one that may compile.

    The works take turns, so that a change in the machine's speed falls on all alike.
    """
    best = [float("inf")] * len(works)
    for work in works:
        work()
    for _ in range(repeats):
        for place, work in enumerate(works):
            best[place] = min(best[place], seconds(work))
    return best


def seconds(work: Callable[[], object]) -> float:
    started = time.perf_counter()
    work()
    return time.perf_counter() - started


@contextmanager
def threads(count: int) -> Iterator[None]:
    """Let qfpde use `count` threads."""
    before = numba.get_num_threads()
    numba.set_num_threads(count)
    try:
        yield
    finally:
        numba.set_num_threads(before)


def fresh_process(code: str) -> str:
    """What `code` prints in a new interpreter."""
    command = [sys.executable, "-c", code]
    # Installed packages have their bytecode, so a checkout must be allowed to keep its own.
    environment = os.environ | {"PYTHONDONTWRITEBYTECODE": ""}
    done = subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True, env=environment)
    return done.stdout


def duration(span: float) -> str:
    """A time in seconds, as text in a handy unit."""
    unit, scale = ("s", 1) if span >= 1 else ("ms", 1e3) if span >= 1e-3 else ("µs", 1e6)
    return f"{span * scale:,.{1 if span * scale < 100 else 0}f} {unit}"


def print_table(title: str, header: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    table = Table(*header, title=title, title_justify="left", box=box.SIMPLE_HEAD)
    for row in rows:
        table.add_row(*row)
    Console(width=None if sys.stdout.isatty() else 140, markup=False).print(table)
