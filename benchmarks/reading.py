"""Time and memory to read 100,000 and 1,000,000 rows of quotes, beside pandas.read_csv.

Each reading runs in a fresh process. Time is that process's own; memory is how far its peak rises
above that of a small reading.
"""

import resource
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import numpy as np
import pandas as pd

import market

SIZES = (100_000, 1_000_000)
DAY_ROWS = 2000
FIRST_DAY = "2022-01-03"


def write_quotes(path: Path, rows: int, many_days: bool) -> None:
    """Synthetic quotes in yfinance's layout: 2,000 a day, or all on one day."""
    index = np.arange(rows)
    day, contract = np.divmod(index, DAY_ROWS) if many_days else (0 * index, index)
    series, step = np.divmod(contract, 100 if many_days else 1000)
    days = pd.bdate_range(FIRST_DAY, periods=day.max() + 1)
    expiries = pd.date_range("2024-01-05", periods=series.max() // 2 + 1, freq="W-FRI")
    side = np.where(series % 2, -1, 1)
    strike = 50 + step * (1.0 if many_days else 0.1)
    mid = 10 * np.logaddexp(0, side * (100 - strike) / 10) + 0.2 + series // 2 * 0.01
    symbols = zip(expiries.strftime("%y%m%d")[series // 2], side, strike, strict=True)
    columns = {
        "contractSymbol": [f"XYZ{e}{'C' if s > 0 else 'P'}{k * 1000:08.0f}" for e, s, k in symbols],
        "strike": strike.round(1),
        "lastPrice": mid.round(2),
        "bid": (mid - 0.1).round(2),
        "ask": (mid + 0.1).round(2),
        "volume": index % 977,
        "impliedVolatility": np.random.default_rng(0).uniform(0.2, 0.4, rows),
        "type": np.where(side > 0, "call", "put"),
        "expiration": expiries.astype(str)[series // 2],
        "stockPrice": 100.0,
        "date": days.astype(str)[day],
    }
    pd.DataFrame(columns).to_csv(path, index=False)


def with_pandas(path: Path) -> int:
    return len(pd.read_csv(path))


def one_chain(path: Path) -> int:
    return len(market.read_chain(path).quotes)


def day_by_day(path: Path) -> int:
    with market.ChainHistory(path) as history:
        return sum(len(snapshot.quotes) for snapshot in history)


def peak_megabytes() -> float:
    status = Path("/proc/self/status")
    if status.exists():  # On Linux, getrusage would report the parent's peak if that is higher.
        return int(status.read_text().split("VmHWM:")[1].split()[0]) / 1e3
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (
        1e6 if sys.platform == "darwin" else 1e3
    )


def measure(read, small: Path, path: Path) -> tuple[int, float, float]:
    read(small)
    memory, start = peak_megabytes(), time.process_time()
    rows = read(path)
    return rows, time.process_time() - start, peak_megabytes() - memory


def main() -> None:
    cases = [
        ("pandas.read_csv (no checks)", with_pandas, False),
        ("read_chain, one chain", one_chain, False),
        ("ChainHistory, every day", day_by_day, True),
    ]
    print(f"{'':30}{'100,000 rows':>20}{'1,000,000 rows':>20}{'growth':>20}")
    with tempfile.TemporaryDirectory() as folder:
        paths = {}
        for rows in (DAY_ROWS, *SIZES):
            for many_days in (False, True):
                paths[rows, many_days] = Path(folder, f"{rows}-{many_days}.csv")
                write_quotes(paths[rows, many_days], rows, many_days)
        for label, read, many_days in cases:
            figures = []
            for rows in SIZES:
                with ProcessPoolExecutor(1, get_context("spawn")) as pool:
                    files = paths[DAY_ROWS, many_days], paths[rows, many_days]
                    found, seconds, memory = pool.submit(measure, read, *files).result()
                if found != rows:
                    raise RuntimeError(f"{label} read {found} rows of {rows}")
                figures.append((seconds, max(memory, 1.0)))
            cells = [f"{seconds:.2f} s {memory:5.0f} MB" for seconds, memory in figures]
            cells.append("x{:.1f}    x{:.1f}".format(*np.divide(figures[1], figures[0])))
            print(f"{label:30}" + "".join(f"{cell:>20}" for cell in cells))


if __name__ == "__main__":
    main()
