"""Stores that came from somebody else: doctored, copied or damaged."""

import os
import shutil
import subprocess
import tempfile
import zipfile
from functools import partial
from pathlib import Path

import numpy as np
import pytest
import yaml
from support.doctoring import doctor
from support.lab import Lab, free_port, wait_until
from support.problems import make_data
from support.servers import GATED
from support.sweeps import TINY, runs, sweep_of

from sarahlab.tracking import pending
from sarahlab.tracking.record import Record


@pytest.fixture
def outside(tmp_path_factory):
    folder = tmp_path_factory.mktemp("outside")
    (folder / "config.yaml").write_text("mine")
    yield folder
    assert [(file.name, file.read_text()) for file in folder.iterdir()] == [("config.yaml", "mine")]


def packed(lab):
    with zipfile.ZipFile(lab.folder / "pack.zip") as pack:
        return {name: pack.read(name) for name in pack.namelist()}


@pytest.mark.long
def test_an_experiment_cannot_send_files_elsewhere(lab, outside):
    lab.run(*TINY)
    lab.run(script="scripts/figures.py")
    doctor(lab, "UPDATE experiments SET artifact_location = ?", outside.as_uri())
    sweep = sweep_of(lab.run(*TINY, "seed=1"))
    lab.run(script="scripts/figures.py")
    assert "1 of 1 run(s) matched" in runs(lab, "rerun", sweep)
    for run in sorted(lab.every_run(), key=lambda run: run.info.start_time)[-2:]:
        assert run.info.artifact_uri.startswith((lab.folder / "outputs").as_uri())
        assert lab.client().list_artifacts(run.info.run_id)  # so the UI finds them


def test_a_waiting_result_cannot_overwrite_a_file_elsewhere(lab, outside, monkeypatch):
    lab.run(*TINY)
    (run,) = lab.every_run()
    doctor(lab, "UPDATE runs SET artifact_uri = ?, status = 'RUNNING'", outside.as_uri())
    monkeypatch.chdir(lab.folder)
    files = {"config.yaml": b"theirs"}
    pending.keep(Record("sarah-lab", "x", run.data.params, run.data.tags, [], files, run.info.start_time, 1))
    assert "uploaded 1 kept result" in lab.run(*TINY, "seed=1")


def test_artifacts_elsewhere_are_read_only_when_asked(lab, tmp_path_factory):
    sweep = sweep_of(lab.run(*TINY))
    (config,) = lab.folder.rglob("config.yaml")
    elsewhere = shutil.move(config.parent, tmp_path_factory.mktemp("elsewhere"))
    doctor(lab, "UPDATE runs SET artifact_uri = ?", f"file://{elsewhere}")
    for action in ("rerun", "export"):
        assert "--trust-paths" in runs(lab, action, sweep, status=1)
    assert "1 of 1 run(s) matched" in runs(lab, "rerun", sweep, "--trust-paths")


def test_a_link_among_the_artifacts_or_figures_is_not_followed(lab, outside):
    sweep = sweep_of(lab.run(*TINY))
    (lab.folder / "outputs/figures").mkdir()
    for name in ("convergence.csv", "convergence.png", "convergence.pdf"):
        (lab.folder / "outputs/figures" / name).symlink_to(outside / "config.yaml")
    lab.run(script="scripts/figures.py")
    (trace,) = lab.folder.rglob("trace.csv")
    trace.unlink()
    trace.symlink_to(outside / "config.yaml")
    assert "a link leads from" in runs(lab, "export", sweep, status=1)


def test_a_store_that_is_a_link_is_opened_only_by_its_own_name(lab, tmp_path_factory):
    lab.run(*TINY)
    pack, mine = Lab(tmp_path_factory.mktemp("pack")), lab.folder / "outputs/mlflow.db"
    (pack.folder / "outputs").mkdir()
    (pack.folder / "outputs/mlflow.db").symlink_to(mine)
    before = mine.read_bytes()
    pack.env["MLFLOW_TRACKING_URI"] = runs(pack, "list", status=1).split("MLFLOW_TRACKING_URI=")[1].strip()
    assert "1 completed" in runs(pack, "list") and mine.read_bytes() == before


def test_a_stored_path_does_not_pack_a_local_file(lab, outside):
    X, y = make_data()
    np.savez(lab.folder / "data.npz", X=X, y=y)
    sweep = sweep_of(lab.run("dataset=file", "dataset.path=data.npz", "passes=2"))
    (file,) = lab.folder.rglob("config.yaml")
    config = yaml.safe_load(file.read_text())
    config["dataset"]["test_path"] = str(outside / "config.yaml")
    file.write_text(yaml.safe_dump(config))
    doctor(lab, "DELETE FROM tags WHERE key = 'artifact_digests'")
    for action in ("rerun", "export"):
        assert "--trust-paths" in runs(lab, action, sweep, status=1)
    assert "cannot pack data.npz" in runs(lab, "export", sweep, "--trust-paths", status=1)  # it is not what was run on
    assert not (lab.folder / "pack.zip").exists()


def test_a_copy_of_the_default_experiment_leaves_the_original_alone(bare_lab, tmp_path_factory):
    bare_lab.run(*TINY, "tracking.experiment=Default")
    copy = Lab(tmp_path_factory.mktemp("copy"))
    shutil.copytree(bare_lab.folder / "outputs", copy.folder / "outputs")
    copy.run(*TINY, "tracking.experiment=Default", "seed=1")
    assert [len(list(each.folder.rglob("trace.csv"))) for each in (bare_lab, copy)] == [1, 2]


@pytest.fixture
def postgresql():
    found = shutil.which("initdb") or next(Path("/usr/lib/postgresql").glob("*/bin/initdb"), None)
    if found is None:
        pytest.skip("needs PostgreSQL's initdb")
    user, port = "nobody" if os.geteuid() == 0 else None, free_port()  # it will not run as root
    with tempfile.TemporaryDirectory() as folder:
        if user:
            shutil.chown(folder, user)
        call = partial(subprocess.run, user=user, cwd=folder, check=True, stdout=subprocess.DEVNULL)
        call([found, "--auth=trust", "--username=me", "--no-sync", "data"])
        control = [Path(found).with_name("pg_ctl"), "--pgdata=data"]
        call([*control, "start", f"--options=-h 127.0.0.1 -p {port} -k {folder}"])
        stop = partial(call, [*control, "stop", "--mode=immediate"], check=False, stderr=subprocess.DEVNULL)
        yield f"postgresql+pg8000://me@127.0.0.1:{port}/postgres", stop
        stop()


@pytest.mark.long
def test_with_a_shared_database_each_folder_keeps_its_own_files(postgresql, tmp_path_factory):
    labs = [Lab(tmp_path_factory.mktemp("user")) for _ in range(2)]
    for seed, lab in enumerate(labs):
        lab.env["MLFLOW_TRACKING_URI"] = postgresql[0]
        assert "1 of 1 run(s) matched" in runs(lab, "rerun", sweep_of(lab.run(*TINY, f"seed={seed}")))
    assert [len(list(lab.folder.glob("outputs/**/trace.csv"))) for lab in labs] == [1, 1]


@pytest.mark.long
def test_a_database_that_is_killed_in_mid_sweep_costs_no_result_and_no_traceback(postgresql, lab):
    lab.env["MLFLOW_TRACKING_URI"], stop = postgresql
    (lab.folder / "gated.py").write_text(GATED)
    process = lab.start("-m", "algo=gated.gated", *TINY, "compile=false", "m=1", "seed=0,1,2")
    wait_until((lab.folder / "waiting").exists)
    stop()
    (lab.folder / "go").touch()
    output = process.communicate(timeout=120)[0]
    assert (process.returncode, len(list(lab.folder.glob("outputs/pending/*.zip")))) == (75, 3), output
    assert "Traceback" not in output


@pytest.mark.long
@pytest.mark.parametrize("has_digests", [True, False])
@pytest.mark.parametrize("name", ["trace.csv", "config.yaml"])
def test_a_damaged_file_is_named_and_the_other_runs_go_on(lab, name, has_digests):
    sweep = sweep_of(lab.run("-m", *TINY, "seed=0,1,2"))
    if not has_digests:  # as in the runs of earlier releases
        doctor(lab, "DELETE FROM tags WHERE key = 'artifact_digests'")
    file = next(lab.folder.rglob(name))
    file.write_bytes(cut := file.read_bytes()[: file.stat().st_size // 2].rstrip())
    output = runs(lab, "rerun", sweep, status=1)
    assert f"its {name} is damaged" in output and "2 of 3 run(s) matched" in output and "differs" not in output
    assert f"Left out: the {name}" in runs(lab, "export", sweep)
    assert cut not in packed(lab).values()
