"""Runs kernels on every core.

Kernels release the GIL, so plain threads suffice. Numba's own pool is avoided because, depending
on its threading layer, it aborts when two Python threads enter it or after a fork.
"""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

import numba
from numba.np.ufunc import parallel

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")


def thread_count() -> int:
    """The threads to use: as `numba.set_num_threads` or NUMBA_NUM_THREADS says, else all cores."""
    # Asking numba would start its pool, so ask only if someone has already done so.
    if getattr(parallel, "_is_initialized", True):
        return int(numba.get_num_threads())
    return int(numba.config.NUMBA_NUM_THREADS)


def map_threads(work: Callable[[_Item], _Result], items: Sequence[_Item]) -> list[_Result]:
    """Return `[work(item) for item in items]`, computed on all the threads."""
    threads = min(thread_count(), len(items))
    if threads <= 1:
        return [work(item) for item in items]
    pool = ThreadPoolExecutor(threads)
    try:
        return list(pool.map(work, items))
    finally:
        pool.shutdown(cancel_futures=True)


def shares(size: int, least: int, most: int) -> list[slice]:
    """Cut `size` rows into even slices of `least` to `most` rows, equally many for each thread."""
    threads = max(1, min(thread_count(), size // least))
    parts = threads * max(1, -(-size // (threads * most)))
    return [slice(size * part // parts, size * (part + 1) // parts) for part in range(parts)]
