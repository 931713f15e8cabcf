"""SVRG, SCSG and SNVRG, which correct a sampled gradient at a snapshot."""

import math
from dataclasses import replace

from sarahlab.core.arrays import Vector
from sarahlab.core.errors import SarahLabError
from sarahlab.core.quantities import BATCH_SIZE, SIZE, SWITCH, Word, size_up_to
from sarahlab.core.schema import Look
from sarahlab.solvers.algorithm import Algorithm, Condition, define
from sarahlab.solvers.oracle import Oracle


def with_stored_slopes(algorithm: Algorithm) -> Algorithm:
    """Add the switch by which a step costs b and not 2b, as it does where a linear model keeps a slope for each row."""
    defaults, kinds = {**algorithm.defaults, "store_slopes": False}, {**algorithm.kinds, "store_slopes": SWITCH}
    return replace(algorithm, defaults=defaults, kinds=kinds, conventions=("store_slopes",))


@with_stored_slopes
@define(
    {"eta": "0.5/L", "m": "n/b", "b": 1},
    kinds={"m": SIZE},
    takes_prox=True,
    look=Look("SVRG", "#332288", "p"),
    theory="b/(4*L*n**(2/3))",
    theory_defaults={"m": "4*n/(3*b)"},
    conditions=(Condition(lambda scope: scope("b") ** 3 < scope("n") ** 2, "the theorem needs b < n**(2/3)"),),
    rate=2 / 3,
)
def svrg(oracle: Oracle, eta: float, m: int, b: int, store_slopes: bool) -> None:
    """Reddi et al.: the last iterate is the next snapshot."""
    v = oracle.corrected_estimator(b, "slopes" if store_slopes else "snapshot")
    for _ in oracle.outer_loops():
        v.anchor(oracle.w, oracle.full_gradient())
        v.steps(m, eta)


@with_stored_slopes
@define(
    {"eta": "0.5/L", "b": 1, "batch": "n"},
    kinds={"batch": BATCH_SIZE},
    look=Look("SCSG", "#AA4499", "d"),
    theory="(b/batch)**(2/3)/(6*L)",
    theory_defaults={"batch": "n"},
    conditions=(Condition(lambda scope: scope("batch") >= 9, "the theorem needs batch >= 9"),),
    rate=2 / 3,
    tune=("eta", "batch"),
)
def scsg(oracle: Oracle, eta: float, b: int, batch: int, store_slopes: bool) -> None:
    """Lei et al.: SVRG with a geometric number of steps, from 0, whose mean is batch/b."""
    if store_slopes and batch < oracle.n:
        raise SarahLabError("store_slopes needs batch=n, as only a full gradient finds every row's slope")
    v = oracle.corrected_estimator(b, "slopes" if store_slopes else "snapshot")
    for _ in oracle.outer_loops():
        v.anchor(oracle.w, _base_gradient(oracle, batch))
        v.steps(int(oracle.rng.geometric(b / (batch + b))) - 1, eta)


@define(
    {"eta": "1/L", "batch": "n", "levels": 2, "ratio": "max(2, batch**0.25)", "schedule": "geometric"},
    kinds={"batch": BATCH_SIZE, "levels": size_up_to(6), "ratio": SIZE, "schedule": Word(("geometric", "theory"))},
    look=Look("SNVRG", "#999933", "H"),
    theory="1/(60*L_avg)",
    theory_defaults={"batch": "n", "levels": "max(1, log2(log2(max(batch, 2))))", "schedule": "theory"},
    rate=1 / 2,
    tune=("eta", "ratio"),
)
def snvrg(oracle: Oracle, eta: float, batch: int, levels: int, ratio: int, schedule: str) -> None:
    """Zhou, Xu and Gu: nested snapshots, each level corrected against the one above.

    Level l makes T_l visits to the level below it. On the first its point is the one above, so its
    term is zero and is not computed. The lowest level is then SVRG's inner loop.
    """
    lengths, batches = _nested_schedule(oracle.n, batch, levels, ratio, schedule)
    v = oracle.corrected_estimator(batches[-1])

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

    # Theorem 12 of the journal version: T_1 = T_2 is the 2^K-th root of B, and each later root is half as deep.
    lengths = [_repeated_root(batch, times) for times in (levels, *range(levels, 1, -1))]
    sizes = [6 ** (levels - level) * math.prod(lengths[level:]) ** 2 for level in range(levels)]
    return lengths, [min(size, n) for size in sizes]


def _repeated_root(number: int, times: int) -> int:
    """⌊number^(2^−times)⌋, without rounding errors."""
    for _ in range(times):
        number = math.isqrt(number)
    return number
