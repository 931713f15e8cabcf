"""A winner, a best and a band rest on what the runs show."""

import numpy as np
import pandas as pd
import pytest
from support.places import CLI
from support.problems import make_data

from sarahlab import LogisticProblem, SarahLabError, algorithm, load_runs, plot, solve, sweep

METHODS = f"""
from sarahlab import algorithm

@algorithm(eta="1/L_F")
def steady(oracle, eta):
    while True:
        oracle.step(oracle.w - eta * oracle.full_gradient())

@algorithm(eta="1/L_F")
def forgetful(oracle, eta):
    '''It is the fastest to the target, and then starts again.'''
    start = oracle.w
    for loop in oracle.outer_loops():
        oracle.step(start if loop % 12 == 0 else oracle.w - 2 * eta * oracle.full_gradient())

@algorithm(bold=0, tune="bold", spare=1.0)
def gambler(oracle, bold, spare):
    '''Bold, it is fast on the tuning seed and a little slow on the others. Otherwise it is as fast as steady.'''
    is_lucky = oracle.rng.random() == {np.random.default_rng(np.random.SeedSequence(1000, spawn_key=(0, 1))).random()}
    eta = (1.25 if is_lucky else 0.7) if bold else 1.0
    while True:
        oracle.step(oracle.w - eta * 0.5 * oracle.full_gradient())
"""
PROBLEM = ("dataset=synthetic", "dataset.n=40", "dataset.d=3", "problem.l2=0.3", "compile=false")
ASKED = (*PROBLEM, "hydra/launcher=basic", "seed=range(6)", "checkpoint_every=1", "--tuning-seeds", "1")
SMALL = {"dataset": "synthetic", "dataset.n": 40, "dataset.d": 3, "compile": False}


@pytest.fixture
def here(lab, monkeypatch):
    monkeypatch.chdir(lab.folder)
    (lab.folder / "methods.py").write_text(METHODS)
    (lab.folder / "conf/algo").mkdir(parents=True)
    for name in ("steady", "forgetful", "gambler"):
        (lab.folder / f"conf/algo/{name}.yaml").write_text(f"_target_: methods.{name}\nbold: null")
    return lab


def compared(name):
    return pd.read_csv(f"outputs/compare/{name}.csv", keep_default_na=False)


@pytest.mark.long
def test_a_method_that_leaves_the_target_again_has_its_cost_and_wins_nothing(here):
    output = here.run(
        "compare", "algo=steady,forgetful", "eta=0.5", "passes=55", *ASKED, "--target", "1e-5", script=CLI
    )
    rows = compared("compare").set_index("algo")
    assert 1.5 * rows.loc["forgetful", "passes"] < rows.loc["steady", "passes"] == rows.loc["steady", "kept_from"]
    assert list(rows.index) == ["steady", "forgetful"] and rows.loc["forgetful", "kept_from"] == np.inf
    assert compared("compare_pairs")["verdict"].item() == "undecided"
    assert "forgetful, η = 0.5 left the target again" in output
    table = (here.folder / "outputs/compare/compare.tex").read_text(encoding="utf-8")
    (row,) = (line for line in table.splitlines() if line.startswith("forgetful"))
    assert "*" in row and "underline" not in row and "textbf" not in table


def test_sgd_does_not_keep_a_target_within_its_noise():
    problem = LogisticProblem(*make_data(n=200, d=5))
    aim = {"eta": "0.3/L", "target": 1e-2, "passes": 20, "checkpoint_every": 0.02}
    assert {solve(problem, "sgd", seed=seed, **aim).status for seed in range(15)} == {"converged"}
    watched = [solve(problem, "sgd", seed=seed, keep_target=True, **aim) for seed in range(15)]
    assert sum(result.status == "converged" for result in watched) < 15 / 2
    assert max(len(result.trace) for result in watched) < 20 / 0.02 / 2  # its checkpoints thin out
    steady = solve(problem, "gd", eta="1/L_F", target=1e-3, keep_target=True, passes=500).trace
    first = steady["passes"][steady["suboptimality"] <= 1e-3].min()
    assert steady["passes"].iloc[-1] == max(3 * first, first + 7)


@pytest.mark.long
def test_settings_that_were_a_little_lucky_in_tuning_lose_nothing_and_the_table_names_what_is_untuned(here):
    asked = ("algo=steady,gambler", "eta=0.5", "++algo.bold=[0,1]")
    (here.folder / "methods.py").write_text(
        METHODS.replace('eta="1/L_F")\ndef steady(oracle, eta', "eta=1, bold=0)\ndef steady(oracle, eta, bold")
    )
    output = here.run("compare", *asked, *ASKED, "--target", "1e-8", script=CLI)
    (pair,) = compared("compare_pairs").itertuples()
    assert pair.ratio_high < 0.8 and pair.verdict == "undecided"
    assert "is not shown to beat gambler at algo.bold=0" in output
    table = (here.folder / "outputs/compare/compare.tex").read_text(encoding="utf-8")
    assert "Not tuned: spare of gambler" in table and "underline" not in table


@pytest.mark.long
@pytest.mark.parametrize("stop", [{"target": 1e-4}, {"tol": 1e-5}])
def test_runs_that_stop_at_one_target_are_ranked_by_their_cost(here, stop):
    frames = sweep(algo=["saga", "svrg"], eta=["0.2/L", "0.5/L"], **stop)
    runs = frames.runs.sort_values("passes")
    assert list(runs["run_id"]) != list(runs.sort_values("suboptimality")["run_id"])
    output = here.run("figures", "--out", ".", script=CLI)
    final = pd.read_csv("convergence_final.csv")
    assert list(final["cost_to_target"]) == list(final["passes"]) == list(runs["passes"])
    assert f"{final['method'][0]} did best of 4" in output
    assert f"\\underline{{{runs['passes'].iloc[0]:.3g}}}" in (here.folder / "convergence_final.tex").read_text()
    assert sorted(plot(frames, x="eta").data["median"]) == list(runs["passes"])


@pytest.mark.long
@pytest.mark.parametrize("unequal", [{"target": [1e-2, 1e-4]}, {"passes": [3, 6]}])
def test_runs_with_different_targets_or_budgets_are_not_ranked(here, unequal):
    frames = sweep(algo="saga", eta=["0.2/L", "0.5/L"], **SMALL, **unequal)
    assert "none is named the best" in here.run("figures", "--out", ".", script=CLI)
    assert "\\underline" not in (here.folder / "convergence_final.tex").read_text()
    if "target" in unequal:
        with pytest.raises(SarahLabError, match="stopped at different targets"):
            plot(frames, x="eta")


@algorithm(eta="0.3/L_F")
def seldom_talks(oracle, eta):
    bits = 0
    while True:
        g = oracle.full_gradient()
        for _ in range(oracle.rng.integers(1, 4)):
            oracle.step(oracle.w - eta * g / 3)
        bits += 1000 * (oracle.rng.random() < 0.3)
        oracle.log("bits", bits)


@pytest.mark.long
@pytest.mark.parametrize("axis", ["bits", "iterations"])
def test_seeds_are_compared_at_equal_values_of_any_axis(here, axis):
    sweep(algo=seldom_talks, seed=range(5), passes=25, **SMALL)
    frames = load_runs(metrics=None)
    drawn = plot(frames, x=axis).data.groupby(axis).last()
    seeds = [own.fillna({axis: 0}).sort_values("passes") for _, own in frames.curves.groupby("run_id")]
    assert drawn.index.max() == min(seed[axis].max() for seed in seeds) and len(drawn) > 3
    for cost, row in drawn.iterrows():
        gaps = [seed["suboptimality"][seed[axis] <= cost].iloc[-1] for seed in seeds]
        assert (row["min"], row["median"], row["max"]) == (min(gaps), np.median(gaps), max(gaps))
    assert (drawn["max"] / drawn["min"]).max() > 1.1


@algorithm(eta="0.2/L", price=1)
def pays(oracle, eta, price):
    for loop in oracle.outer_loops():
        oracle.step(oracle.w - eta * oracle.full_gradient())
        oracle.log("bits", price * loop)


@pytest.mark.parametrize(("prices", "is_ranked"), [([1], True), ([1, 100], False)])
def test_a_figure_over_bits_names_a_best_only_at_equal_bits(here, prices, is_ranked):
    sweep(algo=pays, eta=["0.2/L", "0.4/L"], price=prices, passes=5, **SMALL)
    assert ("did best" in here.run("figures", "--x", "bits", "--out", ".", script=CLI)) == is_ranked
    assert ("\\underline" in (here.folder / "convergence_final.tex").read_text()) == is_ranked


WRONG_OPTIMUM = """
import math
import numpy as np
from sarahlab import LinearLossProblem, Problem

class Bowl(Problem):
    n, d, L, f_star = 1, 1, 1.0, 0.5
    def objective(self, w):
        return float(w @ w) / 2
    def component_gradient(self, i, w):
        return np.array(w)

class Wave(LinearLossProblem):
    convex, curvature = True, 1.0
    def value(self, margin, y):
        return math.cos(margin - y)
    def slope(self, margin, y):
        return -math.sin(margin - y)
"""


@pytest.mark.long
@pytest.mark.parametrize(("name", "cause"), [("Bowl", "f_star = 0.5 is too large"), ("Wave", "declared convex")])
def test_no_gap_is_tracked_to_an_optimum_that_the_check_shows_to_be_wrong(here, name, cause):
    (here.folder / "wrong.py").write_text(WRONG_OPTIMUM)
    (here.folder / "conf/problem").mkdir()
    (here.folder / "conf/problem/wrong.yaml").write_text(f"_target_: wrong.{name}")
    assert cause in here.run("problem=wrong", "dataset.rows=30", "passes=2", status=1)
    assert not here.every_run()
