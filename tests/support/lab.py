"""Real commands and stores, in a folder of their own."""

import multiprocessing
import os
import re
import runpy
import shutil
import signal
import socket
import subprocess
import sys
import tarfile
import tempfile
import time
import warnings
from contextlib import contextmanager
from unittest.mock import patch

import pandas as pd

from support.places import CLI, ROOT

NODE = "node.test"
OFFLINE = [
    *("--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic"),
    f"--host-resolver-rules=MAP {NODE} 127.0.0.1, MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
    "--no-proxy-server",
]


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def read_exactly(csv):
    """To the last bit, which older versions of pandas do only when asked."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The 'float_precision' argument is deprecated")
        return pd.read_csv(csv, float_precision="round_trip")


def wait_until(condition, seconds=90):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.05)


_NEEDS_A_NEW_PROCESS = re.compile("hydra/sweeper=|hydra/launcher=s")  # as the workers of other libraries do
_FORKS = multiprocessing.get_context("forkserver")
_FORKS.set_forkserver_preload(["support.warm"])


def _main(folder, env, log, script, arguments):
    os.chdir(folder)
    os.environ.update(env)
    for stream in (1, 2):
        os.dup2(os.open(log, os.O_WRONLY | os.O_APPEND), stream)
    sys.argv = [script, *arguments]
    runpy.run_path(str(ROOT / script), run_name="__main__")


class Lab:
    """Real commands in a folder of their own."""

    def __init__(self, folder):
        self.folder = folder
        self.env = {}

    @property
    def uri(self):
        return self.env.get("MLFLOW_TRACKING_URI", f"sqlite:///{self.folder}/outputs/mlflow.db")

    def start(self, *arguments, script="run.py"):
        return subprocess.Popen(
            [sys.executable, ROOT / script, *arguments],
            cwd=self.folder,
            env=os.environ | self.env,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
            start_new_session=True,
            # A shell's background job ignores Ctrl-C, and its children would inherit that.
            preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
        )

    def run(self, *arguments, status=0, script="run.py"):
        if any(map(_NEEDS_A_NEW_PROCESS.match, arguments)):
            process = self.start(*arguments, script=script)
            output, found = process.communicate(timeout=280)[0], process.returncode
        else:
            with tempfile.NamedTemporaryFile("r") as log:
                process = _FORKS.Process(target=_main, args=(self.folder, self.env, log.name, script, arguments))
                with patch.dict(os.environ, PYTHONPATH=str(ROOT / "tests")):  # where a new server finds `warm`
                    process.start()
                process.join(280)
                process.kill()
                output, found = log.read(), process.exitcode
        assert found == status, output
        assert "Traceback" not in output, output
        return output

    def python(self, script):
        process = self.start(script=self.folder / script)
        output = process.communicate(timeout=280)[0]
        assert process.returncode == 0, output
        return output

    def source(self):
        from sarahlab.tracking.query import RunSource

        return RunSource(self.uri)

    def client(self):
        from mlflow import MlflowClient

        return MlflowClient(self.uri)

    def every_run(self):
        """Straight from MLflow: partial and repeated runs too."""
        client = self.client()
        return client.search_runs([experiment.experiment_id for experiment in client.search_experiments()])


class EditedCopy:
    """Of the package, which commands in the lab then run."""

    def __init__(self, lab, root):
        self.lab, self.root = lab, root
        for folder in ("src", "conf"):
            shutil.copytree(ROOT / folder, root / folder, ignore=shutil.ignore_patterns("__pycache__"))
        self.env = {"PYTHONPATH": str(root / "src"), "PYTHONDONTWRITEBYTECODE": "1"}

    def edit(self, old, new):
        (file,) = (file for file in self.root.rglob("*.py") if old in file.read_text() and file.name != "migration.py")
        file.write_text(file.read_text().replace(old, new))

    def python(self, *arguments, **variables):
        environment, command = os.environ | self.env | variables, [sys.executable, *arguments]
        done = subprocess.run(command, cwd=self.lab.folder, env=environment, capture_output=True, text=True)
        assert done.returncode == 0 and "Traceback" not in done.stderr, done.stderr
        return done

    def run(self, *arguments, **variables):
        return self.python("-m", "sarahlab", *arguments, **variables)


@contextmanager
def serving(lab, *arguments):
    """The first link that is printed, and the lines before it."""
    process, lines = lab.start("ui", *(arguments or ("--port", "0")), script=CLI), []
    try:
        while not (found := re.search(r"http://127\.0\.0\.1:\S+", line := process.stdout.readline())):
            assert line, lines
            lines.append(line)
        yield found[0], lines
    finally:
        process.send_signal(signal.SIGINT)
        rest = process.communicate(timeout=60)[0]
    assert "Traceback" not in rest, rest


def unpack(lab, name):
    with tarfile.open(ROOT / f"tests/fixtures/{name}.tar.xz") as archive:
        archive.extractall(lab.folder, filter="data")


def findings(lab, experiment=None):
    """By name, without drawing them."""
    from sarah_paper.study import study
    from sarahlab.analysis.claims.findings import findings_of
    from sarahlab.analysis.claims.own_bounds import own_claims
    from sarahlab.study.results import Results

    results = Results(lab.source(), experiment)
    claims = [*study.claims, *own_claims(list(results.of(None, for_a_claim=True)))]
    return {each.name: each for claim in claims for each in findings_of(claim, results.of(claim.source, True))}


def lab_with_store(folder, empty_store):
    (folder / "outputs").mkdir()
    shutil.copy(empty_store, folder / "outputs")
    return Lab(folder)
