"""Start MLflow's UI on our store. A plain ``mlflow ui`` would open another."""

import argparse
import os
import sys
from collections.abc import Sequence

from sarahlab.tracking.location import is_server, tracking_uri, without_password
from sarahlab.tracking.store import open_store


def main(arguments: Sequence[str]) -> None:
    parser = argparse.ArgumentParser(prog="sarahlab ui", description="Open MLflow's UI on the store.")
    parser.add_argument("--port", type=int, default=5000)
    port = parser.parse_args(arguments).port
    store = open_store(tracking_uri(), create=False)
    uri = store.uri
    address = without_password(uri).rstrip("/") if is_server(uri) else f"http://127.0.0.1:{port}"
    # MLflow's own front page is for language models, so each experiment's list of runs gets a link.
    for name, key in sorted(store.experiments().items()):
        if name != "Default":
            print(f"{name}: {address}/#/experiments/{key}/runs?workflowType=machine_learning", flush=True)
    if not is_server(uri):
        os.environ.setdefault("MLFLOW_SERVER_ENABLE_JOB_EXECUTION", "false")  # a gigabyte of idle workers
        options = ["--backend-store-uri", uri, "--port", str(port), "--workers", "1"]
        os.execv(sys.executable, [sys.executable, "-m", "mlflow", "ui", *options])
