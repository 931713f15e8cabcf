"""The ground that kernels stand on: numba and its disk cache, vector operations, and the rows of a matrix."""
