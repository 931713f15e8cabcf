"""Where the checkout and the real data are."""

import os
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
CLI = "src/sarahlab/__main__.py"
DATA_DIR = os.environ.get("SARAH_DATA_DIR") and Path(os.environ["SARAH_DATA_DIR"]).absolute()


def real_file(name):
    if not DATA_DIR or not (DATA_DIR / name).is_file():
        pytest.skip(f"needs {name} under SARAH_DATA_DIR")
    return DATA_DIR / name
