"""Typed values that Hydra would misread, inputs past a limit, a server that hangs and a disk that is full."""

import gzip
import resource
import socket
import subprocess
import sys

import pandas as pd
import pytest
from support.places import ROOT
from support.servers import GATED_SWEEP, IN_ORDER, Server, start_and_wait, states
from support.sweeps import TINY

MEMORY_CAP = 2 * 10**9


def values(lab, name):
    return sorted(run.columns[name] for run in lab.source().runs())


def test_commas_inside_an_expression_do_not_split_it(lab):
    lab.run("dataset.rows=100", "passes=2", "m=max(1,sqrt(n))")
    assert values(lab, "m") == [10]
    lab.run("-m", "dataset.rows=100", "passes=2", "eta=min(0.5/L,1/(mu*n))", "b=null,sqrt(n)")
    assert values(lab, "b") == [1, 1, 10] and values(lab, "eta")[:2] == [1, 1]  # mu is 1/n


def test_a_range_of_decimals_leaves_out_its_end(lab):
    lab.run("-m", *TINY, "eta=range(0.1,0.4,0.1)")
    assert values(lab, "eta") == [0.1, 0.2, 0.3]
    assert "lists no values" in lab.run("-m", *TINY, "seed=range(0)", status=1)


def test_a_label_and_a_sheet_stay_as_typed(lab):
    table = pd.DataFrame({"a": [0.5, 1.5, 2.5, 0.1], "label": [">50K", "<=50K", "<=50K", "none"]})
    with pd.ExcelWriter(lab.folder / "t.xlsx") as book:
        table.head(3).to_excel(book, sheet_name="2024.1", index=False)
        table.replace("none", "other").to_excel(book, sheet_name="2024.10", index=False)
    job = ("dataset=file", "dataset.path=t.xlsx", "dataset.sheet=2024.10", "dataset.positive=[>50K]", "passes=2")
    output = lab.run(*job)
    assert "4 rows" in output and "as +1 (1 row" in output


@pytest.mark.parametrize("arguments", [["--cfg", "hydra"], ["--hydra-help"]])
def test_hydras_own_flags_work(bare_lab, arguments):
    assert "hydra" in bare_lab.run(*arguments)


def test_flags_that_hydra_cannot_combine_are_refused_in_a_line(bare_lab):
    assert "Only one of" in bare_lab.run("-m", "--cfg", "hydra", status=1)


def test_a_file_is_said_to_be_read_once(lab):
    (lab.folder / "big.svm").write_text("1 1:0.25 2:0.5\n-1 1:0.75 2:-0.5\n-1 1:0.25 2:0.5\n" * 55_000)
    output = lab.run("-m", "dataset=file", "dataset.path=big.svm", "dataset.rows=10,20,30", "passes=2")
    assert output.count("Reading ") == 1


def refused_under_the_cap(lab, *arguments):
    """Its last line. The cap is on memory that can be written to, as libraries reserve far more addresses."""
    done = subprocess.run(
        [sys.executable, ROOT / "run.py", *arguments],
        cwd=lab.folder,
        capture_output=True,
        text=True,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_DATA, (MEMORY_CAP, MEMORY_CAP)),
    )
    assert done.returncode == 1 and "Traceback" not in done.stderr and not lab.every_run(), done.stderr
    return done.stderr.splitlines()[-1]


@pytest.mark.long
@pytest.mark.parametrize(
    ("cells", "limit"), [(20_000_000, "limit of 2,000,000 cells"), (40_000_000, "limit of 64 MiB")]
)
def test_a_line_past_a_limit_is_refused(lab, cells, limit):
    (lab.folder / "wide.csv").write_bytes(b"1," * cells + b"1\n")
    assert limit in refused_under_the_cap(lab, "dataset=file", "dataset.path=wide.csv")


@pytest.mark.long
def test_a_file_that_unpacks_to_19_gb_is_refused(lab):
    (lab.folder / "bomb.csv.gz").write_bytes(gzip.compress(b"1,2,3,0\n4,5,6,1\n" * 2**20) * 1130)
    assert "limit of 1 GiB" in refused_under_the_cap(lab, "dataset=file", "dataset.path=bomb.csv.gz")


@pytest.mark.long
def test_too_many_checkpoints_are_refused(lab):
    assert "at most 20,000 checkpoints" in refused_under_the_cap(lab, "checkpoint_every=1e-12")
    unforeseen = lab.run("checkpoint_every=1e-12", "outer_loops=50", status=1)
    assert "at most 20,000 checkpoints" in unforeseen and states(lab) == ["FAILED"]


@pytest.mark.long
def test_a_server_that_hangs_is_waited_for_once(gated, tmp_path_factory):
    server = Server(tmp_path_factory.mktemp("server"))
    gated.env |= {"MLFLOW_TRACKING_URI": server.uri, "MLFLOW_HTTP_REQUEST_TIMEOUT": "5"}
    server.start()
    try:
        process = start_and_wait(gated, "m=1", "seed=range(12)", IN_ORDER)
    finally:
        server.stop()
    with socket.create_server(("127.0.0.1", server.port)) as hung:
        (gated.folder / "go").touch()
        output, calls = process.communicate(timeout=200)[0], 0
        hung.setblocking(False)
        with pytest.raises(BlockingIOError):
            while hung.accept()[0].close() is None:
                calls += 1
    assert process.returncode == 75 and len(list(gated.folder.glob("outputs/pending/*.zip"))) == 12, output
    assert 0 < calls <= 2  # one call, which MLflow repeats once


@pytest.mark.long
def test_a_full_disk_stops_the_sweep_in_a_few_lines_and_it_then_goes_on(gated):
    if not hasattr(resource, "prlimit"):
        pytest.skip("needs Linux, to stop a running process from writing")
    sweep = ("m=1", "seed=range(12)", IN_ORDER)
    process = start_and_wait(gated, *sweep)
    resource.prlimit(process.pid, resource.RLIMIT_FSIZE, (0, 0))
    (gated.folder / "go").touch()
    output = process.communicate(timeout=200)[0]
    assert process.returncode == 1 and "Traceback" not in output and len(output.splitlines()) < 20, output
    assert output.count("so the sweep has stopped") == 1 and len(gated.every_run()) == 1
    assert "12 job(s) to run" in gated.run(*GATED_SWEEP, *sweep)
    assert states(gated).count("FINISHED") == 12
