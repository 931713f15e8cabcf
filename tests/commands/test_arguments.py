"""A command that did not do its job fails, and no argument is dropped."""

import re
from pathlib import Path

import pandas as pd
import pytest
from support.places import CLI
from support.problems import make_data

from sarahlab import LogisticProblem, SarahLabError, algorithm, load_runs, solve, sweep

PAPER = """
import sys
from sarahlab import algorithm
from sarahlab.study import Study

@algorithm(eta="0.5/L")
def mine(oracle, eta):
    while True:
        oracle.step(oracle.w - 1 * eta * oracle.full_gradient())

study = Study("A paper")
main = study.experiment("main", algo=[mine, "gd"], problem="quadratic", passes=3, compile=False)
study.figure("figure1", main)
"""


@pytest.fixture
def here(lab, monkeypatch):
    monkeypatch.chdir(lab.folder)
    return lab


def build(lab, text, argument="hydra/launcher=basic", status=0):
    Path("paper.py").write_text(text)
    return lab.run("study", "paper.py", argument, script=CLI, status=status)


@pytest.mark.parametrize(
    "arguments",
    [
        ("run", "-m", "eta=0.1,0.2", "eta=0.3,0.4"),
        ("run", "algo=gd", "algo=sgd"),
        ("run", "eta=0.1", "+algo.eta=0.2"),
        ("compare", "algo=gd", "algo=sgd", "--target", "1e-3"),
    ],
)
def test_a_key_that_is_given_twice_is_refused(bare_lab, arguments):
    assert "is given twice" in bare_lab.run(*arguments, script=CLI, status=1)


@pytest.mark.parametrize(
    "arguments",
    [
        ("figures", "--metric", "objective", "--metric", "seconds"),
        ("report", "--size", "3", "--size", "4"),
        ("figures", "--rename", "gd=A", "--rename", "gd=B"),
    ],
)
def test_a_flag_that_takes_one_value_refuses_two(bare_lab, arguments):
    assert "is given twice" in bare_lab.run(*arguments, script=CLI, status=1)


def test_a_seed_is_given_as_a_key_or_as_a_flag(bare_lab):
    assert "keep one" in bare_lab.run("refute", "algo=sarah", "seed=1", "--seed", "2", script=CLI, status=1)


@pytest.mark.parametrize("default", [{"mu": 0.9}, {"L": 10.0}, {"L": "L_F"}, {"d": 5}])
def test_a_setting_cannot_take_the_name_of_a_constant_and_another_value(default):
    with pytest.raises(SarahLabError, match="is a constant of the problem; rename"):
        algorithm(**default)(lambda oracle, **settings: None)


def test_a_constant_that_a_method_is_handed_cannot_be_set():
    with pytest.raises(SarahLabError, match="mu is a constant of the problem"):
        solve(LogisticProblem(*make_data()), algorithm(mu="mu")(lambda oracle, mu: None), mu=0.5)


def test_the_papers_figures_fail_without_their_runs(lab):
    assert "experiment=paper" in lab.run("figures", "--paper", script=CLI, status=1)


def test_a_studys_own_table_and_figure_say_that_their_method_was_edited(here):
    own = """
@study.table(main)
def table1(runs):
    return runs.frames().runs.groupby("algo")["objective"].min()

@study.figure(main)
def figure2(runs):
    from matplotlib.figure import Figure

    figure = Figure()
    figure.subplots().plot(runs.frames().curves["objective"])
    return figure
"""
    files = [Path("outputs/paper", name) for name in ("table1.csv", "table1.tex", "figure2.png")]
    build(here, PAPER + own)
    unmarked = [file.read_bytes() for file in files]
    build(here, PAPER.replace("1 * eta", "0.5 * eta") + own, "--no-run")
    assert [b"before the last edit" in text for text in unmarked[:2]] == [False, False]
    assert all("mine, before the last edit" in file.read_text() for file in files[:2])
    assert files[2].read_bytes() != unmarked[2]


def test_a_value_that_matches_no_run_is_named(here):
    sweep(algo=["gd", "sgd"], eta="min(0.1,1)", problem="quadratic", passes=2)
    for condition, cause in (("algo=gd,sdg", "algo=sdg"), ("eta=0.1,0.3", "eta=0.3")):
        assert f"has {cause}" in here.run("figures", "--where", condition, script=CLI, status=1)
    here.run("figures", "--where", "eta=min(0.1,1)", "--where", "algo=gd,sgd", script=CLI)
    with pytest.warns(UserWarning, match="no run has algo=sdg"):
        load_runs(where={"algo": ["gd", "sdg"]})
    mistyped = PAPER.replace('"figure1", main', '"figure1", main.where(algo=["gd", "mien"])')
    assert "no job of main has algo=mien" in build(here, mistyped, status=1)


@pytest.mark.parametrize(
    "change",
    [
        ("    while True:", "    sys.exit()\n    while True:"),
        ("study = Study", "sys.exit()\nstudy = Study"),
        ('study.figure("figure1", main)', "@study.figure(main)\ndef figure1(runs):\n    return sys.exit()"),
    ],
    ids=["method", "file", "figure"],
)
def test_an_exit_in_a_study_is_a_failure(here, change):
    assert re.search("SystemExit|called sys.exit", build(here, PAPER.replace(*change), status=1))


@pytest.mark.long
def test_without_running_a_study_draws_earlier_runs_as_such_and_removes_no_figure(here):
    build(here, PAPER)
    build(here, PAPER.replace("1 * eta", "0.5 * eta"), "--no-run")
    drawn = Path("outputs/paper/figure1.csv")
    assert set(pd.read_csv(drawn)["curve"]) == {"GD", "mine, before the last edit"}
    before = drawn.read_bytes()
    assert "figure1 has no runs" in build(here, PAPER.replace("passes=3", "passes=4"), "--no-run", status=1)
    assert drawn.read_bytes() == before


def test_a_studys_comparison_tunes_over_a_tuple(here):
    tuned = 'tuned = study.comparison("tuned", algo="svrg", eta="0.3/L", m=("n", "2n"), seed=0, tuning_seeds=1, '
    build(here, PAPER + tuned + 'target=1e-2, **{"dataset.rows": 50})\nstudy.table("table1", tuned)')
    assert set(load_runs("paper.tuned").runs["m"]) == {50, 100}


def test_solve_stops_at_a_target_as_a_tracked_run_does():
    problem = LogisticProblem(*make_data())
    whole = solve(problem, "saga", passes=60, metrics=["distance_sq"]).trace
    for aim in ({}, {"target_metric": "grad_norm_sq"}, {"target_metric": "distance_sq"}):
        result = solve(problem, "saga", passes=60, target=1e-5, **aim)
        first = whole["grad_evals"][whole[aim.get("target_metric", "suboptimality")] <= 1e-5].min()
        assert (result.status, result.grad_evals) == ("converged", first)
    with pytest.raises(SarahLabError, match="need a target"):
        solve(problem, max_objective=1)
