"""The three models of Meier, Li and Zhang (2019), Table 1, and their reference values."""

from pathlib import Path

import pandas as pd

from qfpde import StickyOU

REFERENCE = Path(__file__).parents[1] / "reference"
MODELS = (
    StickyOU(0.45, 0.1, 0.05, 4e-3, 0.01),
    StickyOU(0.75, 0.05, 0.015, 1e-6, 0.001),
    StickyOU(0.221, 0.2, 0.017, 5.8e-5, 0.0),
)


def reference(model, quantity):
    table = pd.read_csv(REFERENCE / "sticky_ou.csv")
    rows = table[(table.kappa == model.kappa) & (table.quantity == quantity)]
    assert len(rows)
    return rows
