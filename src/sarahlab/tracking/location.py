"""Where the store is, and commands that name it. This module does not import MLflow, which takes seconds."""

import os
import re
import shlex
import shutil
import sys
from pathlib import Path
from urllib.parse import quote, unquote

from sarahlab.core.files import outputs_dir
from sarahlab.tracking.credentials import shown_address

SQLITE = "sqlite:///"


def tracking_uri(uri: str | None = None) -> str:
    uri = uri or os.environ.get("MLFLOW_TRACKING_URI")
    if not uri:
        return sqlite_uri(outputs_dir() / "mlflow.db")
    path = sqlite_path(uri)
    return uri if path is None or "?" in uri else sqlite_uri(path)


def sqlite_uri(path: Path) -> str:
    return SQLITE + re.sub(r"\?|%(?=[0-9a-fA-F]{2})", lambda match: quote(match[0]), str(path))


def sqlite_path(uri: str) -> Path | None:
    if not uri.startswith(SQLITE):
        return None
    path = uri.removeprefix(SQLITE).split("?")[0]
    return Path(unquote(path)).absolute()


def is_server(uri: str) -> bool:
    return uri.startswith(("http://", "https://"))


def is_database(uri: str) -> bool:
    return uri.startswith(("postgresql", "mysql", "mssql"))


def command(*arguments: str) -> str:
    """``sarahlab ...``, with the path of this environment and the store if they are not the defaults."""
    script = Path(sys.executable).with_name("sarahlab")
    if shutil.which("sarahlab") == str(script):
        program = ["sarahlab"]
    elif script.exists():
        program = [str(script.relative_to(Path.cwd()) if script.is_relative_to(Path.cwd()) else script)]
    else:
        program = [sys.executable, "-m", "sarahlab"]
    uri = os.environ.get("MLFLOW_TRACKING_URI")
    # One with credentials is left to the environment, which one without them would override.
    store = f"MLFLOW_TRACKING_URI={shlex.quote(uri)} " if uri and uri == shown_address(uri) else ""
    return store + shlex.join([*program, *arguments])
