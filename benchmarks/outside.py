"""Users' code against the built-in code that does the same."""

import math
import runpy
import tracemalloc
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from benchmarks.common import Row, medians
from benchmarks.tasks import task
from sarahlab import LinearLossProblem, LogisticProblem, Oracle, Problem, algorithm, solve

LOOPLESS = Path(__file__).parents[1] / "examples/loopless.py"
SPARSE_SAGA = LOOPLESS.with_name("sparse_saga.py")


class ConstantStep(NamedTuple):
    eta: float

    def step_size(self, t: int, v_sq: float, v_sq_sum: float) -> float:
        return self.eta


@algorithm(eta="0.5/L", m="n")
def own_sarah(oracle: Oracle, eta: float, m: int) -> None:
    v, rule = oracle.recursive_estimator(1), ConstantStep(eta)
    for _ in oracle.outer_loops():
        v.restart()
        v.first_step(rule)
        v.inner_steps(m, rule)


@algorithm(eta="0.5/L", m="n")
def polyak_sarah(oracle: Oracle, eta: float, m: int) -> None:
    for _ in oracle.outer_loops():
        v = oracle.full_gradient()
        for _step in range(m):
            w, batch = oracle.w, oracle.sample(1)
            g = oracle.gradient(w, batch)
            oracle.step(w - min(2 * oracle.objective(w, batch) / (float(g @ g) + 1e-12), eta) * v)
            v = v + oracle.gradient(oracle.w, batch) - g


@algorithm(eta="2/L", m="n")
def line_search_sarah(oracle: Oracle, eta: float, m: int) -> None:
    """The step is halved until it would lower the sampled component enough, by Armijo's rule."""
    for _ in oracle.outer_loops():
        v = oracle.full_gradient()
        for _step in range(m):
            w, batch, step = oracle.w, oracle.sample(1), eta
            g, value = oracle.gradient(w, batch), oracle.objective(w, batch)
            while oracle.objective(w - step * g, batch) > value - step / 2 * (g @ g):
                step /= 2
            oracle.step(w - step / 4 * v)
            v = v + oracle.gradient(oracle.w, batch) - g


class OwnLogistic(LinearLossProblem):
    convex = True
    curvature = 0.25

    def value(self, margin: float, y: float) -> float:
        return max(-y * margin, 0.0) + math.log1p(math.exp(-abs(margin)))

    def slope(self, margin: float, y: float) -> float:
        return -y / (1 + math.exp(y * margin))


def outside() -> Iterator[Row]:
    loopless = runpy.run_path(str(LOOPLESS))["loopless_svrg"]
    for data in map(task, ("a9a", "covtype", "news20")):
        ours, theirs = LogisticProblem(data.X, data.y), OwnLogistic(data.X, data.y)
        pairs = [
            ("outside step rule", partial(step_ns, ours, own_sarah), "sarah"),
            ("outside loss", partial(step_ns, theirs, "sarah"), "sarah"),
        ]
        if data.name != "news20":  # where a dense step is no match for a sparse one
            pairs.insert(0, ("loopless.py", partial(step_ns, ours, loopless, p=1e-12), "svrg"))
        for measure, timer, twin in pairs:
            timer()
            ns = medians({"own": timer, twin: partial(step_ns, ours, twin)}, 21)
            against = f"{twin}: {ns[twin]:.0f}"
            yield Row(measure, data.name, f"{ns['own']:.0f} ns a step", against, ns["own"] / ns[twin])


def function_values() -> Iterator[Row]:
    """Steps that need a component's value."""
    data = task("a9a")
    problem = LogisticProblem(data.X, data.y)
    for measure, method in {"Polyak rule": polyak_sarah, "line search": line_search_sarah}.items():
        step_ns(problem, method)
        ns = medians({"own": partial(step_ns, problem, method), "sarah": partial(step_ns, problem, "sarah")}, 21)
        yield Row(
            measure, data.name, f"{ns['own']:.0f} ns a step", f"sarah: {ns['sarah']:.0f}", ns["own"] / ns["sarah"]
        )


def in_python() -> Iterator[Row]:
    """What a method loses when it cannot be compiled."""
    data = task("a9a")
    problem = LogisticProblem(data.X, data.y)
    timer = partial(step_ns, problem, runpy.run_path(str(LOOPLESS))["loopless_svrg"], 20_000, p=1e-12)
    ns = medians({mode: partial(timer, compile=mode) for mode in (False, True)}, 11)
    yield Row(
        "loopless.py in Python",
        data.name,
        f"{ns[False]:.0f} ns a step",
        f"compiled: {ns[True]:.0f}",
        ns[False] / ns[True],
    )


def sparse_rows() -> Iterator[Row]:
    """On wide, sparse data: a method that steps in a row's columns, and one that steps in whole vectors."""
    data = task("news20")
    problem = LogisticProblem(data.X, data.y)
    sparse = runpy.run_path(str(SPARSE_SAGA))["sparse_saga"]
    loopless = runpy.run_path(str(LOOPLESS))["loopless_svrg"]
    pairs = {
        "sparse_saga.py": (partial(pass_ns, problem, sparse), "saga", partial(pass_ns, problem, "saga")),
        "loopless.py": (partial(step_ns, problem, loopless, 2000, p=1e-12), "svrg", partial(step_ns, problem, "svrg")),
    }
    for measure, (timer, twin, twins_timer) in pairs.items():
        timer()
        ns = medians({"own": timer, twin: twins_timer}, 21)
        yield Row(measure, data.name, f"{ns['own']:.0f} ns a step", f"{twin}: {ns[twin]:.0f}", ns["own"] / ns[twin])

    tracemalloc.start()  # which sees the arrays of compiled code too
    solve(problem, sparse, passes=3, checkpoint_every="never")
    peak, numbers = tracemalloc.get_traced_memory()[1], 8 * (problem.n + problem.d)
    tracemalloc.stop()
    against = f"n + d floats: {numbers / 1e6:.2g}"
    yield Row("memory of sparse_saga.py", data.name, f"{peak / 1e6:.2g} MB", against, peak / numbers)


def pass_ns(problem: Problem, algo: Any) -> float:
    """Nanoseconds for a step of a method that takes n of them in an outer loop, less its set-up."""
    long, short = (solve(problem, algo, outer_loops=count, checkpoint_every="never") for count in (5, 1))
    return 1e9 * (long.seconds - short.seconds) / (long.grad_evals - short.grad_evals)


def step_ns(problem: Problem, algo: Any, steps: int | None = None, **settings: Any) -> float:
    """Nanoseconds for a step of one long inner loop, less its full gradient."""
    steps = steps or 4 * problem.n
    loop = settings or {"m": steps}
    long, short = (solve(problem, algo, iterations=count, checkpoint_every="never", **loop) for count in (steps, 1))
    return 1e9 * (long.seconds - short.seconds) / (long.iterations - short.iterations)
