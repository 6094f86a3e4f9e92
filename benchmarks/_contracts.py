"""Random contracts for the benchmarks, which the tests use too."""

import math

import numpy as np
import pandas as pd

KINDS = ["down-and-out", "up-and-out", "down-and-in", "up-and-in"]
BARRIER = ["barrier_type", "barrier", "rebate"]


def random_barriers(seed, size, volatility=(0.05, 1.0), expiry=(0.003, 10.0)):
    """European barriers. A quarter start a hair from the barrier, and a fifth are struck by it."""
    random = np.random.default_rng(seed)

    def spread(low, high):
        return np.exp(random.uniform(math.log(low), math.log(high), size))

    expiry, volatility = np.ceil(spread(*expiry) * 365) / 365, spread(*volatility)
    scale = np.minimum(volatility * np.sqrt(expiry), 1.0)
    kind = random.choice(KINDS, size)
    distance = np.where(random.random(size) < 0.25, spread(1e-6, 0.1), random.uniform(0.1, 3, size))
    level = distance * scale * [-1 if name.startswith("down") else 1 for name in kind]
    beside = level + random.normal(size=size) * scale * spread(1e-4, 0.1)
    strike = np.where(random.random(size) < 0.2, beside, random.uniform(-2, 2, size) * scale)
    columns = {
        "exercise": "european",
        "kind": random.choice(["call", "put"], size),
        "spot": 100.0,
        "strike": 100 * np.exp(strike),
        "expiry": expiry,
        "rate": random.uniform(-0.03, 0.12, size),
        "dividend_yield": random.uniform(-0.03, 0.08, size),
        "volatility": volatility,
        "barrier_type": kind,
        "barrier": 100 * np.exp(level),
        "rebate": random.choice([0.0, 0.0, 3.0, 10.0], size),
    }
    return pd.DataFrame(columns)
