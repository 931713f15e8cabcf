"""Races, kills, locks and a real MLflow server on loopback."""

import os
import signal
import socket
import sqlite3
from contextlib import closing

import pytest
from support.lab import Lab, wait_until
from support.places import CLI
from support.servers import GATED_SWEEP, IN_ORDER, Server, start_and_wait, states

from sarahlab import load_runs, solve
from sarahlab.problems.quadratic import QuadraticProblem

THREE = "m=0,1,2"


@pytest.mark.long
def test_eight_processes_race_to_create_the_store(bare_lab):
    lab = bare_lab
    processes = [
        lab.start("problem=quadratic", f"seed={seed % 6}", "tracking.experiment=it's a race") for seed in range(8)
    ]
    outputs = [process.communicate(timeout=250)[0] for process in processes]
    assert [process.returncode for process in processes] == [0] * 8, outputs
    assert states(lab) == ["FINISHED"] * 6  # two jobs were asked for twice
    assert sorted(load_runs("it's a race", uri=lab.uri).runs["seed"]) == list(range(6))


@pytest.mark.long
def test_200_parallel_jobs_lose_nothing_and_equal_the_serial_results(lab):
    lab.run(
        "-m", "hydra/launcher=joblib", "problem=quadratic", "algo=sarah,saga", "seed=range(100)", "passes=3", "eta=0.05"
    )
    assert states(lab) == ["FINISHED"] * 200
    runs, problem = load_runs(uri=lab.uri, metrics=[]).runs, QuadraticProblem.balanced()
    assert len(runs) == 200
    for run in runs.to_dict("records"):
        assert run["objective"] == problem.objective(
            solve(problem, run["algo"], seed=run["seed"], passes=3, eta=0.05).w
        )


@pytest.mark.long
def test_a_killed_sweep_resumes(gated):
    process = start_and_wait(gated, THREE, IN_ORDER)
    os.killpg(process.pid, signal.SIGKILL)
    process.communicate()
    assert states(gated) == ["FINISHED", "RUNNING"]
    (first,) = load_runs(uri=gated.uri).runs["run_id"]
    (gated.folder / "go").touch()
    assert "2 job(s) to run, 1 already finished" in gated.run(*GATED_SWEEP, THREE)
    assert states(gated) == ["FINISHED", "FINISHED", "FINISHED", "KILLED"]
    assert first in set(load_runs(uri=gated.uri).runs["run_id"])


@pytest.mark.long
@pytest.mark.parametrize("launcher", ["basic", "joblib"])
def test_ctrl_c_stops_the_sweep_and_marks_the_run(gated, launcher):
    process = start_and_wait(gated, f"hydra/launcher={launcher}", "m=1")
    os.killpg(process.pid, signal.SIGINT)
    output = process.communicate(timeout=60)[0]
    assert process.returncode == 130, output
    assert "Traceback" not in output
    assert states(gated) == ["KILLED"]


@pytest.mark.long
def test_a_plain_kill_of_the_command_alone_ends_its_workers(gated):
    process = start_and_wait(gated, "hydra/launcher=joblib", "m=1,2")
    process.terminate()
    output = process.communicate(timeout=60)[0]  # a worker that lived on would keep this pipe open
    assert process.returncode == 130, output
    assert "RUNNING" not in states(gated)


@pytest.mark.long
def test_workers_end_with_a_command_that_is_killed_outright(gated):
    process = start_and_wait(gated, "hydra.launcher.n_jobs=2", "m=1", "seed=range(6)")
    wait_until(lambda: states(gated) == ["RUNNING"] * 2)
    process.kill()
    process.communicate(timeout=30)  # a worker that lived on would keep this pipe open
    assert states(gated) == ["KILLED"] * 2


@pytest.mark.long
def test_the_next_command_marks_a_killed_job_and_leaves_a_living_one(gated):
    process = start_and_wait(gated, "m=1")
    assert "1 running" in gated.run("runs", "list", script=CLI)
    os.killpg(process.pid, signal.SIGKILL)
    process.communicate()
    assert "1 killed" in gated.run("runs", "list", script=CLI)


@pytest.mark.long
def test_a_worker_that_dies_is_reported(gated):
    output = gated.run(*GATED_SWEEP, "m=9", "hydra/launcher=joblib", status=1)
    assert "not finished when the launcher stopped" in output
    assert states(gated) == ["KILLED"]


@pytest.mark.long
def test_a_result_waits_on_disk_while_the_store_is_locked(gated):
    process = start_and_wait(gated, "m=1")
    with closing(sqlite3.connect(gated.folder / "outputs/mlflow.db")) as connection:
        connection.execute("BEGIN EXCLUSIVE")
        (gated.folder / "go").touch()
        wait_until(lambda: any(gated.folder.glob("outputs/pending/*.zip")))
    assert "uploaded 1 kept result" in process.communicate(timeout=60)[0]
    assert (process.returncode, states(gated)) == (0, ["FINISHED"])


@pytest.mark.long
def test_a_silent_server_is_reported_before_computing(gated):
    with socket.create_server(("127.0.0.1", 0)) as silent:
        gated.env["MLFLOW_TRACKING_URI"] = f"http://me:secret@127.0.0.1:{silent.getsockname()[1]}"
        (line,) = gated.run(*GATED_SWEEP, status=1).splitlines()
    assert "the server does not answer" in line
    assert "secret" not in line
    assert not (gated.folder / "waiting").exists()


@pytest.mark.long
def test_a_server_that_restarts_loses_nothing_and_serves_submitit(gated, tmp_path_factory):
    server = Server(tmp_path_factory.mktemp("server"))
    gated.env["MLFLOW_TRACKING_URI"] = server.uri
    server.start()
    try:
        process = start_and_wait(gated, THREE, IN_ORDER)
        server.stop()
        (gated.folder / "go").touch()
        assert "results are kept in" in process.communicate(timeout=60)[0]
        assert process.returncode == 75
        server.start()
        output = gated.run(*GATED_SWEEP, THREE)
        assert "uploaded 2 kept result" in output
        assert "0 job(s) to run, 3 already finished" in output
        assert states(gated) == ["FINISHED"] * 3
        assert load_runs(uri=server.uri).curves.groupby("run_id").size().tolist() == [31] * 3

        cluster = Lab(tmp_path_factory.mktemp("cluster"))
        cluster.env = gated.env
        cluster.run("-m", "hydra/launcher=submitit_local", "algo=sarah,sarahpp", "tracking.experiment=cluster")
        runs = load_runs("cluster", uri=server.uri).runs
        assert sorted(runs["algo"]) == ["sarah", "sarahpp"]
        assert len(cluster.client().list_artifacts(runs["run_id"][0])) == 3
    finally:
        server.stop()
