"""Jobs that wait at a gate, and a real MLflow server on loopback."""

import os
import signal
import subprocess
import sys
import urllib.request
from contextlib import suppress

from support.lab import free_port, wait_until

GATED = '''
import logging, os, time
from pathlib import Path
from sarahlab import algorithm

def gate(record):
    """With m = 1 it waits for the test, so that a crash comes at a known point. With m = 9 it kills its process."""
    if record.msg == 9:
        os._exit(1)
    Path("waiting").touch()
    while not Path("go").exists():
        time.sleep(0.02)

log = logging.getLogger('gated')
log.addFilter(gate)  # a method that named the files itself would never be skipped

@algorithm(eta=0.1, m=0)
def gated(oracle, eta, m):
    if m in (1, 9):
        log.error(m)
    for _ in oracle.outer_loops():
        oracle.step(oracle.w - eta * oracle.full_gradient())
'''
GATED_SWEEP = ("-m", "algo=gated", "problem=quadratic", "compile=false")
IN_ORDER = "hydra/launcher=basic"  # so that it is known which jobs have ended when one waits


def start_and_wait(lab, *more):
    process = lab.start(*GATED_SWEEP, *more)
    wait_until(lambda: (lab.folder / "waiting").exists() or process.poll() is not None)
    return process


def states(lab):
    return sorted(run.info.status for run in lab.every_run())


class Server:
    def __init__(self, folder):
        self.folder, self.port = folder, free_port()
        self.uri = f"http://127.0.0.1:{self.port}"
        self.options = ["--backend-store-uri", "sqlite:///server.db", "--host", "127.0.0.1", "--port", str(self.port)]

    def start(self):
        self.process = subprocess.Popen(
            [sys.executable, "-m", "mlflow", "server", *self.options, "--workers", "1"],
            cwd=self.folder,
            env=os.environ | {"MLFLOW_SERVER_ENABLE_JOB_EXECUTION": "false"},
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            start_new_session=True,
        )
        wait_until(self.answers)

    def stop(self):
        with suppress(ProcessLookupError):
            os.killpg(self.process.pid, signal.SIGKILL)
        self.process.wait()
        wait_until(lambda: not self.answers())

    def answers(self):
        with suppress(OSError), urllib.request.urlopen(f"{self.uri}/health", timeout=2):
            return True
        return False
