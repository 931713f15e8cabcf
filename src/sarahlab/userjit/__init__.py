"""Compiling users' functions. It is loaded on demand, and is the only home of numba's internals."""
