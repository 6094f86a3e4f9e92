"""Barriers and the tree: error and time beside QuantLib's engines, on one thread."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import QuantLib as ql

from benchmarks._contracts import BARRIER, random_barriers
from benchmarks._quantlib import ql_price, ql_process
from benchmarks._timing import best_times, duration, print_table, threads
from qfpde import AnalyticEngine, BinomialEngine, FiniteDifferenceEngine, price_options


def main() -> None:
    # QuantLib's formula has no rebate at a negative rate.
    european = random_barriers(0, 200, (0.1, 0.6), (0.05, 3.0)).query("rate > 0")
    american = european.drop(columns=BARRIER).assign(exercise="american")
    with threads(1):
        _compare(
            "European barriers",
            european,
            _theirs(european, ql.AnalyticBarrierEngine),
            [AnalyticEngine(), FiniteDifferenceEngine(1e-5), FiniteDifferenceEngine(1e-7)],
            {
                "formula": ql.AnalyticBarrierEngine,
                "finite differences, 100 × 100": lambda p: ql.FdBlackScholesBarrierEngine(
                    p, 100, 100
                ),
                "finite differences, 400 × 400": lambda p: ql.FdBlackScholesBarrierEngine(
                    p, 400, 400
                ),
            },
        )
        scheme = ql.QdFpAmericanEngine.accurateScheme()
        american = american.query("dividend_yield > 0").head(20)
        _compare(
            "American options on the tree",
            american,
            _theirs(american, lambda process: ql.QdFpAmericanEngine(process, scheme)),
            [BinomialEngine()],
            {"Leisen-Reimer, 4001 steps": lambda p: ql.BinomialLRVanillaEngine(p, 4001)},
        )


def _compare(
    title: str,
    options: pd.DataFrame,
    exact: Any,
    engines: list[Any],
    peers: dict[str, Callable[[Any], Any]],
) -> None:
    works = {repr(engine): partial(_ours, options, engine) for engine in engines}
    works |= {f"QuantLib {name}": partial(_theirs, options, peer) for name, peer in peers.items()}
    times = best_times(*works.values(), repeats=1)
    errors = [np.abs(work() - exact) / options.spot.to_numpy() for work in works.values()]
    print_table(
        f"{title}: {len(options)} contracts, errors as a fraction of spot",
        ["Engine", "Median error", "Worst error", "Time each", "Share of the last"],
        [
            [
                name,
                f"{np.median(error):.0e}",
                f"{error.max():.0e}",
                duration(time / len(options)),
                f"{time / times[-1]:.2g}",
            ]
            for name, error, time in zip(works, errors, times, strict=True)
        ],
    )


def _ours(options: pd.DataFrame, engine: Any) -> Any:
    return price_options(options, engine).price.to_numpy()


def _theirs(options: pd.DataFrame, engine: Callable[[Any], Any]) -> Any:
    return np.array([ql_price(row, engine(ql_process(row))) for row in options.itertuples()])
