"""Grids, operators, boundary conditions and solvers for one-dimensional diffusions."""
