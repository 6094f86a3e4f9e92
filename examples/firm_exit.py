"""When to close a firm whose profit reverts to a mean that depends on the business cycle."""

import numpy as np

from qfpde import pde

DISCOUNT, SCRAP = 0.08, 1.0
MEANS = {"boom": 0.5, "slump": -0.6}

profit = pde.graded_grid(-5, 5, 2001, centre=0, scale=1)
regimes = [
    pde.Diffusion(profit, 0.3 * (mean - profit), 0.4, jumps=pde.Jumps(intensity=0.1, size=-0.5))
    for mean in MEANS.values()
]
economy = pde.SwitchingDiffusion(regimes, [[-0.1, 0.1], [0.4, -0.4]])

for_ever = pde.stationary_value(economy, profit, DISCOUNT)
with_exit = pde.optimal_stopping(economy, profit, DISCOUNT, SCRAP)
shares = pde.stationary_density(economy) @ economy.widths

for name, plain, value, share in zip(MEANS, for_ever, with_exit, shares, strict=True):
    print(
        f"{name} ({share:.0%} of the time): close below a profit of "
        f"{profit[value == SCRAP].max():.2f}; at zero profit the firm is worth "
        f"{np.interp(0, profit, value):.3f}, or {np.interp(0, profit, plain):.3f} with no exit"
    )
