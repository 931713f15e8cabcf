"""A run is known by the code that really ran and the data that it really saw."""

import os
import subprocess
import sys
from textwrap import dedent

import numpy as np
import pandas as pd
import pytest
from support.lab import EditedCopy, unpack
from support.problems import make_data

from sarahlab import load_runs
from sarahlab.configs.overrides import expand
from sarahlab.pipeline.user_code import version_of
from sarahlab.provenance.loaded_code import user_code_digest
from sarahlab.solvers.algorithms import ALGORITHMS

METHOD = """
from sarahlab import algorithm

@algorithm(eta="0.5/L", label="Mine")
def mine(oracle, eta):
    for _ in oracle.outer_loops():
        oracle.step(oracle.w - 1.0 * eta * oracle.full_gradient())

@algorithm(eta="0.5/L")
def neighbour(oracle, eta):
    for _ in oracle.outer_loops():
        oracle.step(oracle.w - 0.5 * eta * oracle.full_gradient())
"""
TINY = ("problem=quadratic", "passes=3", "compile=false")
# Its constructor stands for a slow load, during which the user saves a file.
EDITING_PROBLEM = """
from pathlib import Path
from sarahlab import QuadraticProblem

def editing():
    for edit in Path().glob("*.edited"):
        edit.replace(edit.with_suffix(".py"))
    return QuadraticProblem.balanced(100)
"""
WHILE_EDITING = ("algo=mine", "problem=editing", "passes=3", "compile=false", "check=false")


@pytest.fixture
def own(lab, monkeypatch):
    monkeypatch.chdir(lab.folder)
    for group, name in (("algo", "mine"), ("algo", "neighbour"), ("problem", "editing")):
        (lab.folder / "conf" / group).mkdir(parents=True, exist_ok=True)
        (lab.folder / f"conf/{group}/{name}.yaml").write_text(f"_target_: my_{group}.{name}\n")
    (lab.folder / "my_algo.py").write_text(METHOD)
    (lab.folder / "my_problem.py").write_text(EDITING_PROBLEM)
    return lab


def in_a_notebook(lab, code):
    (lab.folder / "cells.py").write_text(dedent(code))
    return lab.run(script=lab.folder / "cells.py")


def objective_after(factor):
    """Of F(w) = 0.3 w²/2, after three steps from 1 of this factor times 0.5/L."""
    return pytest.approx(0.15 * (1 - factor * 0.5 * 0.3 / (0.3 + np.sqrt(0.91))) ** 6)


def every_objective():
    return list(load_runs(code_version="all").runs.sort_values("started")["objective"])


def test_a_name_and_an_object_are_one_method_and_a_reload_is_followed(own):
    in_a_notebook(
        own,
        """
        import importlib, pathlib, sys
        from sarahlab import sweep
        sys.dont_write_bytecode = True
        job = {"problem": "quadratic", "passes": 3, "compile": False}
        sweep(algo="mine", **job)
        import my_algo
        assert len(sweep(algo=my_algo.mine, seed=[0, 1], **job).runs) == 2
        file = pathlib.Path("my_algo.py")
        file.write_text(file.read_text().replace("1.0 * eta", "0.1 * eta"))
        sweep(algo="mine", **job)  # the old code is still the loaded one
        importlib.reload(my_algo)
        sweep(algo="mine", **job)
        """,
    )
    assert every_objective() == [objective_after(1), objective_after(1), objective_after(0.1)]
    assert load_runs(code_version="all").runs["algo_code"].nunique() == 2


@pytest.mark.long
def test_a_neighbours_edit_and_a_new_label_cost_nothing(own):
    job = ("-m", "algo=mine,neighbour", *TINY, "seed=0,1")
    own.run(*job)
    (own.folder / "my_algo.py").write_text(METHOD.replace("0.5 * eta", "0.25 * eta").replace('"Mine"', '"Ours"'))
    assert "2 job(s) to run, 2 already finished" in own.run(*job)
    assert "made before" not in own.run(script="scripts/figures.py")
    assert set(pd.read_csv("outputs/figures/convergence.csv")["curve"]) == {"Ours", "neighbour"}


LATE_IMPORT = METHOD.replace("    for _", "    from helper import FACTOR\n    for _", 1).replace("1.0", "FACTOR")


@pytest.mark.parametrize(
    ("method", "edited", "edit"),
    [(METHOD, "my_algo", METHOD.replace("1.0", "0.1")), (LATE_IMPORT, "helper", "FACTOR = 0.1")],
    ids=["method", "helper"],
)
def test_an_edit_while_the_data_load_is_not_stored_as_the_new_codes(own, method, edited, edit):
    (own.folder / "my_algo.py").write_text(method)
    (own.folder / "helper.py").write_text("FACTOR = 1.0")
    (own.folder / f"{edited}.edited").write_text(edit)
    own.run(*WHILE_EDITING)
    with pytest.warns(UserWarning, match="before the last change"):
        load_runs()
    own.run(*WHILE_EDITING)
    assert every_objective() == [objective_after(1), objective_after(0.1)]


def test_code_without_a_digest_is_stopped_if_it_imports_an_edited_helper(own):
    hidden = METHOD.replace("1.0", 'import_module("helper").FACTOR')
    (own.folder / "my_algo.py").write_text(f"from importlib import import_module\n{hidden}")
    (own.folder / "helper.py").write_text("FACTOR = 1.0")
    (own.folder / "helper.edited").write_text("FACTOR = 0.1")
    assert "the code of my_algo.mine changed after this sweep began" in own.run(*WHILE_EDITING, status=1)
    own.run(*WHILE_EDITING)
    assert every_objective() == [objective_after(0.1)]


@pytest.mark.long
@pytest.mark.parametrize(
    ("script", "more"), [("run.py", ("-m", "seed=0,1")), ("scripts/compare.py", ("--target", "0.1"))]
)
def test_a_worker_that_finds_other_code_stops(own, script, more):
    reading = "import os\n" + METHOD.replace("1.0", "(1.0 if os.environ else 2.0)")  # so its workers begin afresh
    (own.folder / "my_algo.py").write_text(reading)
    (own.folder / "my_algo.edited").write_text(reading.replace("1.0", "0.1"))
    workers = ("hydra/launcher=joblib", "hydra.launcher.n_jobs=2")
    output = own.run(*WHILE_EDITING, *workers, *more, script=script, status=1)
    assert "the code of the method mine changed after this sweep began" in output
    assert not own.every_run()


@pytest.mark.parametrize(
    ("script", "more"),
    [("run.py", ("-m", "seed=0,1,2")), ("scripts/compare.py", ("--target", "1e-2"))],
)
def test_a_data_file_that_is_rewritten_in_mid_sweep_stops_the_jobs_that_are_left(own, script, more):
    X, y = make_data()
    np.savez("data.npz", X=X, y=y)
    np.savez("next.npz", X=X, y=-y)
    swap = '    for file in Path().glob("next.npz"): file.replace("data.npz")\n    for _'
    (own.folder / "my_algo.py").write_text("from pathlib import Path\n" + METHOD.replace("    for _", swap, 1))
    job = ("algo=mine", "dataset=file", "dataset.path=data.npz", "compile=false", "hydra.launcher.n_jobs=1")
    assert "the data of data.npz changed after this sweep began" in own.run(*job, *more, script=script, status=1)
    assert len(own.every_run()) == 1


def test_a_store_that_is_deleted_under_a_notebook_begins_anew(own):
    in_a_notebook(
        own,
        """
        import shutil
        from sarahlab import load_runs, sweep
        first = sweep(problem="quadratic", passes=2).runs
        shutil.rmtree("outputs")
        second = sweep(problem="quadratic", passes=2, seed=[0, 1]).runs
        assert len(second) == len(load_runs().runs) == 2 and first.run_id[0] not in set(second.run_id)
        """,
    )
    assert len(own.every_run()) == 2


def test_a_filter_reads_L_as_the_solver_did(lab):
    job = ("algo=gd", "dataset.rows=50", "passes=2")
    lab.run("-m", *job, "eta=0.5/L_avg,0.25/L_F", "L=10")
    lab.run("algo=sgd", *job[1:], "eta=0.5/L_avg", "sampling=importance")
    for eta, expected in {"1/(2*L_avg)": ["gd", "sgd"], "1/(4*L_F)": ["gd"], "1/(2*L)": ["gd", "sgd"]}.items():
        assert sorted(load_runs(uri=lab.uri, where={"eta": eta}).runs["algo"]) == expected


def test_each_built_in_algorithm_has_a_digest_of_its_own():
    versions = {version_of(algorithm, "") for algorithm in ALGORITHMS.values()}
    assert len(versions - {None}) == len(ALGORITHMS)
    assert user_code_digest([ALGORITHMS["adam"].function]) != user_code_digest([ALGORITHMS["storm"].function])


@pytest.fixture
def copy(own, tmp_path_factory):
    return EditedCopy(own, tmp_path_factory.mktemp("copy"))


@pytest.mark.long
def test_a_colour_and_a_new_built_in_cost_no_run_and_an_edit_costs_only_its_own(own, copy):
    job = ("-m", "algo=gd,svrg,sgd", "problem=quadratic", "passes=3")
    own.run(*job)
    copy.edit('Look("SVRG", "#332288"', 'Look("SVRG", "#123456"')
    copy.edit("eta * oracle.full_gradient(), eta))", "2 * eta * oracle.full_gradient(), eta))\n" + METHOD)
    assert "1 job(s) to run, 2 already finished" in copy.run("run", *job).stderr
    assert "1 run(s) with another version of the code of gd are left out" in copy.run("figures").stdout
    assert {run.algo_colour for run in own.source().runs() if run.algo == "svrg"} == {"#123456"}


def test_rewording_a_message_changes_no_verdict(own, copy):
    stated = 'eta="theory", theory="1/L", bound="mean_grad_norm_sq <= 2*gap/(eta*T)"'
    (own.folder / "my_algo.py").write_text(METHOD.replace('eta="0.5/L"', stated))
    copy.edit("times the largest step allowed", "times its limit")
    job = ("algo=mine", "eta=0.5*theory,theory,4096*theory", "iterations=5", "repeats=1", "audit=all", "compile=false")
    copy.run("theory", *job)  # at the longest step it blows up, which must not pass for rounding
    assert pd.read_csv("outputs/theory/bound_step_for_mine.csv")["measured"].item() == pytest.approx(64)


@pytest.mark.long
def test_analysis_reads_all_of_hydras_grammar(own, copy):
    assert expand({"seed": "range(0,4,2)"}, [{"eta": "choice(1,2)"}], ["eta=3"]) == [
        ["seed=0", "eta=3"],
        ["seed=2", "eta=3"],
    ]
    (copy.root / "conf/experiment/theory_proximal.yaml").write_text(
        "# @package _global_\ntracking: {experiment: theory-proximal}\neta: theory\nouter_loops: 1\n"
        "hydra: {mode: MULTIRUN, sweeper: {params: {algo: gd, problem: quadratic, seed: 'range(0,3)'}}}\n"
    )
    copy.run("run", "experiment=theory_proximal", "seed=0,2")
    assert "1 of 3 runs are missing" in copy.run("theory").stdout


@pytest.mark.long
def test_unoptimised_kernels_are_kept_apart(tmp_path):
    code = (
        "import numpy as np; from numba.core import event; from sarahlab import LogisticProblem\n"
        "with event.install_recorder('numba:compile') as compiled:\n"
        "    LogisticProblem(np.eye(2), [1, -1]).gradient(np.zeros(2))\n"
        "print(bool(compiled.buffer))"
    )

    def has_to_compile(**variables):
        environment = os.environ | {"SARAH_CACHE_DIR": str(tmp_path)} | variables
        return subprocess.check_output([sys.executable, "-c", code], env=environment, text=True).strip()

    assert [has_to_compile(NUMBA_OPT="0"), has_to_compile(), has_to_compile()] == ["True", "True", "False"]


@pytest.mark.long
@pytest.mark.filterwarnings("ignore:.*left out")
def test_an_upgrade_keeps_the_runs_of_an_unchanged_method_that_were_not_made_again(bare_lab, monkeypatch):
    unpack(bare_lab, "outputs-1c211c4")
    monkeypatch.chdir(bare_lab.folder)

    def current():
        return load_runs("paper.main", where={"algo": "descent"}).runs

    before = current()
    job = ("algo=method.descent", "dataset=synthetic", "dataset.n=60", "dataset.d=3", "compile=false", "passes=5")
    job += ("tracking.experiment=paper.main",)
    bare_lab.run(*job, "eta=0.123/L")
    assert set(before["run_id"]) < set(current()["run_id"])
    bare_lab.run(*job)
    assert set(before["run_id"]).isdisjoint(current()["run_id"]) and len(current()) == 2


def test_a_sweep_leaves_the_callers_own_hydra_as_it_was(own):
    (own.folder / "theirs").mkdir()
    (own.folder / "theirs/app.yaml").write_text("answer: 42")
    output = in_a_notebook(
        own,
        """
        import os, hydra.version
        from sarahlab import sweep

        with hydra.initialize_config_dir(os.path.abspath("theirs"), version_base="1.2"):
            runs = sweep(algo="mine", problem="quadratic", passes=3, compile=False).runs
            print("found", len(runs), hydra.compose("app").answer, hydra.version.getbase())
        """,
    )
    assert "found 1 42 1.2" in output
