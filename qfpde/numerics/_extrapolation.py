"""exp(tG) v for a birth-and-death chain, by extrapolating implicit Euler steps.

Source: Feng and Linetsky (2008), as given by Meier, Li and Zhang (2019), section 5.2. A basic step
is crossed in 1, 2, ..., 8 substeps, one count to a vector lane, and the eight results are
extrapolated to a substep of zero. The last entries of the tableau set the next basic step.
"""

import math

import numpy as np

from qfpde._arrays import Floats
from qfpde.numerics._jit import inner, kernel, lean
from qfpde.numerics._lanes import WIDTH, load, splat, store, where, workspace

_MAX_STEPS = 200_000
_USUAL_STEPS = 20
_ROUNDING = 1e-13


def _tableau_weights(first: int) -> Floats:
    """The weights in the tableau's entry that uses the substep counts from `first` to WIDTH."""
    counts = range(first, WIDTH + 1)
    weights = [math.prod(n / (n - other) for other in counts if other != n) for n in counts]
    return np.array([0.0] * (first - 1) + weights)


_WEIGHTS = _tableau_weights(1)
_LAST_CHANGE = _WEIGHTS - _tableau_weights(2)
# The last change alone vanishes for modes that decay at certain rates. This blend with the one
# before it vanishes at others, and their sum is never below a fifth of any mode's true error.
_GUARD = _tableau_weights(2) - _tableau_weights(3) - 2.5 * _LAST_CHANGE


@kernel
def extrapolate(
    rates: Floats,
    transposed: bool,
    initial: Floats,
    times: Floats,
    tolerance: float,
    first: int,
    out: Floats,
) -> None:
    """Fill each row of `out` with exp(tG) `initial` at one of `times`, from state `first` on.

    The rows of `rates` are those of moving down, moving up and being killed. Each basic step errs
    by less than `tolerance`, relatively where a value is above 1. A failure leaves NaN.
    """
    size = len(initial)
    values, stepped, change = initial.copy(), np.empty(size), np.empty(size)
    work = workspace(5, size)
    counts = np.empty((1, WIDTH))
    for lane in range(WIDTH):
        counts[0, lane] = lane + 1
    # Negative killing, as under negative rates, must not bring a pivot near zero.
    longest = 0.5 / _largest_growth(rates[2])
    now, step, row = 0.0, min(times[0], longest), 0
    for tries in range(_MAX_STEPS + len(times)):
        left = times[row] - now
        span = left / max(math.ceil(left / step - 0.05), 1)
        _generate(rates, transposed, values, change)
        _factor(rates, transposed, span, counts, work)
        _substeps(change, span, counts, work)
        # The errors of a long march add up, so its later steps are allowed less.
        allowed = max(tolerance / max((tries - row) / _USUAL_STEPS, 1.0), _ROUNDING)
        excess = _combine(work[4], values, stepped) / allowed
        if not math.isfinite(excess):
            break
        if excess > 1:
            # After a kink the error falls far more slowly than the method's order says.
            step = span * max(0.02, 0.8 * excess**-0.3)
            continue
        values, stepped = stepped, values
        # Bolder than the order warrants, because the solution smooths as it goes.
        growth = min(8.0, 0.9 * excess**-0.2)
        step = min(max(span * growth, step if growth > 1 else 0.0), longest)
        now += span
        if span == left:
            for i in range(out.shape[1]):
                out[row, i] = values[first + i]
            now, row = times[row], row + 1
            if row == len(times):
                return
    out[row:] = np.nan


@lean
def _largest_growth(killing: Floats) -> float:
    growth = 1e-300
    for rate in killing:
        growth = max(growth, -rate)
    return growth


@lean
def _generate(rates: Floats, transposed: bool, values: Floats, change: Floats) -> None:
    """change = G v, from differences or net flows, so that nothing large cancels."""
    for i in range(len(values)):
        change[i] = -rates[2, i] * values[i]
    for i in range(len(values) - 1):
        if transposed:
            flow = rates[1, i] * values[i] - rates[0, i + 1] * values[i + 1]
            change[i] -= flow
            change[i + 1] += flow
        else:
            rise = values[i + 1] - values[i]
            change[i] += rates[1, i] * rise
            change[i + 1] -= rates[0, i + 1] * rise


@inner
def _factor(rates: Floats, transposed: bool, span: float, counts: Floats, work: Floats) -> None:
    """Factor I - hG for each lane's h into 1/pivot, below/(the last pivot) and above/pivot.

    A pivot is built as its row's surplus plus the rate upwards, with no subtraction: the
    extrapolation magnifies rounding some thousands of times.
    """
    inverses, belows, aboves = work[0], work[1], work[2]
    substep = span / load(counts, 0)
    share, inverse, last = splat(0.0), splat(0.0), rates.shape[1] - 1
    for i in range(last + 1):
        down, up = rates[0, i], rates[1, i]
        surplus = 1.0 + substep * rates[2, i] + substep * down * share
        previous, inverse = inverse, 1.0 / (surplus + substep * up)
        share = surplus * inverse
        if transposed:
            down, up = rates[1, i - 1] if i > 0 else 0.0, rates[0, i + 1] if i < last else 0.0
        store(inverses, i, inverse)
        store(belows, i, substep * down * previous)
        store(aboves, i, substep * up * inverse)


@inner
def _substeps(change: Floats, span: float, counts: Floats, work: Floats) -> None:
    """Each lane's gain d over the basic step, by repeating (I - hG) d' = d + hGv."""
    inverses, belows, aboves, partial, gains = work[0], work[1], work[2], work[3], work[4]
    substep = span / load(counts, 0)
    for i in range(len(change)):
        store(gains, i, 0.0)
    for taken in range(WIDTH):
        carried = splat(0.0)
        for i in range(len(change)):
            carried = load(gains, i) + substep * change[i] + load(belows, i) * carried
            store(partial, i, carried * load(inverses, i))
        unfinished = load(counts, 0) > taken
        for i in range(len(change) - 1, -1, -1):
            carried = load(partial, i) + load(aboves, i) * carried
            store(gains, i, where(unfinished, carried, load(gains, i)))


@lean
def _combine(gains: Floats, values: Floats, stepped: Floats) -> float:
    """Extrapolate into `stepped`, and return the largest error, which is NaN if any is."""
    worst = 1e-300
    for i in range(len(values)):
        gain = change = guard = 0.0
        for lane in range(WIDTH):
            gain += _WEIGHTS[lane] * gains[i, lane]
            change += _LAST_CHANGE[lane] * gains[i, lane]
            guard += _GUARD[lane] * gains[i, lane]
        stepped[i] = values[i] + gain
        error = abs(change) + abs(guard)
        if not error <= worst * (1 + abs(values[i])):
            worst = error / (1 + abs(values[i]))
    return worst
