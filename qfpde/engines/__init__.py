"""Pricing methods, one module or folder each."""
