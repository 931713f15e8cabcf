"""What the compiled oracle and the engine tell each other, through arrays that both can see."""

import zlib
from typing import NamedTuple

from sarahlab.core.arrays import Indices, Vector

# Requests to the engine. Each first brings it up to date.
UPDATE, PREPARE, BEFORE_STEP, FULL_GRADIENT, OBJECTIVE, SAMPLES, DIVERGED, NEW_LOG = range(8)

# Slots of `counts`. The first three are the run's, and the next four are limits that the engine sets.
GRAD_EVALS, ITERATIONS, OUTER_LOOPS = 0, 1, 2
QUIET_EVALS, QUIET_ITERATIONS, MAX_OUTER_LOOPS, MAX_ITERATIONS = 3, 4, 5, 6
MOVED = 7  # the iterate has changed since the last request
LENT = 8  # how many samples the engine has just put into `samples`
# Samples are held for two batch sizes at once: each size, and the batches taken since the last request.
BATCH, TAKEN, OTHER_BATCH, OTHER_TAKEN = 9, 10, 11, 12
LOGS = 13  # how many names are logged
COUNTS = 14

MAX_LOGS = 64


class Shared(NamedTuple):
    counts: Indices
    w: Vector
    vector: Vector  # a full gradient coming in, or a point going out; a value comes back in its first entry
    samples: Indices
    log_keys: Indices
    log_values: Vector


def log_key(name: str) -> int:
    return zlib.crc32(name.encode())
