"""Where the heat equation with u(0) = γ₁ u(½) and u(1) = γ₂ u(½) is stable (Meena, chapter 3)."""

import math

import numpy as np
from matplotlib.colors import TwoSlopeNorm
from matplotlib.figure import Figure
from scipy.optimize import brentq

from qfpde import pde


def growth(first: float, second: float, cells: int) -> float:
    """The largest real part of an eigenvalue."""
    ends = pde.PointCoupled(0.5, first), pde.PointCoupled(0.5, second)
    process = pde.Diffusion(np.linspace(0, 1, cells + 1), 0, math.sqrt(2), *ends)
    return pde.spectrum(process)[0].real


def limits(cells: int) -> list[float]:
    brackets = (-14, -10), (0, 2)
    return [brentq(lambda mean: growth(mean, mean, cells), *one, xtol=1e-6) for one in brackets]


for cells in (20, 100):
    low, high = limits(cells)
    print(f"N = {cells}: stable for {low:.4f} < (γ₁ + γ₂)/2 < {high:.4f}")

weights = np.linspace(-20, 8, 21)
rates = [[growth(first, second, 20) for first in weights] for second in weights]

figure = Figure(figsize=(6.5, 5.2), layout="constrained")
axes = figure.subplots()
mesh = axes.pcolormesh(weights, weights, rates, cmap="RdBu_r", norm=TwoSlopeNorm(0))
for limit in limits(20):
    axes.axline((limit, limit), slope=-1, color="black", linewidth=1)
axes.set(xlabel="γ₁", ylabel="γ₂", title="Stable between the lines (N = 20)", aspect="equal")
figure.colorbar(mesh, label="growth rate of the leading mode")
figure.savefig("stability_map.png", dpi=150)
print("Saved stability_map.png")
