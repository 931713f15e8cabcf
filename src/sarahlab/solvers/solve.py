"""Run one algorithm on one problem."""

import itertools
import math
import warnings
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from sarahlab.core.arrays import Indices, as_point
from sarahlab.core.errors import SarahLabError
from sarahlab.core.quantities import NON_NEGATIVE, POSITIVE, read_seed
from sarahlab.core.schema import Status
from sarahlab.problems.base import Problem
from sarahlab.solvers.algorithm import Algorithm
from sarahlab.solvers.algorithms import find
from sarahlab.solvers.audit import IterateAudit
from sarahlab.solvers.engine import Budget, Engine, Stop
from sarahlab.solvers.monitor import Checkpoint, CheckpointMonitor
from sarahlab.solvers.oracle import Oracle
from sarahlab.solvers.result import Result
from sarahlab.solvers.sampling import Choose, Sampler
from sarahlab.solvers.settings import Settings, resolve

SAMPLES, CHOICES, AUDIT = range(3)  # the independent random streams of a run


class Solved(NamedTuple):
    result: Result
    checkpoints: list[Checkpoint]
    audit: IterateAudit | None
    log_paths: float  # the log of how many ways its samples could have fallen; infinite if it used ``oracle.rng``


def solve(
    problem: Problem,
    algo: str | Algorithm = "sarah",
    *,
    seed: int = 0,
    w0: ArrayLike | None = None,
    indices: Sequence[int] | Indices | None = None,
    checkpoint_every: float | str | None = None,
    audit: float | str = 0,
    **settings: Any,
) -> Result:
    """Minimise ``problem`` with the named algorithm, or with one made by ``@algorithm``.

    ``settings`` are ``eta``, ``m``, ``b``, ``gamma``, ``L``, ``sampling``, the algorithm's own options,
    and the budgets ``passes``, ``outer_loops``, ``iterations`` and ``tol``. Each number may be an
    expression such as ``"0.5/L"``. ``indices`` replays given samples. ``checkpoint_every`` is in
    passes, and ``"never"`` keeps the two ends only. ``audit`` measures the mean of ‖∇F‖² over the
    iterates: ``"all"`` evaluates each one, and a number k samples about k of every doubling.
    """
    if not isinstance(problem, Problem):
        raise SarahLabError(f"solve needs a Problem, not {type(problem).__name__}")
    algorithm = find(algo)
    resolved = resolve(problem, algorithm, {key: value for key, value in settings.items() if value is not None})
    if resolved.ignored:
        warnings.warn(f"{algorithm.name} does not use {', '.join(resolved.ignored)}", stacklevel=2)
    spacing, density = read_spacing(checkpoint_every, problem.n), read_audit(audit)
    solved = run(problem, algorithm, resolved, read_seed("seed", seed), spacing, density, w0=w0, indices=indices)
    return solved.result


def read_spacing(value: object, n: int) -> float | None:
    if value is None:
        return None
    return math.inf if value == "never" else POSITIVE.of("checkpoint_every", value, n=n)


def read_audit(value: object) -> float:
    return math.inf if value == "all" else NON_NEGATIVE.of("audit", value)


def run(
    problem: Problem,
    algorithm: Algorithm,
    settings: Settings,
    seed: int,
    spacing: float | None,
    density: float,
    *,
    repetition: int = 0,
    w0: ArrayLike | None = None,
    indices: Sequence[int] | Indices | None = None,
    choose: Choose | None = None,
    progress: Callable[[int], None] | None = None,
) -> Solved:
    """``solve`` with everything resolved. Repetitions of one seed are independent. ``choose`` decides each draw."""

    purposes = set[int]()

    def generator(*purpose: int) -> np.random.Generator:
        purposes.add(purpose[0])
        return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(repetition, *purpose)))

    streams, scheme = itertools.count(), settings.sampling or "uniform"
    smoothness = problem.component_smoothness if scheme == "importance" else None
    sampler = Sampler(problem.n, scheme, smoothness, lambda: generator(SAMPLES, next(streams)), indices, choose)
    monitor = CheckpointMonitor(problem, spacing)
    audit = IterateAudit(density, generator(AUDIT)) if density else None
    start = as_point(np.array(problem.initial_point() if w0 is None else w0, dtype=np.float64), problem.d)
    engine = Engine(problem, start, _budget(problem.n, algorithm, settings), sampler, monitor, audit, progress)
    status = Status.COMPLETED
    with np.errstate(over="ignore", invalid="ignore"):  # divergence is a result
        try:
            algorithm.function(Oracle(engine, lambda: generator(CHOICES)), **settings.values)
        except Stop as stop:
            status = stop.status
        w, status, seconds = engine.finish(status)
    counts = (engine.grad_evals, engine.iterations, engine.outer_loops)
    values = settings.values | settings.budgets
    result = Result(w, status, *counts, seconds, values, settings.outside_theory, problem, monitor.points, audit)
    return Solved(result, monitor.points, audit, math.inf if CHOICES in purposes else sampler.log_paths)


def _budget(n: int, algorithm: Algorithm, settings: Settings) -> Budget:
    limits = dict(settings.budgets)
    if "passes" in limits:
        limits["grad_evals"] = math.floor(min(limits.pop("passes") * n * (1 + 1e-14), 2.0**62))
    restarts = algorithm.restarts and settings.values.get("batch", n) == n
    return Budget(**limits, whole_loops=algorithm.whole_loops, tol_each_pass=not restarts)
