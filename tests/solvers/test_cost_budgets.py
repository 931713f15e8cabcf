"""``max_cost``: any cost can be the budget."""

import itertools

import numpy as np
import pandas as pd
import pytest
from support.places import CLI
from support.problems import make_data

from sarahlab import LogisticProblem, SarahLabError, algorithm, plot, solve, sweep

PROBLEM = LogisticProblem(*make_data())


@algorithm(eta=0.1, price=7.0, logs_first=False)
def sender(oracle, eta, price, logs_first: bool):
    bits = 0.0
    while True:
        gradient = oracle.gradient(oracle.w, oracle.sample())
        bits += price
        if logs_first:
            oracle.log("bits", bits)
        oracle.step(oracle.w - eta * gradient)
        oracle.log("bits", bits)


@algorithm(eta=0.5)
def whole(oracle, eta):
    bits = 0
    while True:
        oracle.step(oracle.w - eta * oracle.full_gradient())
        bits += 100
        oracle.log("bits", bits)
        oracle.objective(oracle.w)


@pytest.mark.parametrize("compiled", [False, True])
@pytest.mark.parametrize("logs_first", [False, True])
@pytest.mark.parametrize("checkpoint_every", [None, "never", 0.1])
def test_a_run_ends_at_the_last_step_that_it_can_pay_for(compiled, logs_first, checkpoint_every):
    options = {"logs_first": logs_first, "compile": compiled}
    result = solve(PROBLEM, sender, cost="bits", max_cost=1000, checkpoint_every=checkpoint_every, **options)
    assert (result.iterations, result.trace["bits"].iloc[-1], result.status) == (142, 994, "completed")
    np.testing.assert_array_equal(result.w, solve(PROBLEM, sender, iterations=142, **options).w)
    assert result.trace["grad_evals"].is_monotonic_increasing
    assert result.trace["objective"].iloc[-1] == PROBLEM.objective(result.w)


@pytest.mark.parametrize(
    ("cost", "max_cost", "steps"),
    [
        ("bits", 350, 3),
        ("bits", 99, 0),
        ("function_evals", 100, 3),
        ("iterations", 4, 4),
        ("passes", 5, 5),
        ("grad_evals", 70, 2),
    ],
)
def test_each_unit(cost, max_cost, steps):
    result = solve(PROBLEM, whole, cost=cost, max_cost=max_cost, compile=False)
    w = np.zeros(PROBLEM.d)
    for _ in range(steps):
        w = w - 0.5 * PROBLEM.gradient(w)
    np.testing.assert_allclose(result.w, w, rtol=1e-13)
    assert result.iterations == steps and result.trace["grad_evals"].is_monotonic_increasing


def test_seconds_are_never_exceeded_and_another_budget_may_come_first():
    solve(PROBLEM, "saga")
    result = solve(PROBLEM, "saga", cost="seconds", max_cost=0.02, passes=1e9)
    assert result.trace["seconds"].max() <= 0.02 and result.seconds <= 0.02
    assert solve(PROBLEM, whole, cost="bits", max_cost=1e9, passes=2, compile=False).iterations == 2


@pytest.mark.parametrize("method", [sender, whole])
def test_seconds_are_kept_between_whichever_two_readings_of_the_clock_they_run_out(method, monkeypatch):
    monkeypatch.setattr("sarahlab.solvers.engine.clock", itertools.count().__next__)
    for seconds in range(1, 60):
        result = solve(PROBLEM, method, cost="seconds", max_cost=seconds, checkpoint_every=0.01, compile=False)
        assert result.trace["seconds"].is_monotonic_increasing
        assert result.trace["seconds"].iloc[-1] == result.seconds <= seconds


@algorithm(eta=0.1)
def local_steps(oracle, eta):
    bits = 0
    while True:
        gradient = oracle.gradient(oracle.w, oracle.sample())
        for _ in range(3):
            bits += 7
            oracle.log("bits", bits)
            oracle.step(oracle.w - eta * gradient)


@pytest.mark.parametrize("method", [sender, whole, local_steps])
def test_the_cost_at_a_checkpoint_is_enough_of_a_budget_to_reach_it(method):
    free = solve(PROBLEM, method, passes=3, checkpoint_every=0.2, compile=False).trace.iloc[1:-1]
    assert len(free) > 5
    for point in free[free["bits"] > 0].itertuples():
        paid = solve(PROBLEM, method, cost="bits", max_cost=point.bits, compile=False)
        assert (paid.iterations, PROBLEM.objective(paid.w)) == (point.iterations, point.objective)


@pytest.mark.parametrize(
    ("method", "options", "message"),
    [
        (whole, {"max_cost": 5}, "needs its unit"),
        (whole, {"cost": "bits"}, "unit of max_cost"),
        (whole, {"cost": "bit", "max_cost": 5}, "counted none"),
        (whole, {"cost": "objective", "max_cost": 5}, "is no cost"),
        ("saga", {"cost": "bits", "max_cost": 5}, "logs no such counter"),
        ("saga", {"cost": "function_evals", "max_cost": 5}, "has none"),
    ],
)
def test_a_budget_that_cannot_be_kept_is_refused(method, options, message):
    with pytest.raises(SarahLabError, match=message):
        solve(PROBLEM, method, compile=False, **options)


def test_a_sweep_is_drawn_over_its_budget_and_tests_no_theorem(lab, monkeypatch):
    monkeypatch.chdir(lab.folder)
    small = {"compile": False, "dataset.rows": 30}
    frames = sweep(algo=[sender, whole], cost="bits", max_cost=[500], **small)
    assert sorted(frames.runs["bits"]) == [497, 500] and set(frames.runs["max_cost"]) == {500}
    assert plot(frames).axes[0].get_xlabel() == "bits"
    other_unit = sweep(algo=whole, cost="function_evals", max_cost=500, **small).runs
    assert other_unit["iterations"].item() == 16
    timed = sweep(algo="sarah", eta="theory", cost="iterations", max_cost=20, **small).runs
    assert not any(column.startswith("theory.") for column in timed)


@pytest.mark.long
def test_a_comparison_keeps_within_it(lab):
    source = "from test_cost_budgets import sender, whole"
    (lab.folder / "methods.py").write_text(source)
    job = (
        "algo=methods.whole",
        "dataset=synthetic",
        "dataset.n=40",
        "dataset.d=3",
        "compile=false",
        "eta=[0.01,1/L_F]",
    )
    lab.run("compare", *job, "--target=1e-3", "--cost=bits", "max_cost=15000", "seed=0", script=CLI)
    assert max(run.final["bits"] for run in lab.source().runs()) == 15000  # which takes more than 100 passes
    assert pd.read_csv(lab.folder / "outputs/compare/compare.csv")["reached"].item() == 1
