"""What every algorithm promises, on every path."""

import inspect

import numpy as np
import pytest
import scipy.sparse as sp
from support.dense import SLOPES, assert_matches
from support.problems import make_data

import sarahlab
from sarahlab import LogisticProblem, Problem, SarahLabError, solve
from sarahlab.solvers.algorithms import ALGORITHMS

X, Y = make_data(n=36)
LINEAR = LogisticProblem(sp.csr_array(X), Y, l2=0.05)
every_algorithm = pytest.mark.parametrize("algo", ALGORITHMS)
NOISY = ("sgd", "sgd_decay", "storm", "adam")  # their noise does not vanish at the optimum
DUAL = ("sdca", "sdca_local", "miso")  # they need a convex linear model with l2 > 0


class Instrumented(Problem):
    """The same objective in plain Python. It counts each gradient that is not asked for by the monitor."""

    def __init__(self):
        self.n, self.d, self.l2, self.seen = LINEAR.n, LINEAR.d, LINEAR.l2, 0
        self.component_smoothness = LINEAR.component_smoothness

    def objective(self, w):
        return LINEAR.objective(w)

    def component_gradient(self, i, w):
        frame = inspect.currentframe()
        while frame and not frame.f_code.co_filename.endswith("monitor.py"):
            frame = frame.f_back
        self.seen += frame is None
        return SLOPES["logistic"](X[i] @ w, Y[i]) * X[i] + self.l2 * w


def variants(algo):
    definition = ALGORITHMS[algo]
    yield {}
    if "b" in definition.defaults:
        yield {"b": 4}
    if "importance" in definition.sampling:
        yield {"sampling": "importance"}
    yield from {
        "sgd": [{"decay": 2, "b": 2}, {"momentum": 0.9, "decay": 1}],
        "miso": [{"delta": 1}],
        "s2gd": [{"nu": 0}, {"nu": "0.5/eta"}],
        "katyusha": [{"sigma": 0}],
        "storm": [{"c": "L**2", "offset": 0.1}],
        "proxsarah": [{"schedule": "constant"}],
        "scsg": [{"batch": 12}],
        "snvrg": [{"eta": "theory"}, {"batch": 27, "levels": 3, "ratio": 3}, {"levels": 3, "schedule": "theory"}],
        "saga": [{"sampling": "importance", "b": 5}],
    }.get(algo, [])


@pytest.mark.long
@every_algorithm
def test_both_paths_equal_the_dense_reference_and_count_what_they_use(algo):
    for settings in variants(algo):
        assert_matches(LINEAR, algo, X, Y, "logistic", outer_loops=3, **settings)
        if algo in DUAL:
            continue
        problem = Instrumented()
        result = assert_matches(problem, algo, X, Y, "logistic", outer_loops=3, **settings)
        assert result.grad_evals == problem.seen > 0


@every_algorithm
def test_the_seed_alone_decides_the_result(algo):
    for sampling in ALGORITHMS[algo].sampling or [None]:
        first, again, other = (solve(LINEAR, algo, passes=12, seed=seed, sampling=sampling) for seed in (1, 1, 2))
        assert np.array_equal(first.w, again.w)
        assert np.array_equal(first.w, other.w) == (algo == "gd")


@every_algorithm
def test_measuring_changes_nothing(algo):
    for budget in ({"passes": 20}, {"tol": 1e-3, "passes": 60}):
        plain = solve(LINEAR, algo, checkpoint_every="never", **budget)
        for measuring in ({}, {"checkpoint_every": 0.13}, {"checkpoint_every": "1/n", "audit": "all"}, {"audit": 1}):
            result = solve(LINEAR, algo, **budget, **measuring)
            assert (result.grad_evals, result.status) == (plain.grad_evals, plain.status)
            assert np.array_equal(result.w, plain.w)


@every_algorithm
def test_budgets_are_kept(algo):
    result = solve(LINEAR, algo, passes=7.5)
    assert 6.5 * LINEAR.n <= result.grad_evals <= 7.5 * LINEAR.n
    assert result.trace["grad_evals"].is_monotonic_increasing
    assert result.trace["grad_evals"].iloc[-1] == result.grad_evals
    assert result.trace["objective"].iloc[-1] == pytest.approx(LINEAR.objective(result.w), rel=1e-14)
    assert solve(LINEAR, algo, outer_loops=2, passes=1000).outer_loops == 2
    assert 29 * LINEAR.n <= solve(LINEAR, algo).grad_evals <= 30 * LINEAR.n
    iterations = solve(LINEAR, algo, iterations=50).iterations
    assert 50 <= iterations <= 50 + LINEAR.n if algo == "sarahpp" else iterations == 50  # Algorithm 3 ends its loop
    converged = solve(LINEAR, algo, tol=2e-3)
    assert converged.status == "converged"
    assert np.sum(LINEAR.gradient(converged.w) ** 2) <= 2e-3


@pytest.mark.long
@pytest.mark.parametrize("name", ["sigmoid", "penalised", "network", "quadratic", "chain"])
@pytest.mark.parametrize("algo", [algo for algo in ALGORITHMS if algo not in DUAL])
def test_it_makes_progress_on_every_problem(algo, name):
    problem = {
        "sigmoid": lambda: sarahlab.SigmoidProblem(LINEAR.X, Y),
        "penalised": lambda: sarahlab.PenalisedLogisticProblem(LINEAR.X, Y, penalty=0.01),
        "network": lambda: sarahlab.NetworkProblem(LINEAR.X, Y, hidden=3),
        "quadratic": lambda: sarahlab.QuadraticProblem(np.linspace(0.1, 1, 20)),
        "chain": lambda: sarahlab.ChainProblem(9, 1e-5),
    }[name]()
    objective = solve(problem, algo, passes=40, compile=False).trace["objective"]
    assert objective.iloc[-1] < objective.iloc[0]


AT_THE_FLOOR = {
    "sparse logistic": lambda: LINEAR,
    "large targets": lambda: sarahlab.LeastSquaresProblem(LINEAR.X, 1e6 * Y, l2=0.5),
    "exact fit": lambda: sarahlab.LeastSquaresProblem(LINEAR.X, X @ np.arange(6), l2=0),
    "nonconvex": lambda: sarahlab.PenalisedLogisticProblem(LINEAR.X, Y),
}


@pytest.mark.long
@pytest.mark.parametrize(
    ("algo", "name"),
    [
        (algo, name)
        for algo in ALGORITHMS
        for name in list(AT_THE_FLOOR)[: 2 if algo in (*DUAL, "katyusha") else None]  # these need mu > 0 to get there
        if algo not in NOISY
    ],
)
def test_rounding_never_drives_it_from_the_optimum(algo, name):
    problem = AT_THE_FLOOR[name]()
    start_sq = np.sum(problem.gradient(problem.initial_point()) ** 2)
    options = {"epsilon": start_sq} if algo == "spider" else {}  # or its moves are too short for the large targets
    trace = solve(problem, algo, passes=2000, **options).trace
    is_at_the_floor = trace["grad_norm_sq"] < 1e-26 * start_sq
    assert trace["passes"][is_at_the_floor].min() < 1000
    assert trace["passes"].iloc[-1] > 1998
    assert trace["grad_norm_sq"][is_at_the_floor.cummax()].max() < 1e-23 * start_sq


@every_algorithm
def test_theory_is_within_its_own_conditions_or_refused(algo):
    if algo in ("adaptive", *DUAL):
        with pytest.warns(UserWarning, match="does not use eta"):
            solve(LINEAR, algo, eta="theory", passes=2)
    elif algo in (*NOISY, "s2gd", "svrg_bb"):
        with pytest.raises(SarahLabError, match="no theoretical step"):
            solve(LINEAR, algo, eta="theory")
    else:
        assert bool(solve(LINEAR, algo, eta="theory", passes=2).outside_theory) == (algo in ("sarahplus", "saga"))
        assert solve(LINEAR, algo, eta="1.01*theory", passes=2).outside_theory


@pytest.mark.parametrize("algo", DUAL)
def test_dual_methods_are_exact_on_least_squares_and_refuse_what_they_cannot_solve(algo):
    problem = sarahlab.LeastSquaresProblem(LINEAR.X, X @ np.arange(6) + Y, l2=0.01)
    assert_matches(problem, algo, X, problem.y, "least_squares", outer_loops=3)
    for unfit in (
        Instrumented(),
        sarahlab.SigmoidProblem(X, Y),
        LogisticProblem(X, Y, l1=0.1),
        LogisticProblem(X, Y, 0),
    ):
        with pytest.raises(SarahLabError, match=f"{algo} needs"):
            solve(unfit, algo)
    with pytest.raises(SarahLabError, match="no other w0"):
        solve(LINEAR, algo, w0=np.ones(6))


@every_algorithm
def test_it_runs_compiled(algo):
    assert solve(LINEAR, algo, passes=3).compiled
