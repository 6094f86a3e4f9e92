"""Keeps values that decay towards zero out of the subnormal numbers, which are slow."""

# What a worthless node holds.
NOTHING = 1e-200
