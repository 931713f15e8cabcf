"""What users of MLflow and Hydra take for granted."""

import http.server
import io
import os
import shutil
import sqlite3
import subprocess
import sys
import threading
from contextlib import closing
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support.lab import Lab, free_port, lab_with_store
from support.older_stores import make_older
from support.places import CLI, ROOT

from sarahlab import SarahLabError, load_data, load_runs
from sarahlab.tracking.location import command

TINY = ("problem=quadratic", "passes=2")
KILLED_AT = """
import os, signal, sys, sqlalchemy
from sarahlab.cli import main
statements = iter(range(int(sys.argv[1]), -1, -1))

@sqlalchemy.event.listens_for(sqlalchemy.Engine, "after_cursor_execute")
def count(connection, cursor, statement, *_):
    if statement.split()[0] in ("CREATE", "ALTER", "UPDATE") and next(statements) == 0:
        os.kill(os.getpid(), signal.SIGKILL)

main(["figures"])
"""


@pytest.mark.long
def test_an_older_store_survives_kills_during_its_migration_and_a_second_command(lab):
    lab.run("-m", *TINY, "seed=0,1")
    shutil.copytree(lab.folder / "outputs", lab.folder / "before")
    make_older(database := lab.folder / "outputs/mlflow.db", migrations=8)
    untouched, script = database.read_bytes(), lab.folder / "killed.py"
    script.write_text(KILLED_AT)
    for statement in (0, 3, 9):
        lab.run(str(statement), script=script, status=-9)
        assert database.read_bytes() == untouched
    second = lab.start(*TINY, "seed=2")
    lab.run(*TINY, "seed=3")
    assert second.communicate(timeout=200)[0] and second.returncode == 0
    before, after = load_runs(uri=f"sqlite:///{lab.folder}/before/mlflow.db"), load_runs(uri=lab.uri)
    assert sorted(after.runs["seed"]) == [0, 1, 2, 3]
    kept = after.curves[after.curves["run_id"].isin(before.runs["run_id"])].reset_index(drop=True)
    pd.testing.assert_frame_equal(kept, before.curves)


def test_a_users_limits_for_slurm_win(lab):
    (file := lab.folder / "conf/hydra/launcher/slurm.yaml").parent.mkdir(parents=True)
    file.write_text("defaults: [submitit_slurm]\nmem_gb: 77\n")
    assert "mem_gb: 77" in lab.run("hydra/launcher=slurm", "--cfg", "hydra")


def test_hydras_own_settings_work_in_a_sweep(lab):
    name = "tracking.experiment='${hydra:runtime.choices.algo}'"
    options = ("hydra.job.chdir=true", "hydra/job_logging=default", "hydra.sweep.subdir=${hydra.job.override_dirname}")
    excluded = "hydra.job.config.override_dirname.exclude_keys=[tracking.experiment,problem,passes]"
    assert "[2/2]" in lab.run("algo=gd,svrg", "-m", *TINY, name, *options, excluded)
    assert {(run.experiment, run.algo) for run in lab.source().runs()} == {("gd", "gd"), ("svrg", "svrg")}
    assert [file.parent.name for file in lab.folder.rglob("mlflow.db")] == ["outputs"]
    assert (lab.folder / "outputs/algo=svrg/run.log").is_file()


def test_a_renamed_experiment_keeps_its_artifacts_when_its_folder_moves(lab, tmp_path_factory):
    lab.run(*TINY, "tracking.experiment=2024.10")
    lab.client().rename_experiment(lab.client().get_experiment_by_name("2024.10").experiment_id, "renamed")
    moved = Lab(tmp_path_factory.mktemp("moved"))
    shutil.move(lab.folder / "outputs", moved.folder)
    moved.run(*TINY, "tracking.experiment=renamed", "seed=1")
    assert [len(moved.client().list_artifacts(run.info.run_id)) for run in moved.every_run()] == [3, 3]
    assert not (lab.folder / "outputs").exists()


@pytest.mark.long
def test_the_library_leaves_the_callers_mlflow_as_it_was(lab):
    lab.run(*TINY)
    script = """import logging, os, sarahlab
sarahlab.load_runs()
print(*sorted(name for name in os.environ if name.startswith("MLFLOW")), logging.getLogger("mlflow").level)"""
    environment = {name: value for name, value in os.environ.items() if not name.startswith("MLFLOW")}
    done = subprocess.run(
        [sys.executable, "-c", script], cwd=lab.folder, env=environment, capture_output=True, text=True
    )
    assert (done.stdout, done.stderr) == ("MLFLOW_DISABLE_TELEMETRY 20\n", "")


def test_a_database_that_is_down_is_reported_without_retries_or_its_password(monkeypatch):
    uri = f"postgresql+pg8000://me:secret@127.0.0.1:{free_port()}/runs"
    monkeypatch.setattr("time.sleep", lambda _: pytest.fail("it waits to try again"))
    with pytest.raises(SarahLabError, match=r"pg8000://127.0.0.1") as failure:
        load_runs(uri=uri)
    monkeypatch.setenv("MLFLOW_TRACKING_URI", uri)
    assert "secret" not in str(failure.value) and "MLFLOW_TRACKING_URI" not in command("ui")


def test_a_server_that_forbids_is_no_outage(lab):
    class Forbidding(http.server.BaseHTTPRequestHandler):
        def do_GET(self):
            self.send_error(403)

        do_POST = do_GET

    with http.server.HTTPServer(("127.0.0.1", 0), Forbidding) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        lab.env["MLFLOW_TRACKING_URI"] = f"http://127.0.0.1:{server.server_port}"
        assert "403" in lab.run(*TINY, status=1)
        server.shutdown()
    assert not list(lab.folder.glob("outputs/pending/*"))


@pytest.mark.parametrize(
    ("typed", "hint"),
    [
        ("algo=sarah++", "did you mean sarahpp?"),
        ("algo=SARAH", "did you mean sarah?"),
        ("theta=2", "did you mean algo.theta?"),
        ("l2=0", "did you mean problem.l2?"),
        ("lr=1", "lr is not a setting"),
        ("~seed", "seed cannot be removed"),
    ],
)
def test_a_slip_gets_a_hint(bare_lab, typed, hint):
    (file := bare_lab.folder / "conf/algo/mine.yaml").parent.mkdir(parents=True)
    file.write_text("_target_: mine.mine\ntheta: 1\n")
    assert hint in bare_lab.run(typed, status=1)


@pytest.mark.parametrize("form", ["npz", "parquet"])
def test_labels_that_are_bytes(tmp_path, form):
    X, y, stream = np.arange(4.0)[:, None] ** 2, ["é".encode(), b"a"] * 2, io.BytesIO()
    np.savez(stream, X=X, y=y) if form == "npz" else pd.DataFrame({"a": X[:, 0], "y": y}).to_parquet(stream)
    (tmp_path / "file").write_bytes(stream.getvalue())
    assert list(load_data("file", path=tmp_path / "file", positive="é").y) == [1, -1, 1, -1]


def test_a_folder_with_a_percent_sign(tmp_path, empty_store):
    (folder := tmp_path / "my%20proj").mkdir()
    lab = lab_with_store(folder, empty_store)
    lab.run(*TINY)
    assert "matched" in lab.run("runs", "rerun", lab.run("runs", script=CLI).splitlines()[1].split()[0], script=CLI)
    assert [file.name for file in tmp_path.iterdir()] == ["my%20proj"]


def test_mlflows_variable_names_the_default_experiment(lab):
    lab.env["MLFLOW_EXPERIMENT_NAME"] = "2024.10"
    assert "MLFLOW_EXPERIMENT_NAME" not in lab.run(*TINY)
    assert "only a default" in lab.run(*TINY, "tracking.experiment=typed")
    assert {run.experiment for run in lab.source().runs()} == {"2024.10", "typed"}


def test_a_deleted_experiment_frees_its_name_and_can_be_restored(lab):
    lab.run(*TINY)
    lab.client().delete_experiment(old := lab.client().get_experiment_by_name("sarah-lab").experiment_id)
    assert "was deleted, so it begins anew" in lab.run(*TINY, "seed=1")
    assert [run.seed for run in lab.source().runs()] == [1]
    lab.client().restore_experiment(old)
    assert {run.seed: run.experiment for run in lab.source().runs()} == {
        0: f"sarah-lab (deleted, id {old})",
        1: "sarah-lab",
    }


@pytest.mark.long
@pytest.mark.parametrize(
    ("line", "offered"),
    [
        ("sarahlab ru", "run runs"),
        ("sarahlab run seed=1 -m algo=sarahp", "algo=sarahplus algo=sarahpp"),
        ("sarahlab compare --target 1e-8 algo=sag,saga dataset=a9", "dataset=a9a"),
        ("sarahlab run algo=nope se", ""),
        ("python run.py check", "check= checkpoint_every="),
    ],
)
def test_tab_completion_through_hydras_own_script(bare_lab, line, offered):
    shutil.copy(ROOT / "run.py", bare_lab.folder)
    program = "python run.py" if line.startswith("python") else "sarahlab run"
    script = f"""eval "$({program} -sc install=bash)"; COMP_LINE='{line}' COMP_CWORD={len(line.split()) - 1}
        hydra_bash_completion; echo "${{COMPREPLY[@]}}" """
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    done = subprocess.run(
        ["bash", "-c", script], cwd=bare_lab.folder, env=os.environ | {"PATH": path}, capture_output=True, text=True
    )
    assert (done.stdout.strip(), done.stderr) == (offered, "")


@pytest.mark.long
def test_with_numbas_jit_disabled_a_users_method_runs_in_python_to_the_same_iterates(lab):
    shutil.copytree(ROOT / "examples", lab.folder, dirs_exist_ok=True, ignore=shutil.ignore_patterns("outputs"))
    job = ("-m", "algo=loopless,sarah", "passes=3", "dataset.rows=100")
    lab.run(*job)
    lab.env["NUMBA_DISABLE_JIT"] = "1"
    process = lab.start(*job, "tracking.experiment=plain")
    assert "failed" not in process.communicate(timeout=200)[0] and process.returncode == 0
    compiled, plain = ({run.algo: run for run in lab.source().runs(name)} for name in ("sarah-lab", "plain"))
    assert (compiled["loopless"].columns["compiled"], plain["loopless"].columns["compiled"]) == ("True", "False")
    for algo, run in plain.items():
        assert run.final["objective"] == pytest.approx(compiled[algo].final["objective"], rel=1e-12)


@pytest.mark.long
def test_a_legacy_code_page_can_print_the_theory(lab):
    lab.run(*TINY, "eta=theory")
    lab.env["PYTHONIOENCODING"] = "cp1252"
    process = lab.start(script="scripts/theory.py")
    assert b"\\u03b7" in process.stdout.buffer.read() and process.wait() == 0


def test_a_store_of_a_newer_mlflow_is_left_as_it_is(lab):
    with closing(sqlite3.connect(database := lab.folder / "outputs/mlflow.db")) as connection, connection:
        connection.execute("UPDATE alembic_version SET version_num = 'from_tomorrow'")
    before = database.read_bytes()
    assert "written by a newer MLflow" in lab.run(*TINY, status=1) and database.read_bytes() == before
