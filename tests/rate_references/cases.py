"""The three models of Meier, Li and Zhang (2019), Table 1, and their true values."""

from pathlib import Path

import pandas as pd

from qfpde import StickyOU

MODELS = [
    StickyOU(0.45, 0.1, 0.05, 4e-3, 0.01),
    StickyOU(0.75, 0.05, 0.015, 1e-6, 0.001),
    StickyOU(0.221, 0.2, 0.017, 5.8e-5, 0.0),
]
each_model = {"argnames": "model", "argvalues": MODELS, "ids": ["model 1", "model 2", "model 3"]}

_TABLE = pd.read_csv(Path(__file__).parents[1] / "reference" / "sticky_ou.csv")


def reference(model, quantity):
    return _TABLE[(_TABLE["kappa"] == model.kappa) & (_TABLE["quantity"] == quantity)]


def true_price(model, maturity):
    return reference(model, "bond").set_index("time")["value"][maturity]
