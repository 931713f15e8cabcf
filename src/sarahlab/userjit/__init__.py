"""Compiling users' functions. It is loaded on demand, and is the only home of numba's internals.

``userjit/functions.py`` jits a copy of the function and of its helpers, and ``userjit/compiler.py`` adds these
steps to numba's. ``naming.py`` puts a ``Call`` in the place of each function, so numba's own versions are out of
reach unless the list names them. ``guard.py`` holds each typed statement to the list in ``allowed.py``, and
``mixed_numbers.py`` finds arrays that may hold integers in Python. ``routing.py`` rewrites what numba would compute
otherwise, such as a product of integers, as a call. ``calls.py`` makes a call in one of three ways: by numba, by a
loop of ours in ``natives/``, which is compiled once and kept on disk, or by NumPy itself.

``mends.py`` corrects faults of numba itself while it compiles. Any error in machine code becomes ``CannotGoOn``,
and the job is run again in Python, which then gives the right result or the right error.

Write a native only if the call's few microseconds matter. The oracle in ``solvers/compiled_oracle.py`` takes
samples and steps by itself until something is due, such as a checkpoint or the end of a budget. It then calls back
through ``solvers/machine_code.py``, so the same ``Engine`` keeps the books in both forms.
"""
