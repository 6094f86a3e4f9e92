"""Plots the error of a European put against the width of the domain, for every boundary.

The cell and the time step stay the same throughout, so only the boundary can move the error.
"""

import math

import matplotlib.pyplot as plt
import numpy as np

import qfpde

CELL, STEPS = 0.0025, 400
BOUNDARIES = {
    "Dirichlet": qfpde.Dirichlet(),
    "Neumann": qfpde.Neumann(),
    "Discrete, memory of 100 steps": qfpde.DiscreteTransparent(memory=100),
    "Padé, 20 terms": qfpde.ExponentialSumTransparent(terms=20),
    "Mayfield": qfpde.Mayfield(),
    "Han and Wu": qfpde.HanWu(),
    "Rational": qfpde.RationalTransparent(),
    "Exponential sum": qfpde.ExponentialSumTransparent(),
    "Discrete": qfpde.DiscreteTransparent(),
}

stock = qfpde.Underlying(spot=100, volatility=0.3, rate=0.05, dividend_yield=0.03)
put = qfpde.EuropeanOption(stock, strike=100, expiry=1, kind="put")


def price(boundary, cells):
    """The put on a domain of `cells` cells each side of the strike."""
    domain = 100 * math.exp(-cells * CELL), 100 * math.exp(cells * CELL)
    return put.price(qfpde.TransparentBoundaryEngine(boundary, domain, 2 * cells + 1, STEPS))


cells = np.arange(20, 481, 20)
exact, unbounded = put.price(qfpde.AnalyticEngine()), price(qfpde.Dirichlet(), 1600)
figure, (total, own) = plt.subplots(1, 2, figsize=(11, 4.8), sharex=True, layout="constrained")
for name, boundary in BOUNDARIES.items():
    prices = np.array([price(boundary, int(count)) for count in cells])
    style = "--" if name == "Discrete" else "-"
    total.semilogy(cells * CELL / 0.3, abs(prices - exact), style, label=name)
    own.semilogy(cells * CELL / 0.3, np.maximum(abs(prices - unbounded), 1e-14), style)
    print(f"{name:30} error on 82 to 122: {abs(prices[3] - exact):.1e}")

total.set(title="Against Black-Scholes", ylabel="error in the price (spot 100)")
own.set(title="Against the same grid with no boundary")
figure.supxlabel("half-width of the domain in log-spot, in units of σ√T", fontsize="medium")
figure.legend(loc="outside right center", frameon=False)
figure.savefig("transparent_domain_width.png", dpi=150)
print("Saved transparent_domain_width.png")
