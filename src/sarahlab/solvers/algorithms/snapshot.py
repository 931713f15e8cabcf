"""SVRG, SCSG and SNVRG, which correct a sampled gradient at a snapshot."""

import math

from sarahlab.core.arrays import Vector
from sarahlab.core.quantities import SIZE, size_up_to
from sarahlab.solvers.algorithm import define
from sarahlab.solvers.estimators.corrected import CorrectedEstimator
from sarahlab.solvers.estimators.corrected_kernels import SNAPSHOT
from sarahlab.solvers.oracle import Oracle


@define(
    {"eta": "0.5/L", "m": "n/b", "b": 1},
    theory="b/(4*L*n**(2/3))",
    theory_defaults={"m": "4*n/(3*b)"},
    kinds={"m": SIZE},
)
def svrg(oracle: Oracle, eta: float, m: int, b: int) -> None:
    """Reddi et al.: the last iterate is the next snapshot."""
    v = CorrectedEstimator(oracle, b, SNAPSHOT)
    for _ in oracle.outer_loops():
        v.anchor(oracle.w, oracle.full_gradient())
        v.steps(m, eta)


@define(
    {"eta": "0.5/L", "b": 1, "batch": "n"},
    theory="(b/batch)**(2/3)/(6*L)",
    theory_defaults={"batch": "n"},
    kinds={"batch": SIZE},
)
def scsg(oracle: Oracle, eta: float, b: int, batch: int) -> None:
    """Lei et al.: SVRG with a geometric number of steps, from 0, whose mean is batch/b."""
    v = CorrectedEstimator(oracle, b, SNAPSHOT)
    for _ in oracle.outer_loops():
        v.anchor(oracle.w, _base_gradient(oracle, batch))
        v.steps(int(oracle.rng.geometric(b / (batch + b))) - 1, eta)


@define(
    {"eta": "1/L", "batch": "n", "levels": 2, "ratio": "max(2, batch**0.25)", "schedule": "geometric"},
    theory="1/(60*L_avg)",
    theory_defaults={"batch": "n", "levels": "max(1, log2(log2(max(batch, 2))))", "schedule": "theory"},
    kinds={"batch": SIZE, "levels": size_up_to(6), "ratio": SIZE, "schedule": ("geometric", "theory")},
)
def snvrg(oracle: Oracle, eta: float, batch: int, levels: int, ratio: int, schedule: str) -> None:
    """Zhou, Xu and Gu: nested snapshots, each level corrected against the one above.

    Level l makes T_l visits to the level below it. On the first its point is the one above, so its
    term is zero and is not computed. The lowest level is then SVRG's inner loop.
    """
    lengths, batches = _nested_schedule(oracle.n, batch, levels, ratio, schedule)
    v = CorrectedEstimator(oracle, batches[-1], SNAPSHOT)

    def visit(level: int, estimate: Vector) -> None:
        above = oracle.w
        if level == levels - 1:
            oracle.step(above - eta * estimate)
            v.anchor(above, estimate)
            v.steps(lengths[level] - 1, eta)
            return
        visit(level + 1, estimate)
        for _ in range(lengths[level] - 1):
            samples = oracle.sample(batches[level])
            visit(level + 1, estimate + oracle.gradient(oracle.w, samples) - oracle.gradient(above, samples))

    for _ in oracle.outer_loops():
        visit(0, _base_gradient(oracle, batch))


def _base_gradient(oracle: Oracle, batch: int) -> Vector:
    return oracle.full_gradient() if batch == oracle.n else oracle.gradient(oracle.w, oracle.sample(batch))


def _nested_schedule(n: int, batch: int, levels: int, ratio: int, schedule: str) -> tuple[list[int], list[int]]:
    """T_l and B_l for l = 1, ..., K. The theory's batches exceed n, and are capped there."""
    if schedule == "geometric":
        return [ratio] * levels, [max(batch // ratio**level, 1) for level in range(1, levels + 1)]
    deeper = range(2, levels + 1)
    lengths = [2, *(2 ** (2 ** (level - 2)) for level in deeper)]
    sizes = [6**levels * batch, *(6 ** (levels - level + 1) * batch / 2 ** (2 ** (level - 1)) for level in deeper)]
    return lengths, [min(math.ceil(size), n) for size in sizes]
