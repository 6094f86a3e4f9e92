"""The nodes, quadratures and interpolation weights of each level of resolution.

The boundary B is held as its depth y = ln(B(0)/B(τ)) below its value at expiry. y² is nearly a
polynomial in z = √(τ/T), and is interpolated on Chebyshev's nodes. It is 0 at z = 0, so that node
is left out.
"""

import functools
from typing import NamedTuple

import numpy as np

from qfpde._arrays import Floats

NODES = (5, 8, 12, 18, 27, 40, 60)


class Rule(NamedTuple):
    """∫ f(t) dt over (0, τ) is τ Σ weight·f(τ·root²). `reads` gives each y² at τ - t."""

    root: Floats
    weight: Floats
    reads: Floats


class Level(NamedTuple):
    nodes: Floats  # z
    from_coarser: Floats  # y² at these nodes from y² at those of the level before
    boundary: Rule  # for each node in turn
    price: Rule
    greeks: Rule


@functools.cache
def level_of(number: int) -> Level:
    count = NODES[number]
    nodes = _nodes(count)[1:]
    root, weight = _gauss(count)
    past = np.outer(nodes, np.sqrt(1 - root**2)).ravel()
    boundary = Rule(root, weight, interpolation(count, past))
    rules = (_gauss(3 * count), _logistic(min(0.7, 6 / count)))
    price, greeks = (Rule(r, w, interpolation(count, np.sqrt(1 - r**2))) for r, w in rules)
    from_coarser = interpolation(NODES[number - 1], nodes) if number else np.empty((0, 0))
    return Level(nodes, from_coarser, boundary, price, greeks)


def interpolation(count: int, points: Floats) -> Floats:
    """The weights on `count` nodes for each of `points`, by the barycentric formula."""
    signs = (-1.0) ** np.arange(count + 1)
    signs[[0, -1]] /= 2
    gaps = points[:, None] - _nodes(count)
    terms = signs / np.where(gaps == 0, 1e-300, gaps)
    return np.ascontiguousarray((terms / terms.sum(axis=1, keepdims=True))[:, 1:])


def _nodes(count: int) -> Floats:
    nodes: Floats = (1 - np.cos(np.pi * np.arange(count + 1) / count)) / 2
    return nodes


def _gauss(count: int) -> tuple[Floats, Floats]:
    """Gauss's rule in θ, with t = τ sin²θ to remove the square roots at both ends."""
    points, weights = np.polynomial.legendre.leggauss(count)
    angle = (points + 1) * np.pi / 4
    return np.sin(angle), weights * np.pi / 4 * np.sin(2 * angle)


def _logistic(spacing: float) -> tuple[Floats, Floats]:
    """Even in ln(t/(τ - t)): just beside the boundary, gamma gathers at a very small t."""
    share = 1 / (1 + np.exp(-np.arange(-22, 13, spacing)))
    return np.sqrt(share), spacing * share * (1 - share)
