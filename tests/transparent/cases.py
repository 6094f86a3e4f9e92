"""Options and grids that these tests share."""

import math

from qfpde import AmericanOption, EuropeanOption, TransparentBoundaryEngine, Underlying
from tests.options.cases import black_scholes

PUT_PRICE = black_scholes("put", 100, 100, 1, 0.05, 0.3, 0.03)


def option(kind="put", american=False, spot=100.0, strike=100.0, barrier=None, **market):
    """A one-year option with r = 0.05, q = 0.03 and σ = 0.3, but for `market`."""
    usual = {"volatility": 0.3, "rate": 0.05, "dividend_yield": 0.03}
    style = AmericanOption if american else EuropeanOption
    return style(Underlying(spot, **usual | market), strike, 1.0, kind, barrier)


def centred(cells, steps, cell=0.01, **settings):
    """An engine with `cells` cells on each side of 100, so that any two of them share nodes."""
    domain = 100 * math.exp(-cells * cell), 100 * math.exp(cells * cell)
    return TransparentBoundaryEngine(domain=domain, nodes=2 * cells + 1, steps=steps, **settings)
