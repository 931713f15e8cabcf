"""oracle.measure: it is free, it changes nothing, it is compiled, and its curve has the values that it should."""

import numpy as np
import pytest
from support.problems import make_data

from sarahlab import LogisticProblem, PiecewiseProblem, SarahLabError, algorithm, plot, solve, sweep

PROBLEM = LogisticProblem(*make_data(n=60, density=1), l2=0.1)
LARGE = {"dataset": "synthetic", "dataset.n": 2000}
CALLS = []


def potential(w, problem, snapshot, eta):
    value = problem.objective(w) + eta * np.sum((w - snapshot) ** 2)
    snapshot[:], w[:] = np.nan, np.nan  # which must not reach the run
    return value


def height(w, problem):
    return problem.objective(w)


def counted(w, problem):
    CALLS.append(1)
    return 0.0


@algorithm(eta="0.1/L", p=0.05)
def measuring(oracle, eta, p):
    snapshot, gradient = oracle.w.copy(), oracle.full_gradient()
    while True:
        oracle.measure(potential, snapshot, 2 * eta)
        oracle.measure(height)
        w, batch = oracle.w, oracle.sample()
        v = oracle.gradient(w, batch) - oracle.gradient(snapshot, batch) + gradient
        if oracle.rng.random() < p:
            snapshot, gradient = w.copy(), oracle.full_gradient()
        oracle.step(w - eta * v)


@algorithm(eta="0.1/L", p=0.05)
def silent(oracle, eta, p):
    snapshot, gradient = oracle.w.copy(), oracle.full_gradient()
    while True:
        w, batch = oracle.w, oracle.sample()
        v = oracle.gradient(w, batch) - oracle.gradient(snapshot, batch) + gradient
        if oracle.rng.random() < p:
            snapshot, gradient = w.copy(), oracle.full_gradient()
        oracle.step(w - eta * v)


@pytest.mark.parametrize("budget", [{"passes": 20}, {"iterations": 150}])
def test_measuring_changes_no_iterate_and_no_cost(budget):
    with_it, without = (solve(PROBLEM, method, compile=False, **budget) for method in (measuring, silent))
    assert (with_it.w == without.w).all() and with_it.grad_evals == without.grad_evals
    assert with_it.trace["objective"].equals(without.trace["objective"])


@pytest.mark.long
@pytest.mark.parametrize("keys", [{"passes": 20}, {"iterations": 150}, {"iterations": 40, "audit": "all"}])
def test_a_method_that_measures_is_compiled_and_has_the_same_curves(keys):
    compiled, in_python = (solve(PROBLEM, measuring, compile=mode, **keys) for mode in (True, False))
    assert compiled.compiled
    for name in ("potential", "height", "grad_evals"):
        np.testing.assert_allclose(compiled.trace[name], in_python.trace[name], rtol=1e-10)


@pytest.mark.parametrize("b", [1, 7, 60])
def test_a_checkpoint_has_the_value_at_its_own_iterate(b):
    @algorithm(eta="0.1/L", b=1)
    def sgd(oracle, eta, b):
        while True:
            oracle.measure(height)
            oracle.step(oracle.w - eta * oracle.gradient(oracle.w, oracle.sample(b)))

    trace = solve(PROBLEM, sgd, b=b, passes=9, compile=False).trace
    np.testing.assert_allclose(trace["height"], trace["objective"], rtol=1e-12)


@pytest.mark.parametrize("compile", [False, pytest.param(True, marks=pytest.mark.long)])
def test_a_checkpoint_in_an_occasional_full_gradient_has_the_right_value_or_none(compile):
    large = LogisticProblem(*make_data(n=2000, density=1), l2=0.1)
    keys = {"passes": 12, "p": "1/n", "compile": compile}
    some, every = (solve(large, measuring, audit=audit, **keys).trace for audit in (0, "all"))
    is_kept = some["potential"].notna()
    assert 3 < is_kept.sum() < every["potential"].notna().sum()
    np.testing.assert_allclose(some["potential"][is_kept], every["potential"][is_kept], rtol=1e-12)


def test_with_few_steps_in_a_pass_the_curve_has_no_gap():
    assert solve(PROBLEM, measuring, passes=20, p=0.3, compile=False).trace["height"][2:].notna().all()


def test_a_quantity_that_is_measured_at_random_moments_has_a_curve():
    @algorithm(eta="0.1/L")
    def sgd(oracle, eta):
        while True:
            if oracle.rng.random() < 0.1:
                oracle.measure(height)
            oracle.step(oracle.w - eta * oracle.gradient(oracle.w, oracle.sample()))

    some, every = (solve(PROBLEM, sgd, passes=20, compile=False, audit=audit).trace["height"] for audit in (0, "all"))
    assert some.isna().sum() <= 2 and some[5:].equals(every[5:])


def test_a_final_value_that_was_not_evaluated_is_refused(lab, monkeypatch):
    monkeypatch.chdir(lab.folder)
    frames = sweep(algo=measuring, eta=["0.1/L", "0.2/L"], p="1/n", passes=8, seed=[5, 6], compile=False, **LARGE)
    assert plot(frames, metric="height").axes
    with pytest.raises(SarahLabError, match="has no final height"):
        plot(frames, metric="height", x="eta")


def test_a_quantity_is_evaluated_only_around_checkpoints():
    @algorithm(eta="0.1/L")
    def sgd(oracle, eta):
        while True:
            oracle.measure(counted)
            oracle.step(oracle.w - eta * oracle.gradient(oracle.w, oracle.sample()))

    CALLS.clear()
    assert solve(PROBLEM, sgd, passes=10, compile=False).iterations == 600
    assert 10 <= len(CALLS) <= 40


def noisy(w, problem):
    return np.random.default_rng().normal()


def drawing(w, problem, rng):
    return rng.normal()


def vector(w, problem):
    return w * [1, 1]


def suboptimality(w, problem):
    return 0.0


@pytest.mark.parametrize(
    ("measure", "message"),
    [
        (lambda oracle: oracle.measure(noisy), "noisy draws random numbers"),
        (lambda oracle: oracle.measure(drawing, oracle.rng), "drawing draws random numbers"),
        (lambda oracle: oracle.measure(vector), "must return one real number"),
        (lambda oracle: oracle.measure(height, 1), "height failed with TypeError"),
        (lambda oracle: oracle.measure(suboptimality), "tracks something called suboptimality already"),
        (lambda oracle: oracle.measure(lambda w, problem: 0), "made by def"),
        (lambda oracle: oracle.measure(0.5), "made by def"),
        (lambda oracle: (oracle.log("height", 1), oracle.measure(height)), "two things called height"),
    ],
)
def test_what_is_no_function_of_the_state_is_refused(measure, message):
    with pytest.raises(SarahLabError, match=message):
        solve(PiecewiseProblem([1, 2]), algorithm()(measure), iterations=1, compile=False)


def test_a_step_may_follow_the_horizon_and_the_start():
    problem = PiecewiseProblem([1, 3], start=2)
    assert solve(problem, "sgd", eta="1/(L*sqrt(T))", iterations=4).settings["eta"] == pytest.approx(1 / 6)
    assert solve(problem, "sgd", eta="gap/dist_sq/T", iterations=4, w0=[5]).settings["eta"] == pytest.approx(1 / 4)
    assert solve(problem, "sgd", eta="1/dist_sq", iterations=4, w0=[5]).settings["eta"] == pytest.approx(1 / 25)
    with pytest.raises(SarahLabError, match="name T, so give the budget iterations"):
        solve(problem, "sgd", eta="1/(L*sqrt(T))", passes=4)
