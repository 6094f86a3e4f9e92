"""Redraws the yield curves, convergence plots and simulations of Meier, Li and Zhang (2019).

These are their figures 1, 2, 4 and 5. The grids here are graded, where theirs are uniform, and the
true prices come from the eigenfunction series. Model 2 so seldom leaves the floor that scheme 1's
first-order error is tiny: it shows only at 30 years, where the total error changes sign.
"""

import warnings
from dataclasses import replace

import matplotlib.pyplot as plt
import numpy as np

import qfpde

MODELS = {
    "Model 1": qfpde.StickyOU(kappa=0.45, theta=0.1, sigma=0.05, rho=4e-3, short_rate=0.01),
    "Model 2": qfpde.StickyOU(kappa=0.75, theta=0.05, sigma=0.015, rho=1e-6, short_rate=0.001),
    "Model 3": qfpde.StickyOU(kappa=0.221, theta=0.2, sigma=0.017, rho=5.8e-5, short_rate=0.0),
}
SERIES = qfpde.EigenfunctionEngine(tolerance=1e-11)


def yield_curves():
    figure, panels = plt.subplots(1, 3, figsize=(11, 3.5), layout="constrained")
    maturities, marked = np.linspace(0, 30, 241), [1, 2, 3, 5, 10, 20, 30]
    for axes, (name, model) in zip(panels, MODELS.items(), strict=True):
        axes.plot(maturities, 100 * qfpde.zero_yields(model, maturities), label="Markov chain")
        axes.plot(marked, 100 * qfpde.zero_yields(model, marked, SERIES), "o", label="Series")
        axes.set(title=name, xlabel="maturity, years")
    panels[0].set(ylabel="zero yield, %")
    panels[0].legend(frameon=False)
    figure.savefig("sticky_yield_curves.png", dpi=150)


def convergence():
    figure, rows = plt.subplots(3, 2, figsize=(9, 9), sharex=True, layout="constrained")
    nodes = np.array([100, 200, 400, 800, 1600])
    for row, (name, model) in zip(rows, MODELS.items(), strict=True):
        for axes, maturity in zip(row, (0.5, 30), strict=True):
            bond = qfpde.ZeroCouponBond(model, maturity)
            true_price = bond.price(SERIES)
            for scheme in (1, 2):
                engines = (qfpde.CTMCEngine(scheme=scheme, nodes=int(n)) for n in nodes)
                errors = [abs(bond.price(engine) - true_price) for engine in engines]
                order = np.log2(errors[-2] / errors[-1])
                axes.loglog(nodes, errors, "o-", label=f"Scheme {scheme}: order {order:.2f}")
            axes.set_title(f"{name}, {maturity:g} years")
            axes.set_xticks(nodes, map(str, nodes))
            axes.minorticks_off()
            axes.legend(frameon=False)
    figure.supxlabel("nodes")
    figure.supylabel("error in the bond's price")
    figure.savefig("sticky_convergence.png", dpi=150)


def simulated_prices():
    figure, panels = plt.subplots(1, 2, figsize=(10, 4), sharey=True, layout="constrained")
    engines = {"Markov chain": qfpde.CTMCSimulationEngine(1000), "Euler": qfpde.EulerEngine(1000)}
    maturities = np.arange(1, 11)
    for axes, rho in zip(panels, (4e-3, 0.1), strict=True):
        model = replace(MODELS["Model 1"], rho=rho)
        true_prices = qfpde.discount_factors(model, maturities, SERIES)
        axes.plot(maturities, true_prices, label="True")
        for name, engine in engines.items():
            samples = qfpde.simulate_paths(model, maturities, engine).discount_factors
            prices, errors = samples.mean(axis=0), samples.std(axis=0, ddof=1) / len(samples) ** 0.5
            axes.errorbar(maturities, prices, 2.576 * errors, fmt=".", capsize=3, label=name)
            print(
                f"rho {rho:<5g} {name:12} at 10 years: {prices[-1]:.4f} ± {errors[-1]:.4f}"
                f" (true {true_prices[-1]:.4f})"
            )
        axes.set(title=f"Model 1 with ρ = {rho:g}", xlabel="maturity, years")
    panels[0].set(ylabel="bond price, with 99% intervals")
    panels[0].legend(frameon=False)
    figure.savefig("sticky_simulated_prices.png", dpi=150)


def sample_paths():
    figure, panels = plt.subplots(1, 2, figsize=(10, 3.5), sharey=True, layout="constrained")
    engines = {
        "The Markov chain sticks at zero": qfpde.CTMCSimulationEngine(1, seed=1, nodes=500),
        "Euler's scheme does not": qfpde.EulerEngine(1, seed=1),
    }
    for axes, (title, engine) in zip(panels, engines.items(), strict=True):
        path = qfpde.simulate_paths(MODELS["Model 1"], np.linspace(0, 10, 6001), engine)
        axes.plot(path.times, 100 * path.rates[0], linewidth=0.7)
        axes.set(title=title, xlabel="years")
    panels[0].set(ylabel="short rate, %")
    figure.savefig("sticky_sample_paths.png", dpi=150)


# Euler's bias is what the last two figures set out to show.
warnings.filterwarnings("ignore", "EulerEngine is biased", qfpde.AccuracyWarning)
yield_curves()
convergence()
simulated_prices()
sample_paths()
