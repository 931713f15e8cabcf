"""The point, the cost and the logs with which a run ends, in whichever order its method works."""

import sys

import numpy as np
import pytest
from support.problems import make_data

from sarahlab import LogisticProblem, QuadraticProblem, SarahLabError, algorithm, expectation, solve

PROBLEM, N, ETA = LogisticProblem(*make_data(n=30), l2=0.1), 30, 0.5
ITERATES = [solve(PROBLEM, "gd", eta=ETA, iterations=t).w for t in range(1, 5)]


@algorithm()
def averages_each_loop(oracle):
    g = oracle.full_gradient()
    while True:
        total = np.zeros(oracle.d)
        for _ in range(3):
            oracle.step(oracle.w - ETA * g)
            g = oracle.full_gradient()
            total += oracle.w
        oracle.restart_from(total / 3)
        g = oracle.gradient(oracle.w, np.arange(oracle.n))
        oracle.log("restarts", 1)


@algorithm()
def averages_at_the_end(oracle):
    total, g = np.zeros(oracle.d), oracle.full_gradient()
    for _ in oracle.outer_loops():
        oracle.step(oracle.w - ETA * g)
        g = oracle.full_gradient()
        total += oracle.w
    hand_over(oracle, total / 3)


def hand_over(oracle, w):
    if oracle.objective(w) < np.inf:
        oracle.restart_from(w)


@pytest.mark.parametrize(
    ("method", "compile"), [(averages_each_loop, False), (averages_each_loop, True), (averages_at_the_end, False)]
)
def test_a_point_that_is_handed_over_after_a_further_gradient_is_the_result(method, compile):
    result = solve(PROBLEM, method, iterations=3, compile=compile)
    np.testing.assert_allclose(result.w, np.mean(ITERATES[:3], axis=0), atol=1e-14)
    assert (result.iterations, result.grad_evals, result.status) == (3, 4 * N, "completed")
    assert result.trace["objective"].iloc[-1] == pytest.approx(PROBLEM.objective(result.w))
    assert "restarts" not in result.trace and result.ending.was_handed_over
    summed = expectation(PROBLEM, method, "suboptimality", {"iterations": 3})
    assert summed == pytest.approx(result.trace["suboptimality"].iloc[-1])


@pytest.mark.parametrize("compile", [False, True])
def test_work_towards_a_step_that_is_never_taken_costs_nothing(compile):
    result = solve(PROBLEM, averages_each_loop, iterations=2, compile=compile)
    np.testing.assert_allclose(result.w, ITERATES[1], atol=1e-14)
    assert list(result.trace["grad_evals"]) == [0, N, 2 * N] and result.grad_evals == 2 * N


def logs_before_its_step(oracle):
    for t in oracle.outer_loops():
        g = oracle.full_gradient()
        oracle.log("bits", 10 * t)
        oracle.step(oracle.w - ETA * g)


def logs_after_its_step(oracle):
    for t in oracle.outer_loops():
        oracle.step(oracle.w - ETA * oracle.full_gradient())
        oracle.log("bits", 10 * t)


def steps_first(oracle):
    g, bits = oracle.full_gradient(), 10
    while True:
        oracle.log("bits", bits)
        oracle.step(oracle.w - ETA * g)
        g, bits = oracle.gradient(oracle.w, np.arange(oracle.n)), bits + 10


@pytest.mark.parametrize("budget", [{"iterations": 4}, {"passes": 4.5}])
@pytest.mark.parametrize("function", [logs_before_its_step, logs_after_its_step, steps_first])
def test_a_total_that_is_logged_on_either_side_of_its_step_goes_with_that_iterate(function, budget):
    trace = solve(PROBLEM, algorithm()(function), compile=False, **budget).trace
    assert trace["iterations"].iloc[-1] == 4
    assert list(trace["bits"].fillna(0)) == list(10 * trace["iterations"])


@pytest.mark.parametrize("status", [None, 3])
def test_sys_exit_is_a_failure_of_the_method(status):
    @algorithm()
    def quits(oracle):
        sys.exit(status)

    with pytest.raises(SarahLabError, match=r"quits called sys.exit \(test_run_endings.py, line \d+\)"):
        solve(PROBLEM, quits, compile=False)


def test_runs_that_end_early_have_no_sampled_mean():
    @algorithm()
    def gives_up(oracle):
        while oracle.rng.random() < 0.5:
            oracle.step(oracle.w)

    with pytest.raises(SarahLabError, match="of the 50 runs overflowed or ended early"):
        expectation(QuadraticProblem([1]), gives_up, "suboptimality", {"iterations": 2}, samples=50)
