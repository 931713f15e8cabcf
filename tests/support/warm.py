"""What most commands in the tests would each spend seconds on. They are forked from a process that has done it."""

from importlib import import_module

import numba
import numpy as np
from hydra.core.plugins import Plugins

for module in (
    "commands.analyse",
    "commands.sweep",
    "pipeline.app",
    "pipeline.sweep",
    "tuning.tuner",
):
    import_module(f"sarahlab.{module}")
for module in (
    "cvxpy",
    "hypothesis",
    "pytest",
    "sarah_paper.closed_forms",
    "sarahlab.analysis.plots.files",
    "sarahlab.analysis.plots.plot",
    "sklearn.datasets",
):
    import_module(module)
for module in ("db", "store.tracking.sqlalchemy_store", "store.artifact.local_artifact_repo"):
    import_module(f"mlflow.{module}")
import_module("sqlalchemy.orm").configure_mappers()
numba.njit(lambda x: x.sum())(np.ones(1))
Plugins.instance()
