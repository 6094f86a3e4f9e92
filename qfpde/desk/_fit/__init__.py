"""Fits smiles and borrow costs to a chain's quotes."""
