"""The sticky OU equation by Chebyshev collocation: a check that shares nothing with the chain."""

import numpy as np


def collocate(model, time, *, discounted=False, on_floor=False, level=None, order=90):
    """E[exp(-∫r) 1], the chance of being on the floor, or that of staying below `level`."""
    rate, deviation = model.short_rate, model.sigma * np.sqrt(min(time, 0.5 / model.kappa))
    mean = model.theta + (rate - model.theta) * np.exp(-model.kappa * time)
    nodes, slope, weights = _chebyshev(order, level or max(rate, mean) + 9 * deviation)
    generator = model.sigma**2 / 2 * slope @ slope + model.drift(nodes)[:, None] * slope
    generator[0] = model.rho * slope[0]
    generator -= np.diag(nodes * discounted)
    # The top node follows from the others: it is zero at a level, and flat otherwise.
    top = np.zeros(order) if level else -slope[-1, :-1] / slope[-1, -1]
    inner = generator[:-1, :-1] + np.outer(generator[:-1, -1], top)
    payoff = np.eye(order)[0] if on_floor else np.ones(order)
    values = payoff + _expm1(inner * time) @ payoff
    values = np.append(values, top @ values)
    if rate == 0:
        return values[0]
    shares = weights / (rate - nodes)
    return shares @ values / shares.sum()


def _chebyshev(order, top):
    nodes = (1 - np.cos(np.pi * np.arange(order + 1) / order)) * top / 2
    weights = np.r_[0.5, np.ones(order - 1), 0.5] * (-1.0) ** np.arange(order + 1)
    slope = np.outer(1 / weights, weights) / (nodes[:, None] - nodes + np.eye(order + 1))
    return nodes, slope - np.diag(slope.sum(axis=1)), weights


def _expm1(matrix):
    """exp(A) - I by squaring, which keeps the digits of the slow modes."""
    squarings = int(np.log2(max(np.abs(matrix).sum(axis=1).max(), 1))) + 3
    term = total = small = matrix / 2**squarings
    for power in range(2, 14):
        term = term @ small / power
        total = total + term
    for _ in range(squarings):
        total = 2 * total + total @ total
    return total
