"""A head start for joblib's workers, each of which would spend seconds importing MLflow and numba."""

import multiprocessing.forkserver
import os
import sys
from contextlib import suppress

from omegaconf import DictConfig

SAFE_PATH = "PYTHONSAFEPATH"  # keeps a user's statistics.py, say, from being imported in place of Python's


def prepare_workers(launcher: DictConfig, preloaded: str) -> None:
    """Start a process that imports the module ``preloaded`` meanwhile. Workers are then forked from it."""
    uses_workers = str(launcher.get("_target_")).endswith(".JoblibLauncher") and launcher.get("n_jobs") != 1
    if not uses_workers or sys.platform != "linux" or SAFE_PATH in os.environ:
        return
    try:
        from joblib.externals.loky.backend.context import set_start_method  # joblib has no public way to choose it
    except ImportError:
        print("note: this joblib cannot start its workers early, so each takes a few seconds longer", file=sys.stderr)
        return
    multiprocessing.forkserver.set_forkserver_preload([preloaded])
    os.environ[SAFE_PATH] = "1"
    with suppress(OSError):  # as when TMPDIR is too long for a socket's name; workers then start as they always do
        multiprocessing.forkserver.ensure_running()
        set_start_method("forkserver", force=True)
    del os.environ[SAFE_PATH]
