"""Finds where a user's function jumps or kinks, so that the grid can straddle those places."""

from collections.abc import Callable, Iterable, Sequence

import numpy as np

from qfpde._arrays import Floats

# Rates this close are one rate: a function is read this far above the floor for its limit there.
HAIR = 1e-12
_MOST_BREAKS = 50
_WINDOW = 5


def find_breaks(
    functions: Iterable[Callable[[Floats], Floats]], nodes: Floats, known: Sequence[float] = ()
) -> list[float]:
    """The `known` breaks and those of `functions`: in order, distinct, and inside `nodes`."""
    nodes = np.append(nodes[0] + HAIR, nodes[1:])
    found = list(known)
    for function in functions:
        for point in _scan(function, nodes):
            if all(abs(point - other) > 1e-9 for other in found):
                found.append(point)
    kept = [nodes[0]]
    for point in sorted(found):
        if kept[-1] + 10 * HAIR < point < nodes[-1] - 10 * HAIR:
            kept.append(point)
    return kept[1:]


def _scan(function: Callable[[Floats], Floats], nodes: Floats) -> list[float]:
    """Places where the fourth difference along the smooth grid `nodes` stands out."""
    values = function(nodes)
    spikes = np.abs(np.diff(values, 4))
    windows = np.lib.stride_tricks.sliding_window_view(
        np.pad(spikes, _WINDOW, mode="reflect"), 2 * _WINDOW + 1
    )
    background = np.minimum(windows[:, :2].max(axis=1), windows[:, -2:].max(axis=1))
    noise = 1e-12 * np.maximum(np.abs(values[2:-2]), 1.0)
    peaks = np.flatnonzero((spikes == windows.max(axis=1)) & (spikes > 30 * background + noise))
    largest = peaks[np.argsort(-spikes[peaks])][:_MOST_BREAKS]
    return [_zoom(function, nodes[peak], nodes[peak + 4]) for peak in largest]


def _zoom(function: Callable[[Floats], Floats], low: float, high: float) -> float:
    """Close in on the largest second difference, while it stands clear of rounding."""
    for _ in range(10):
        points = np.linspace(low, high, 33)
        values = function(points)
        bends = np.abs(np.diff(values, 2))
        if bends.max() <= 1e-14 * max(np.abs(values).max(), 1.0):
            break
        peak = int(bends.argmax())
        low, high = points[peak], points[peak + 2]
    return float(low + high) / 2
