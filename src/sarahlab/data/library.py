"""Data sets for a script or a notebook."""

import warnings
from os import PathLike, fspath
from typing import Any, NamedTuple

import scipy.sparse as sp
import yaml

from sarahlab.core.arrays import Vector
from sarahlab.core.errors import SarahLabError, suggest
from sarahlab.core.files import config_dir
from sarahlab.data.load import load_dataset
from sarahlab.data.options import DataOptions


class Data(NamedTuple):
    X: sp.csr_array
    y: Vector
    X_test: sp.csr_array
    y_test: Vector


def load_data(name: str = "digits", *, classes: bool = True, **options: Any) -> Data:
    """A preset as the pipeline prepares it, or your own file. The options are the keys under ``dataset``.

    Labels are ±1, unless ``classes`` is false and they are numbers. The arrays are read-only::

        X, y, X_test, y_test = load_data("file", path="mine.csv", label="outcome", holdout=0.2)
    """
    presets = {file.stem: file for file in (config_dir() / "dataset").glob("*.yaml")}
    if name not in presets:
        raise SarahLabError(f"unknown data set {name}; {suggest(str(name), presets)}")
    options = {key: fspath(value) if isinstance(value, PathLike) else value for key, value in options.items()}
    data = load_dataset(DataOptions.read(yaml.safe_load(presets[name].read_bytes()) | options), classes)
    for notice in data.notices:
        warnings.warn(notice, stacklevel=2)
    return Data(data.X, data.y, data.X_test, data.y_test)
