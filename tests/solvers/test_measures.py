"""Measures of an iterate, and costs other than passes."""

import itertools
import re

import numpy as np
import pandas as pd
import pytest
from support.places import CLI
from support.problems import make_data

from sarahlab import LeastSquaresProblem, SarahLabError, algorithm, load_data, load_runs, plot, solve, sweep

X, Y = make_data(n=40)
PROBLEM = LeastSquaresProblem(X, Y, l2=0.1)
MINIMISER = np.linalg.solve(X.T @ X / 40 + 0.1 * np.eye(6), X.T @ Y / 40)


def size(w, problem):
    return np.abs(w).sum()


def vandal(w, problem):
    w[:] = np.random.random()
    return 0


def broken(w, problem):
    return w[99]


def vector(w, problem):
    return w


def objective(w, problem):
    return 0.0


@pytest.fixture
def here(lab, monkeypatch):
    monkeypatch.chdir(lab.folder)
    return lab


def test_measures_are_numpys_and_change_neither_an_iterate_nor_a_cost():
    plain, measured = (solve(PROBLEM, "svrg", passes=7, metrics=m) for m in (None, [size, vandal, "distance_sq"]))
    np.testing.assert_array_equal(plain.w, measured.w)
    assert plain.grad_evals == measured.grad_evals
    gaps = [PROBLEM.objective(w) - PROBLEM.objective(MINIMISER) for w in (plain.w, np.zeros(6))]
    expected = [np.abs(plain.w).sum(), np.sum((plain.w - MINIMISER) ** 2), gaps[0] / gaps[1]]
    np.testing.assert_allclose(measured.trace[["size", "distance_sq", "relative_gap"]].iloc[-1], expected, rtol=1e-8)


@pytest.mark.parametrize(
    ("measure", "cause"),
    [
        (broken, r"the measure broken failed with IndexError.*test_measures\.py"),
        (vector, "the measure vector must return one real number"),
        (objective, "rename"),
        (lambda w, problem: 0, "made by def"),
        ("test_loss", "needs test rows"),
        ("distance", "distance_sq"),
    ],
)
def test_a_measure_that_fails_is_named(measure, cause):
    with pytest.raises(SarahLabError, match=cause):
        solve(PROBLEM, "gd", metrics=[measure])


def test_there_is_no_distance_where_the_minimiser_is_not_unique():
    with pytest.raises(SarahLabError, match="strongly convex"):
        solve(LeastSquaresProblem(X[:4], Y[:4], l2=0), "gd", metrics=["distance_sq"])


def test_the_test_loss_leaves_out_the_penalty(here):
    data = load_data("synthetic", n=80, d=4, holdout=0.25)
    margins = data.X_test @ (w := data.X.T @ data.y / (2 * 60))  # one step of size 1 from zero
    run = sweep(algo="gd", dataset=data, eta=1, iterations=1, metrics=[size], **{"problem.l2": 0.3}).runs.iloc[0]
    assert run["test_loss"] == pytest.approx(np.mean(np.logaddexp(0, -data.y_test * margins)), rel=1e-12)
    assert run["size"] == pytest.approx(np.abs(w).sum())


def error(w, problem):
    return np.abs(w - MINIMISER).max()


@pytest.mark.parametrize("metric", ["distance_sq", "relative_gap", "error"])
def test_a_run_stops_where_a_measure_first_meets_the_target_and_the_measure_is_drawn(here, metric):
    settings = {"problem": "least_squares", "problem.l2": 0.1, "target": 1e-5, "target_metric": metric}
    frames = sweep(algo="gd", dataset=(X, Y), metrics=[error], passes=500, checkpoint_every=1, **settings)
    values = frames.curves[metric].to_numpy()
    assert values[-1] <= 1e-5 < values[-2] and frames.runs["passes_to_target"][0] == len(values) - 1
    assert any(np.array_equal(line.get_ydata(), values) for line in plot(frames, metric=metric).axes[0].lines)


def test_an_edited_measure_gives_new_runs_and_two_versions_are_not_drawn_as_one(here):
    def version(factor):
        def scaled(w, problem):
            return factor * w[0]

        return scaled

    first, second = (sweep(algo="gd", dataset=(X, Y), passes=3, metrics=[version(k)]).runs for k in (1, 2))
    assert second["scaled"][0] == 2 * first["scaled"][0] != 0
    sweep(algo="sgd", dataset=(X, Y), passes=3, metrics=[version(1)])
    with pytest.warns(UserWarning, match="measured scaled by different code"):
        frames = load_runs()
    with pytest.raises(SarahLabError, match="measured scaled by different code"):
        plot(frames, metric="scaled")


def overflowing(w, problem):
    return np.inf if w @ w > 0.01 else -(w @ w)


@pytest.mark.long
def test_a_measure_that_stops_being_finite_has_no_final_value(here):
    frames = sweep(algo="gd", dataset=(X, Y), eta=[1e-3, 0.1], passes=30, metrics=[overflowing])
    assert list(frames.runs.sort_values("eta")["overflowing"].isna()) == [False, True]
    assert frames.curves.groupby("run_id")["overflowing"].count().min() > 1
    output = here.run("figures", "--x", "eta", "--metric", "overflowing", "--out", ".", script=CLI)
    assert "1 run(s) ended with no finite overflowing" in output
    assert list(np.isfinite(pd.read_csv("sensitivity.csv").sort_values("eta")["median"])) == [True, False]
    here.run("runs", "export", frames.runs["sweep"][0], "--out", "pack", script=CLI)
    assert load_runs(uri="sqlite:///pack/outputs/mlflow.db").runs["overflowing"].isna().sum() == 1


def test_a_method_cannot_log_over_a_measure_of_ours(here):
    @algorithm(cost=2.0)
    def logging(oracle, cost):
        oracle.log("distance_sq", cost)

    with pytest.raises(SarahLabError, match="every run tracks distance_sq already"):
        sweep(algo=logging, dataset=(X, Y), compile=False, **{"algo.cost": 5})


METHODS = """
from sarahlab import algorithm

def descend(oracle, eta, wasted, bits):
    for loop, _ in enumerate(oracle.outer_loops()):
        for _waste in range(wasted):
            oracle.full_gradient()
        oracle.step(oracle.w - eta * oracle.full_gradient())
        oracle.log("bits", bits * (loop + 1))
        oracle.log("each", bits)
        oracle.log("falling", 1 / (loop + 1))

@algorithm(eta="1/L_F")
def talker(oracle, eta):
    descend(oracle, eta, 0, 100)

@algorithm(eta="1/L_F")
def thinker(oracle, eta):
    descend(oracle, eta, 2, 10)
"""
SMALL = ("dataset=synthetic", "dataset.n=60", "dataset.d=4", "problem.l2=0.1", "compile=false", "checkpoint_every=1")
SMALL += ("hydra/launcher=basic", "seed=range(7)", "--tuning-seeds", "1", "--target", "1e-6")


@pytest.fixture
def counting(here):
    (here.folder / "methods.py").write_text(METHODS)
    (here.folder / "conf/algo").mkdir(parents=True)
    for name in ("talker", "thinker"):
        (here.folder / f"conf/algo/{name}.yaml").write_text(f"_target_: methods.{name}")
    return here


@pytest.mark.long
def test_the_cost_decides_who_wins(counting):
    winners = {}
    for cost in ("passes", "bits"):
        counting.run("compare", "algo=talker,thinker", "eta=1/L_F", *SMALL, "--cost", cost, script=CLI)
        winners[cost] = pd.read_csv("outputs/compare/compare_pairs.csv")["winner"][0].partition(",")[0]
    assert winners == {"passes": "talker", "bits": "thinker"}
    steps = load_runs(where={"algo": "talker"}).runs["passes_to_target"][0]
    costs = pd.read_csv("outputs/compare/compare.csv").set_index("algo")["cost"]
    assert costs.to_dict() == {"talker": 100 * steps, "thinker": 10 * steps}


@pytest.mark.long
def test_a_doubtful_cost_gives_no_verdict(counting):
    asked = ("compare", "algo=talker,thinker", "eta=1/L_F", *SMALL, "--cost")
    assert "logged only one value of each" in counting.run(*asked, "each", script=CLI)
    assert pd.read_csv("outputs/compare/compare_pairs.csv")["verdict"][0] == "undecided"
    assert re.search(r"Its gradients were 6\d\S* for talker", counting.run(*asked, "iterations", script=CLI))


@pytest.mark.long
def test_curves_run_over_a_counter_and_over_nothing_that_falls(counting):
    counting.run("-m", "algo=talker,thinker", "outer_loops=4", "checkpoint_every=1", "compile=false")
    ends = {max(line.get_xdata(), default=0) for line in plot(load_runs(), x="bits").axes[0].lines}
    assert {40, 400} <= ends
    counting.run("figures", "--x", "bits", script=CLI)
    assert "falling is no cost" in counting.run("figures", "--x", "falling", script=CLI, status=1)
    assert "logs no such counter" in counting.run("compare", "algo=gd", *SMALL, "--cost=bits", script=CLI, status=1)


@pytest.mark.long
def test_timed_runs_never_overlap_and_their_noise_is_reported(here):
    asked = [each.replace("basic", "joblib") for each in SMALL]
    output = here.run("compare", "algo=saga,svrg", "eta=0.3/L", "m=n", *asked, "--cost", "seconds", script=CLI)
    assert "Timing noise" in output and "too short for a verdict" in output
    spans = sorted((run.info.start_time, run.info.end_time) for run in here.every_run() if "n" in run.data.params)
    assert len(spans) >= 14 and all(end <= start for (_, end), (start, _) in itertools.pairwise(spans))
