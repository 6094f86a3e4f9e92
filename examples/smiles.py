"""Fit the synthetic sample chain, draw its smiles, and write the full report."""

from qfpde import desk

valuation = desk.value_chain(desk.sample_chain())
print(f"{valuation.within_spread:.1%} of clean quotes are priced within their spread")

figure = desk.plot_smiles(valuation)
figure.suptitle("Fitted smiles of the synthetic sample chain", fontweight="bold")
figure.savefig("smiles.png", dpi=140)
desk.write_report(valuation, "report.html")
print("Saved smiles.png and report.html")
