"""A command does all of its job, or says that it did not and fails."""

import warnings

import pytest
from support.lab import free_port
from support.packs import SAME, add_method, exported
from support.places import CLI
from support.sweeps import TINY, runs, sweep_of

from sarahlab import SarahLabError, load_data

OWN = """
import sys
from sarahlab import algorithm

def leaves(w, problem):
    return sys.exit("enough") if w.any() else 0.0

def problem(X, y):
    sys.exit(0)

@algorithm(eta=0.1)
def plain(oracle, eta):
    while True:
        oracle.step(oracle.w - eta * oracle.full_gradient())
"""


@pytest.mark.parametrize("mode", ["auto", "false"])
def test_a_method_that_exits_fails_its_own_job(lab, mode):
    add_method(lab, "sys.exit()")
    output = lab.run("-m", *TINY, "algo=mine,gd", f"compile={mode}", status=1)
    assert "called sys.exit (mine.py, line 7" in output
    assert {run.data.params["algo"]: run.info.status for run in lab.every_run()} == {"mine": "FAILED", "gd": "FINISHED"}


def test_so_does_a_measure_or_a_problem(lab):
    (lab.folder / "own.py").write_text(OWN)
    for group, target in (("problem", "own.problem"), ("algo", "own.plain")):
        (lab.folder / "conf" / group).mkdir(parents=True)
        (lab.folder / "conf" / group / "own.yaml").write_text(f"name: own\n_target_: {target}\n")
    output = lab.run("-m", *TINY, "algo=gd,own", "metrics=[own.leaves]", status=1)
    assert "leaves failed with SystemExit: enough (own.py, line 6" in output
    assert [run.info.status for run in lab.every_run()] == ["FAILED", "FAILED"]
    assert "(own.py, line 9" in lab.run("-m", "problem=own,quadratic", "passes=2", status=1)
    assert len(lab.source().runs()) == 1


def test_a_sweep_is_packed_with_the_jobs_that_it_skipped(lab, tmp_path_factory):
    lab.run("-m", *TINY, "seed=0,1")
    sweep = sweep_of(lab.run("-m", *TINY, "seed=1,2"))
    coauthor = exported(lab, sweep, tmp_path_factory)
    assert sorted(run.seed for run in coauthor.source().runs()) == [1, 2]
    assert runs(coauthor, "rerun", sweep).count(SAME) == 2


def test_each_run_is_rerun_with_its_own_copy_of_a_module(lab):
    for factor in (1, 0.5):
        add_method(lab, "from parts.factor import FACTOR; eta *= FACTOR")
        (lab.folder / "parts").mkdir(exist_ok=True)
        (lab.folder / "parts/factor.py").write_text(f"FACTOR = {factor}\n")
        lab.run(*TINY, "algo=mine", "compile=false")
    (lab.folder / "both.csv").write_text("\n".join(run.info.run_id for run in lab.every_run()))
    assert runs(lab, "rerun", "both.csv", "--code", "stored").count(f"code: the same. {SAME}") == 2


@pytest.mark.parametrize(
    ("head", "cells", "remedy"),
    [
        ("a,b,split", lambda i: f"{3 * i % 7}.5,{2 * i % 5}.5,{('train', 'test')[i % 2]}", {"label": "split"}),
        ("a,dose,y", lambda i: f"{3 * i % 7}.5,{i % 8 if i % 8 < 3 else 'low'},{i % 2}", {"categorical": "dose"}),
    ],
)
def test_a_column_that_may_be_misread_is_asked_about(tmp_path, head, cells, remedy):
    (file := tmp_path / "table.csv").write_text("\n".join([head, *map(cells, range(40))]))
    with pytest.raises(SarahLabError, match="dataset.{}={}".format(*remedy, *remedy.values())):
        load_data("file", path=file)
    with warnings.catch_warnings(action="ignore"):
        assert len(load_data("file", path=file, **remedy).y) == 40


def test_no_argument_is_dropped(lab):
    sweep = sweep_of(lab.run("-m", *TINY, "seed=0", "tracking.experiment=a,b"))
    lab.run(*TINY, "tracking.experiment=c")
    assert len(runs(lab, "list", sweep).splitlines()) == 3
    assert len(runs(lab, "list", sweep, "--experiment", "a").splitlines()) == 2
    assert "no run in the experiment c" in runs(lab, "list", sweep, "--experiment", "c", status=1)
    assert "given twice" in runs(lab, "list", "--experiment", "a", "--experiment", "b", status=1)
    assert "given twice" in runs(lab, "export", sweep, "--out", "a", "--out", "b", status=1)
    lab.env["MLFLOW_TRACKING_URI"] = f"http://127.0.0.1:{free_port()}"
    assert "--port does not apply" in lab.run("ui", "--port", "5001", script=CLI, status=1)


@pytest.mark.long
def test_a_figure_that_its_runs_do_not_give_is_not_packed(lab):
    lab.run("-m", *TINY, "seed=0,1")
    lab.run(script="scripts/figures.py")
    lab.client().set_tag(lab.source().runs()[0].run_id, "algo_label", "Another")
    lab.client().set_tag(lab.source().runs()[1].run_id, "algo_label", "Another")
    assert "draw it again" in runs(lab, "export", "outputs/figures/convergence.pdf", status=1)
    assert not (lab.folder / "pack.zip").exists()
