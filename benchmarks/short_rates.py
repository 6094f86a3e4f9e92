"""Bonds under the sticky OU rate: a whole curve beside one dense exponential, and four methods."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.linalg import expm

from benchmarks._timing import best_times, duration, print_table
from qfpde import (
    BondOption,
    Cap,
    CouponBond,
    StickyOU,
    UnsupportedError,
    discount_factors,
    floor_probability,
    pde,
    transition_density,
)
from qfpde._arrays import Floats
from qfpde.engines.chain._mesh import Level
from qfpde.engines.chain._rate_chains import RateChains
from qfpde.engines.chain._reach import reach
from qfpde.engines.chain._refinement import Resolution
from qfpde.numerics._exponentials import EXPONENTIALS, Extrapolation
from qfpde.numerics._jit import kernel
from qfpde.numerics._tridiagonal import factor, multiply, solve

REFERENCE = Path(__file__).parents[1] / "tests" / "reference" / "sticky_ou.csv"
PARAMETERS = ["kappa", "theta", "sigma", "rho", "short_rate"]
MATURITY = 10.0
NODES = (100, 200, 400, 800)
# The paper's five steps a month.
CRANK_NICOLSON_STEPS = round(60 * MATURITY)


def main() -> None:
    table = pd.read_csv(REFERENCE).query("quantity == 'bond'")
    curves = {
        StickyOU(*values): rows.set_index("time").value
        for values, rows in table.groupby(PARAMETERS, sort=False)
    }
    print_table(
        "Nine maturities to 30 years at 1e-7, beside scipy.linalg.expm on 400 states",
        ["model", "largest error", "curve", "expm", "ratio (target 20)"],
        [[str(n), *_curve_row(*curve)] for n, curve in enumerate(curves.items(), 1)],
    )
    for number, (model, curve) in enumerate(curves.items(), 1):
        print_table(
            f"Model {number}, a {MATURITY:g}-year bond on one chain: error, and time",
            ["nodes", *EXPONENTIALS, "Crank-Nicolson"],
            [[str(nodes), *_method_row(model, nodes, curve[MATURITY])] for nodes in NODES],
        )
    works = _contracts(next(iter(curves)))
    times = best_times(*works.values(), repeats=3)
    rows = [[name, duration(time)] for name, time in zip(works, times, strict=True)]
    print_table("Model 1 at the default tolerance", ["work", "time"], rows)


def _curve_row(model: StickyOU, true: pd.Series) -> list[str]:
    maturities, grid = true.index.to_numpy(), np.linspace(0, 1, 400)
    process = pde.Diffusion(
        grid, model.drift, model.sigma, lower=pde.Sticky(model.rho), upper=pde.Reflecting()
    )
    generator = maturities[-1] * (process.generator.toarray() - np.diag(grid))
    ours, theirs = best_times(lambda: discount_factors(model, maturities), lambda: expm(generator))
    error = np.abs(discount_factors(model, maturities) - true).max()
    return [f"{error:.0e}", duration(ours), duration(theirs), f"{theirs / ours:.0f}"]


def _method_row(model: StickyOU, nodes: int, true: float) -> list[str]:
    """Every method builds and solves the same chain, with no extrapolation in space."""
    chains = RateChains.spanning(model, reach(model, MATURITY), MATURITY)

    def by_exponential(name: str) -> float:
        chain = chains.discounting(Resolution(Level(nodes - 1), 2, EXPONENTIALS[name], 1e-8))
        return float(chain.present_values(np.ones(nodes), np.array([MATURITY]))[0])

    def by_crank_nicolson() -> float:
        chain = chains.discounting(Resolution(Level(nodes - 1), 2, Extrapolation, 1e-8))
        return chain.today(_crank_nicolson(chain.exponential.rates, MATURITY, CRANK_NICOLSON_STEPS))

    cells = []
    for work in (*(partial(by_exponential, name) for name in EXPONENTIALS), by_crank_nicolson):
        try:
            cells.append(f"{abs(work() - true):.1e}  {duration(best_times(work, repeats=2)[0])}")
        except UnsupportedError:
            cells.append("refused")
    return cells


@kernel
def _crank_nicolson(rates: Floats, maturity: float, steps: int) -> Floats:
    half = maturity / steps / 2
    down, up, leaving = half * rates[0], half * rates[1], half * (rates[0] + rates[1] + rates[2])
    factors, staying = np.empty_like(rates), 1 - leaving
    values, earlier = np.ones(len(down)), np.empty(len(down))
    factor(-down, 1 + leaving, -up, factors)
    for _ in range(steps):
        multiply(down, staying, up, values, earlier)
        solve(factors, earlier)
        values, earlier = earlier, values
    return values


def _contracts(model: StickyOU) -> dict[str, Callable[[], object]]:
    bond, calls = CouponBond(model, 10, 0.04), [(time / 2, 1.0) for time in range(10, 60)]
    return {
        "10-year coupon bond": bond.price,
        "30-year bond with 50 call dates": CouponBond(model, 30, 0.04, calls=calls).price,
        "2-year European put on the first": BondOption(bond, 0.97, 2, "put").price,
        "the same, American": BondOption(bond, 0.97, 2, "put", "american").price,
        "10-year quarterly cap": Cap(model, 0.04, 10).price,
        "floor probability at 10 years": partial(floor_probability, model, 10),
        "transition density at 10 years": partial(transition_density, model, 10),
    }


if __name__ == "__main__":
    main()
