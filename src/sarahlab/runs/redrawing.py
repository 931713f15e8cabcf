"""Drawing a figure again from a pack's store, as the pack's reader will."""

import os
import re
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from sarahlab.core.files import make_dir
from sarahlab.runs.browsing import FIGURE_SUFFIXES
from sarahlab.tracking.store import Store
from sarahlab.tracking.summaries import redraw_of

_DRAWING_FLAGS = "experiment|code-version|redraw|size|columns|height|font|style|palette|title|rename|order|highlight"


class Drawing(NamedTuple):
    arguments: list[str]  # of ``sarahlab``
    name: str  # that they give to the CSV


def drawing_of(store: Store, csv: bytes) -> Drawing | None:
    """None unless a command that needs nothing but the store wrote this CSV."""
    found = redraw_of(store, csv)
    return Drawing(found[0], Path(found[1]).name) if found and _only_draws(found[0]) else None


def _only_draws(arguments: Sequence[str]) -> bool:
    """They come from the store, and ``theory`` and ``compare`` can also run jobs."""
    match arguments:
        case ["figures" | "report", *_]:
            return True
        case ["theory" | "compare" as name, *options]:
            is_harmless = all(re.match(f"--({_DRAWING_FLAGS})=", option) for option in options)
            return is_harmless and (name == "theory" or any(option.startswith("--redraw=") for option in options))
    return False


def draw(database: Path, arguments: Sequence[str], name: str) -> dict[str, bytes]:
    """The figure's files by their suffixes. It works on a copy, as a store that is opened records where it is."""
    with tempfile.TemporaryDirectory() as folder:
        shutil.copy(database, make_dir(Path(folder, "outputs")))
        subprocess.run(
            [sys.executable, "-P", "-m", "sarahlab", *arguments, "--out", "drawn"],
            cwd=folder,
            env={key: value for key, value in os.environ.items() if key != "MLFLOW_TRACKING_URI"},
            capture_output=True,
        )
        files = (Path(folder, "drawn", name).with_suffix(suffix) for suffix in FIGURE_SUFFIXES)
        return {file.suffix: file.read_bytes() for file in files if file.is_file()}
