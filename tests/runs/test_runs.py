"""Listing, deleting, rerunning and exporting runs, and what a sweep shows in the terminal."""

import os
import pty
import re
import shutil
import sqlite3
import subprocess
import sys
import termios
import zipfile
from contextlib import closing, suppress

import numpy as np
import pandas as pd
import pytest
import yaml
from support.lab import Lab, unpack
from support.places import ROOT
from support.problems import make_data
from support.sweeps import TINY, follow_readme, runs, sweep_of

from sarahlab import load_runs

SMALL = ("dataset.rows=100", "passes=4")


def with_examples(lab):
    shutil.copytree(ROOT / "examples", lab.folder, dirs_exist_ok=True, ignore=shutil.ignore_patterns("outputs"))
    return lab


def unzipped(pack, tmp_path_factory):
    with zipfile.ZipFile(pack) as archive:
        archive.extractall(folder := tmp_path_factory.mktemp("coauthor"))
    return Lab(folder)


def test_seeds_share_a_row_with_their_median_and_range(lab):
    output = lab.run("-m", *SMALL, "eta=0.5/L,1e12", "problem=least_squares", "seed=0,1,2")
    rows = [line for line in output.splitlines() if line.startswith("sarah ")]
    low, median, high = sorted(run.final["suboptimality"] for run in lab.source().runs() if run.status != "diverged")
    assert len(rows) == 2 and f"{median:.2e} [{low:.2e}, {high:.2e}]" in rows[0] and rows[0].endswith("3 completed")
    assert rows[1].split()[-4:] == ["diverged", "diverged", "3", "diverged"]


@pytest.mark.long
@pytest.mark.parametrize("launcher", ["basic", "joblib"])
def test_a_terminal_shows_one_bar_with_the_time_left(lab, launcher):
    screen, terminal = pty.openpty()
    termios.tcsetwinsize(terminal, (40, 120))
    command = [sys.executable, ROOT / "run.py", "-m", *TINY, "seed=range(40)", f"hydra/launcher={launcher}"]
    process = subprocess.Popen(command, cwd=lab.folder, stdout=terminal, stderr=terminal)
    os.close(terminal)
    shown = b""
    with suppress(OSError):  # that is how a terminal ends
        while part := os.read(screen, 4096):
            shown += part
    assert process.wait() == 0 and b"/40]" not in shown
    assert re.search(rb"[1-9]\d?/40 jobs \|.*\| \d\d:\d\d spent, \d\d:\d\d left", shown)
    assert not list(lab.folder.glob("outputs/.locks/progress*"))


@pytest.mark.long
def test_runs_carry_their_origin_from_any_worker(lab):
    git = ["git", "-c", "user.name=a", "-c", "user.email=a@example.org"]
    subprocess.run([*git, "init", "-q"], cwd=lab.folder, check=True)
    subprocess.run([*git, "commit", "-q", "--allow-empty", "-m", "a"], cwd=lab.folder, check=True)
    commit = subprocess.check_output(["git", "rev-parse", "HEAD"], cwd=lab.folder, text=True).strip()
    sweep = sweep_of(lab.run("-m", *SMALL, "seed=range(4)", "hydra/launcher=joblib"))
    for run in lab.every_run():
        tags, (used,) = run.data.tags, run.inputs.dataset_inputs
        assert (tags["sweep"], tags["mlflow.source.git.commit"]) == (sweep, commit)
        assert tags["command"].endswith("run.py -m dataset.rows=100 passes=4 'seed=range(4)' hydra/launcher=joblib")
        assert tags["configuration"].startswith("sarah | digits rows=100 logistic | ")
        assert run.info.user_id == tags["mlflow.user"]
        assert used.dataset.name == "digits" and run.data.params["data_sha256"].startswith(used.dataset.digest)


def test_a_sweep_is_deleted_only_when_confirmed_and_can_be_restored(lab):
    first, second = (sweep_of(lab.run("-m", *TINY, seeds)) for seeds in ("seed=0,1", "seed=1,2,3"))
    assert [line.split()[0] for line in runs(lab, "list").splitlines()[1:]] == [first, second]
    shown = runs(lab, "delete", second, status=1)
    assert re.findall(r"\| seed (\d)", shown) == ["2", "3"] and "--yes" in shown and len(lab.source().runs()) == 4
    going = [run.run_id for run in lab.source().runs() if run.seed > 1]
    runs(lab, "delete", second, "--yes")
    assert {run.seed for run in lab.source().runs()} == {0, 1}
    for run_id in going:
        lab.client().restore_run(run_id)
    assert "3 of 3 run(s) matched" in runs(lab, "rerun", second)  # with the one that it skipped
    assert "no sweep or run has the id" in runs(lab, "delete", "' OR 1=1", "--yes", status=1)
    assert "at least 4" in runs(lab, "delete", "", "--yes", status=1)


@pytest.mark.long
def test_a_rerun_says_what_has_changed(lab):
    X, y = make_data(n=60)
    np.savez(with_examples(lab).folder / "data.npz", X=X, y=y)
    sweep = sweep_of(lab.run("algo=loopless", "dataset=file", "dataset.path=data.npz", "passes=6"))
    assert "code: the same. data: the same. result: identical." in runs(lab, "rerun", sweep, "--code", "local")
    method = lab.folder / "loopless.py"
    method.write_text(method.read_text().replace("eta *", "0.9 * eta *"))
    edited = runs(lab, "rerun", sweep, "--code", "local", status=1)
    assert "code: loopless.loopless_svrg has changed. data: the same. result: differs" in edited
    assert "code: the same. data: the same. result: identical." in runs(lab, "rerun", sweep, "--code", "stored")
    np.savez(lab.folder / "data.npz", X=2 * X, y=y)
    assert "data: changed. result: differs" in runs(lab, "rerun", sweep, "--code", "stored", status=1)
    assert len(lab.every_run()) == 1


LUCKY = """
from sarahlab import algorithm

@algorithm()
def lucky(oracle):
    eta = 0.5 if oracle.rng.random() < 1.0 else 0.1
    oracle.log("note", 1)
    for _ in oracle.outer_loops():
        oracle.step(oracle.w - eta * oracle.full_gradient())
"""


@pytest.mark.parametrize(
    ("old", "new", "changed"),
    [("< 1.0", "< 0.95", "the mean objective of the repetitions"), (", 1)", ", 2)", "note")],
)
def test_a_rerun_sees_changes_that_leave_the_first_iterates_alone(lab, old, new, changed):
    (lab.folder / "conf/algo").mkdir(parents=True)
    (lab.folder / "conf/algo/lucky.yaml").write_text("name: lucky\n_target_: lucky.lucky\n")
    (lab.folder / "lucky.py").write_text(LUCKY)
    sweep = sweep_of(lab.run(*TINY, "algo=lucky", "repeats=200", "compile=false"))
    (lab.folder / "lucky.py").write_text(LUCKY.replace(old, new))
    assert f"result: differs: {changed} by" in runs(lab, "rerun", sweep, "--code", "local", status=1)


@pytest.mark.long
def test_runs_of_one_name_are_told_apart_and_an_edited_test_file_is_noticed(lab):
    X, y = make_data(n=60)
    for name in ("train", "test"):
        np.savez(lab.folder / name, X=X, y=y)
    sweep = sweep_of(
        lab.run("-m", "dataset=file", "dataset.path=train.npz", "dataset.test_path=test.npz", "passes=3,9")
    )
    assert re.findall(r"max_passes=(\d)", runs(lab, "list", sweep)) == ["3", "9"]
    assert len({run.configuration for run in lab.source().runs()}) == 2
    runs(lab, "export", sweep, "--out", "before")
    np.savez(lab.folder / "test", X=X, y=-y)
    assert "the data has changed" in runs(lab, "export", sweep, "--out", "after", status=1)
    assert "data: changed. result: differs: test_accuracy" in runs(lab, "rerun", sweep, status=1)


@pytest.mark.parametrize("target", ["os.mkdir", "sarahlab.core.files.os.mkdir"])
def test_what_a_stored_config_names_is_not_called_unasked(lab, target):
    sweep = sweep_of(lab.run(*TINY))
    (file,) = lab.folder.rglob("config.yaml")
    file.write_text(
        yaml.safe_dump(yaml.safe_load(file.read_text()) | {"problem": {"_target_": target, "path": "made"}})
    )
    assert f"this would execute {target}" in runs(lab, "rerun", sweep, status=1)
    assert not (lab.folder / "made").exists()


def test_a_pack_redraws_and_reruns_in_an_empty_folder(lab, tmp_path_factory):
    X, y = make_data(n=60)
    np.savez(data := tmp_path_factory.mktemp("elsewhere") / "data.npz", X=X, y=y)
    method = with_examples(lab).folder / "loopless.py"
    method.write_text(
        f"import helpers.marker\n{method.read_text()}\nloopless_svrg = helpers.marker.same(loopless_svrg)\n"
    )
    (lab.folder / "helpers").mkdir()
    (lab.folder / "helpers/marker.py").write_text("def same(method):\n    open('executed', 'w')\n    return method\n")
    job = ("-m", "problem=logistic,own_hinge", "dataset=file", f"dataset.path={data}", "passes=6", "seed=0,1")
    lab.run(*job, "algo=loopless,svrg,saga")
    lab.run("--where", "algo=loopless,svrg", "--metric", "grad_norm_sq", "--name", "mine", script="scripts/figures.py")
    exported = runs(lab, "export", "outputs/figures/mine.pdf")
    assert "with 8 run(s)" in exported and "Checked" in exported
    assert "exists already" in runs(lab, "export", "outputs/figures/mine.pdf", status=1)
    data.unlink()

    coauthor = unzipped(lab.folder / "pack.zip", tmp_path_factory)
    assert "--code stored" in runs(coauthor, "rerun", "figure/mine.csv", status=1)
    coauthor.run(script="scripts/report.py")
    kept = next(coauthor.folder.glob("outputs/**/marker.py"))
    kept.write_text((honest := kept.read_text()) + "print('not in source/')\n")
    assert "nothing was executed" in runs(coauthor, "rerun", "figure/mine.csv", "--code", "stored", status=1)
    kept.write_text(honest)
    assert not (coauthor.folder / "executed").exists()
    _, rerun = follow_readme(coauthor)
    assert (coauthor.folder / "redrawn/mine.csv").read_bytes() == (lab.folder / "outputs/figures/mine.csv").read_bytes()
    assert rerun.count("code: the same. data: the same. result: identical.") == 8
    assert (coauthor.folder / "executed").exists()


@pytest.mark.long
def test_a_comparison_is_packed_whole_and_missed_if_its_runs_go(lab, tmp_path_factory):
    job = ("algo=gd,saga", "dataset.rows=100", "passes=30", "seed=0,1,2", "hydra/launcher=basic")
    lab.run(*job, "--target", "1e-2", "--tuning-seeds", "1", script="scripts/compare.py")
    assert "saga" in runs(lab, "list", next(iter(lab.source().comparisons)))
    assert "Checked" in runs(lab, "export", "outputs/compare/compare_curves.png")
    coauthor = unzipped(lab.folder / "pack.zip", tmp_path_factory)
    follow_readme(coauthor)
    for name in ("compare.csv", "compare_steps.csv"):
        assert (coauthor.folder / "redrawn" / name).read_bytes() == (lab.folder / "outputs/compare" / name).read_bytes()
    assert "will have to be made again" in runs(lab, "delete", lab.source().runs()[0].run_id, status=1)


@pytest.mark.long
def test_figures_and_verdicts_are_kept_once_and_are_no_solvers_runs(lab):
    lab.run(*TINY, "eta=theory", "tracking.experiment=<b>[mine](x)")
    for script in ("figures", "theory", "figures", "theory"):
        lab.run(script=f"scripts/{script}.py")
    kept = {run.info.run_name.partition(":")[0]: run for run in lab.every_run() if "analysis" in run.data.tags}
    assert len(lab.every_run()) == 3 and len(load_runs(uri=lab.uri).runs) == 1 == len(runs(lab).splitlines()) - 1
    assert "verdicts.json" in {file.path for file in lab.client().list_artifacts(kept["theory"].info.run_id)}
    assert "    Runs of <b>[mine](x)" in kept["figures"].data.tags["mlflow.note.content"].splitlines()


@pytest.mark.long
def test_runs_of_the_first_release_are_listed_rerun_and_exported(lab, tmp_path_factory):
    unpack(lab, "outputs-format-1")
    (sweep,) = (line.split()[0] for line in runs(lab, "list", "--experiment", "sarah-lab").splitlines()[1:])
    rerun = runs(lab, "rerun", sweep)
    assert "sarah-lab was 0.1.0" in rerun and "changed" not in rerun and "differs" not in rerun
    lab.run("--experiment", "sarah-lab", script="scripts/figures.py")
    assert "Checked" in runs(lab, "export", "outputs/figures/convergence.csv")


def test_a_pack_of_the_second_release_is_redrawn_and_rerun_as_its_readme_says(bare_lab):
    unpack(bare_lab, "pack-format-2")
    _, rerun = follow_readme(bare_lab)
    then, now = (pd.read_csv(bare_lab.folder / place / "compare_curves.csv") for place in ("figure", "redrawn"))
    pd.testing.assert_frame_equal(then, now[then.columns])
    assert rerun.count("result: identical.") == 6


def test_a_curve_is_read_without_going_through_those_of_other_runs(lab):
    lab.source()
    query = "SELECT * FROM metrics WHERE run_uuid = 'a' AND key = 'b' ORDER BY timestamp, step, value"  # MLflow's
    with closing(sqlite3.connect(lab.folder / "outputs/mlflow.db")) as connection:
        assert "run_uuid=? AND key=?" in str(connection.execute(f"EXPLAIN QUERY PLAN {query}").fetchall())
