"""A comparison of engines on the terminal."""

import re
from typing import Any

import pandas as pd
from rich.console import Console
from rich.table import Table

from qfpde.cli._terminal import console, paragraph, printable, table


def show_comparison(comparison: pd.DataFrame, title: str) -> None:
    screen, first = console(), comparison.iloc[0]
    paragraph(screen, title, style="bold")
    error = comparison["reference_error"].max()
    paragraph(screen, f"Reference: {first['reference']}, good to {error:.1e}")
    runs = comparison[comparison["priced"] > 0]
    if len(runs):
        screen.print()
        screen.print(_runs(runs, many=first["contracts"] > 1))
    doubted = runs[runs["status"] != "ok"].drop_duplicates("engine", keep="last")
    _reasons(screen, "Priced in part, or with a warning (!)", doubted)
    _reasons(screen, "Cannot price it", comparison[comparison["priced"] == 0])


def _runs(runs: pd.DataFrame, many: bool) -> Table:
    headers = ["Price", "Time", "Error", "Its own\nestimate"]
    if many:
        headers = ["Priced", "Time a\ncontract", "Largest\nerror", "Its own\nestimate"]
    result = table(["Engine", "Settings", *headers], [])
    result.columns[1].justify = "left"
    for name, ladder in runs.groupby("engine", sort=False):
        for rung, row in enumerate(ladder.to_dict("records")):
            label = "" if rung else _short(str(name))
            settings = row["settings"].replace(", ", " ") + " !" * (row["status"] != "ok")
            result.add_row(label, settings.strip(), *_figures(row, many))
    return result


def _figures(row: dict[Any, Any], many: bool) -> list[str]:
    resolved = row["error"] >= row["reference_error"]
    return [
        f"{row['priced']:,}" if many else format(row["price"], "#.8g"),
        _duration(row["seconds"]),
        f"{row['error']:.1e}" if resolved else f"<{row['reference_error']:.1e}",
        f"{row['estimated_error']:.1e}",
    ]


def _reasons(screen: Console, title: str, rows: pd.DataFrame) -> None:
    if rows.empty:
        return
    screen.print()
    screen.print(title, style="bold")
    for status, group in rows.groupby("status", sort=False):
        names = ", ".join(map(_short, group["engine"].unique()))
        # The table above already shows which engine to use instead.
        reason = str(status).removeprefix(f"{group['engine'].iloc[0]} ").partition(": use ")[0]
        paragraph(screen, printable(f"{names}: {reason}"), hanging=True)


def _short(engine: str) -> str:
    """The name that --engine takes: FiniteDifferenceEngine gives finite-difference."""
    words = re.findall("CTMC|[A-Z][a-z]+", engine.removesuffix("Engine").removesuffix("Boundary"))
    return "-".join(words).lower()


def _duration(seconds: float) -> str:
    unit, scale = ("s", 1) if seconds >= 1 else ("ms", 1e3) if seconds >= 1e-3 else ("us", 1e6)
    return f"{seconds * scale:.{0 if seconds * scale >= 10 else 1}f} {unit}"
