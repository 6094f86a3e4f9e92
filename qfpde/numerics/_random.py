"""Counter-based random numbers: a draw depends only on the seed, the path and its place there.

So a simulation gives the same result however its paths are shared among threads. The generator is
SplitMix64 (Steele, Lea and Flood, 2014), which scrambles a counter. Path p starts its counter at
draw p of the seed's own stream.
"""

import math

import numpy as np

from qfpde.numerics._jit import lean

Counter = np.uint64

_INCREMENT = np.uint64(0x9E3779B97F4A7C15)
_FIRST_MULTIPLIER = np.uint64(0xBF58476D1CE4E5B9)
_SECOND_MULTIPLIER = np.uint64(0x94D049BB133111EB)


@lean
def _scramble(bits: Counter) -> Counter:
    bits = (bits ^ (bits >> np.uint64(30))) * _FIRST_MULTIPLIER
    bits = (bits ^ (bits >> np.uint64(27))) * _SECOND_MULTIPLIER
    return bits ^ (bits >> np.uint64(31))


@lean
def path_counter(seed: int, path: int) -> Counter:
    """Where the stream of a path starts."""
    return _scramble(_scramble(np.uint64(seed)) + np.uint64(path + 1) * _INCREMENT)


@lean
def uniform(counter: Counter) -> tuple[float, Counter]:
    """A number strictly between 0 and 1, and the advanced counter."""
    counter += _INCREMENT
    return (float(np.int64(_scramble(counter) >> np.uint64(12))) + 0.5) * 2.0**-52, counter


@lean
def normal_pair(counter: Counter) -> tuple[float, float, Counter]:
    """Two independent standard normal numbers by the polar method, and the advanced counter."""
    while True:
        across, counter = uniform(counter)
        along, counter = uniform(counter)
        across, along = 2 * across - 1, 2 * along - 1
        square = across * across + along * along
        if square < 1:
            stretch = math.sqrt(-2 * math.log(square) / square)
            return across * stretch, along * stretch, counter
