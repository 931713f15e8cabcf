"""After an edit to code or data, nothing stale is skipped, drawn or pooled."""

import json
import os
import re
import shutil
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from support.places import ROOT
from support.problems import make_data

from sarahlab import load_runs

METHOD = """
from sarahlab import algorithm
from helper import FACTOR

@algorithm(eta="0.5/L")
def mine(oracle, eta):
    for _ in oracle.outer_loops():
        oracle.step(oracle.w - FACTOR * eta * oracle.full_gradient())

@algorithm(eta="0.5/L")
def other(oracle, eta):
    mine.function(oracle, eta / 10)
"""
MINE = ("-m", "algo=mine", "problem=quadratic", "passes=5")


@pytest.fixture
def own(lab, monkeypatch):
    monkeypatch.chdir(lab.folder)
    (lab.folder / "conf/algo").mkdir(parents=True)
    (lab.folder / "conf/algo/mine.yaml").write_text("name: mine\n_target_: mine.mine\n")
    (lab.folder / "mine.py").write_text(METHOD)
    set_factor(lab, 1)
    return lab


def set_factor(lab, factor):
    (lab.folder / "helper.py").write_text(f"FACTOR = {factor}\n")


def ids(lab):
    """Of every solver's run, oldest first."""
    runs = sorted(lab.every_run(), key=lambda run: run.info.start_time)
    return [run.info.run_id for run in runs if "identity" in run.data.tags]


def drawn(lab, name="convergence"):
    return set(" ".join(pd.read_csv(lab.folder / f"outputs/figures/{name}.csv")["run_ids"]).split())


def figures(lab, *arguments):
    return lab.run(*arguments, script="scripts/figures.py")


@pytest.mark.long
@pytest.mark.filterwarnings("ignore:.*made before")
def test_an_edited_method_is_drawn_as_it_is_now_and_its_past_stays_reachable(own):
    grid = ("experiment=table1", "hydra/launcher=basic", "algo=mine", "dataset=digits", "problem=logistic", "seed=0")
    own.run(*grid, "passes=5", "gamma=1/2", "eta=0.5/L,1/L")
    old = set(ids(own))
    set_factor(own, 0.1)  # worse, so that the old code would win
    assert "made before the last change to the code of mine" in figures(own, "--table1")
    own.run(*grid, "passes=5", "gamma=1/2", "eta=0.5/L")  # and 1/L is not run again
    new = set(ids(own)) - old

    note = re.search(r"2 run\(s\) .* of mine are left out; --code-version (\w+)", figures(own, "--table1"))
    assert drawn(own, "table1_tuned") == new
    with pytest.warns(UserWarning, match="2 run.* left out"):
        assert set(load_runs().runs["run_id"]) == new
    with pytest.warns(UserWarning, match="left out"):
        assert load_runs(where={"eta": "1/L"}).runs.empty

    figures(own, "--table1", "--code-version", note[1])
    assert drawn(own, "table1_tuned") == old
    everything = load_runs(code_version="all").runs
    assert dict(zip(everything["run_id"], everything["current"], strict=True)) == {i: i in new for i in old | new}
    old_code = everything.set_index("current")["algo_code"][False].iloc[0]
    assert set(load_runs(where={"algo_code": old_code}).runs["run_id"]) == old
    figures(own, "--table1", "--code-version", "all")
    assert pd.read_csv(own.folder / "outputs/figures/table1_tuned.csv")["problem"].nunique() == 2


@pytest.mark.long
@pytest.mark.filterwarnings("ignore:.*left out")
def test_going_back_to_earlier_code_goes_back_to_its_runs(own):
    own.run(*MINE)
    set_factor(own, 2)
    own.run(*MINE)
    first, second = ids(own)
    set_factor(own, "1  # as at first")
    with pytest.warns(UserWarning, match="before the last change to the code of mine"):
        assert list(load_runs().runs["run_id"]) == [second]
    assert "skipped" in own.run(*MINE)
    assert load_runs().runs[["run_id", "current"]].to_numpy().tolist() == [[first, True]]


def test_comments_change_nothing_and_another_function_of_the_module_is_another_method(own):
    own.run(*MINE)
    commented = METHOD.replace("eta):\n    for", 'eta):\n    """Gradient descent."""\n\n    # Loop.\n    for')
    (own.folder / "mine.py").write_text(f'"""My methods."""\n{commented}')
    assert "1 job(s) to run, 1 already finished" in own.run(*MINE, "algo._target_=mine.mine,mine.other")
    runs = load_runs().runs
    assert (runs["objective"].nunique(), list(runs["current"])) == (2, [True, True])


@pytest.mark.long
def test_solver_version_a_then_b_then_a(lab, tmp_path_factory):
    edited = tmp_path_factory.mktemp("edited")
    for folder in ("src", "conf"):
        shutil.copytree(ROOT / folder, edited / folder, ignore=shutil.ignore_patterns("__pycache__"))
    classic = edited / "src/sarahlab/solvers/algorithms/classic.py"
    job = ("-m", "algo=gd", "problem=quadratic", "eta=0.5", "passes=5")

    def run_edited():
        command = [sys.executable, "-m", "sarahlab", "run", *job]
        environment = os.environ | {"PYTHONPATH": str(edited / "src"), "PYTHONDONTWRITEBYTECODE": "1"}
        return subprocess.run(command, cwd=lab.folder, env=environment, check=True, capture_output=True, text=True)

    lab.run(*job)
    classic.write_text(classic.read_text().replace("eta * oracle.full_gradient()", "2 * eta * oracle.full_gradient()"))
    run_edited()
    a, _ = ids(lab)
    assert "skipped" in lab.run(*job)
    assert "left out" in figures(lab)
    assert drawn(lab) == {a}

    classic.write_text(classic.read_text().replace('"""Gradient', '# A comment.\n"""Plain gradient'))
    assert "skipped" in run_edited().stdout


@pytest.mark.filterwarnings("ignore:.*left out")
def test_the_held_out_rows_are_part_of_a_run(lab):
    X, _ = make_data(n=40, density=1)
    y = np.sign(X[:, 0])
    held_out = np.random.RandomState(0).permutation(40)[30:]
    job = ("dataset=file", "dataset.path=data.npz", "dataset.keep=0", "dataset.holdout=0.25")

    def accuracy(labels, *more):
        np.savez(lab.folder / "data.npz", X=X, y=labels)
        lab.run(*job, *more)
        return list(load_runs(uri=lab.uri).runs["test_accuracy"])

    (right,) = accuracy(y)
    flipped = np.where(np.isin(np.arange(40), held_out), -y, y)
    assert accuracy(flipped) == [pytest.approx(1 - right)]
    assert right > 0.5
    assert accuracy(y) == [right]
    assert len(accuracy(flipped, "seed=1")) == 2  # never seed 0 on one test set with seed 1 on the other
    assert load_runs(uri=lab.uri).runs["test_accuracy"].max() < 0.5


@pytest.mark.filterwarnings("ignore:.*left out")
def test_a_data_file_is_followed_however_its_path_is_spelled(own):
    X, y = make_data(n=40)

    def save(labels, **more):
        np.savez(own.folder / "data.npz", X=X, y=labels, **more)

    save(y)
    own.run("dataset=file", "dataset.path=data.npz")
    save(np.roll(y, 1))
    with pytest.warns(UserWarning, match="before the last change to the data of data.npz"):
        load_runs()
    own.run("dataset=file", f"dataset.path={own.folder}/./data.npz")
    first, second = ids(own)
    assert list(load_runs().runs["run_id"]) == [second]
    save(y)
    with pytest.warns(UserWarning, match="before the last change to the data of data.npz"):
        assert load_runs().runs[["run_id", "current"]].to_numpy().tolist() == [[second, False]]
    save(y, unused=[1])  # other bytes, and the same data
    assert "skipped" in own.run("dataset=file", "dataset.path=data.npz")
    assert load_runs().runs[["run_id", "current"]].to_numpy().tolist() == [[first, True]]


def test_a_trial_of_new_code_outdates_no_run_as_designed(own):
    grid = (
        "-m",
        "experiment=table1",
        "hydra/launcher=basic",
        "algo=mine",
        "dataset=digits",
        "problem=logistic",
        "seed=0",
    )
    own.run(*grid, "eta=0.5/L")
    designed = set(ids(own))
    set_factor(own, 2)
    own.run(*grid, "eta=0.5/L", "passes=2")
    assert "made before the last change" in figures(own, "--table1")
    assert drawn(own, "table1_tuned") == designed


def test_an_outside_problem_gets_a_number_for_an_expression(lab):
    shutil.copytree(ROOT / "examples", lab.folder, dirs_exist_ok=True, ignore=shutil.ignore_patterns("outputs"))
    lab.run("-m", "problem=huber", "problem.delta=1/4,0.25", "dataset.rows=20", "passes=2")
    assert list(load_runs(uri=lab.uri).runs["problem.delta"]) == [0.25]


def test_a_problems_options_are_tracked_as_numbers(lab):
    lab.run("-m", "problem=chain", "problem.L=1,1/4,0.25", "passes=2")
    runs = load_runs(uri=lab.uri).runs
    assert sorted(runs["problem.L"]) == sorted(runs["L_avg"]) == [0.25, 1]
    assert runs["problem_id"].nunique() == 2

    lab.run("-m", "problem=chain", "problem.gap=1/2", "eta=theory", "tol=4e-6", "audit=0", "seed=0,1")
    lab.run(script="scripts/theory.py")
    verdicts = json.loads((lab.folder / "outputs/theory/verdicts.json").read_text())
    upper = next(row for row in verdicts if row["claim"] == "chain_upper_bound")
    eta = 2 / (np.sqrt(65) + 1)
    assert upper["bound"] == pytest.approx(2 * 0.5 / (eta * 17 * 4e-6) * 48, rel=1e-3)


LOSS = """
import os, sys
from typing import NamedTuple
import numpy as np
from numba.core import event
from sarahlab import SigmoidProblem

SHIFT = float(os.environ["SHIFT"])

class Loss(NamedTuple):
    max_curvature: float = 1.0
    def slope(self, margin, y):
        return 2.0 * (margin - y) + SHIFT
    def values(self, margins, y):
        return (margins - y) ** 2

class Mine(SigmoidProblem):
    _loss = Loss()

def main():
    problem = Mine(np.eye(1), [1], l2=0)
    with event.install_recorder("numba:compile") as compiled:
        print(problem.gradient(np.zeros(1))[0], bool(compiled.buffer))
"""


@pytest.mark.long
def test_an_edited_loss_never_runs_its_old_machine_code(tmp_path):
    def gradient_and_whether_compiled(source, shift=0):
        (tmp_path / "loss.py").write_text(source)
        command = [sys.executable, "-B", "-c", "import loss; loss.main()"]
        environment = os.environ | {"SHIFT": str(shift)}
        return subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True).stdout.split()

    assert gradient_and_whether_compiled(LOSS) == ["-2.0", "True"]
    assert gradient_and_whether_compiled(LOSS.replace("2.0 *", "3.0 *")) == ["-3.0", "True"]
    assert gradient_and_whether_compiled(LOSS, shift=1) == ["-1.0", "True"]
    assert gradient_and_whether_compiled("# A comment.\n" + LOSS) == ["-2.0", "False"]
