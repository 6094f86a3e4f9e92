"""Array kernels: vector lanes, tridiagonal and obstacle solvers, matrix exponentials."""
