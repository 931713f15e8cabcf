"""The ground that kernels stand on: numba and its disk cache, vector operations, and the rows of a matrix.

``kernels/rows.py`` chooses how rows are read when a problem is built. Short rows are read four adjacent entries at
a time where they have such runs, and rows of 48 entries or more in plain loops that the compiler unrolls.

A kernel is kept on disk in a folder that is named after the source that it can reach (``kernels/disk_cache.py``).
That source is its own module, the modules of its arguments' classes, all that those import, and any user's code
among the arguments. So an edit never leaves a stale kernel, and keeps the kernels that it cannot affect. When
several processes need one kernel, the first compiles it and the others wait.

A step on a short row is one chain of dependent operations, and takes 50 ns even in the cache. Narrower indices,
other prefetch distances and huge pages gained nothing.
"""
