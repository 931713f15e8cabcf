"""Hydra's side of a sweep: expand the grids and call the launcher."""

import io
import itertools
import math
import os
from collections.abc import Callable, Mapping, Sequence
from contextlib import redirect_stderr
from typing import Any, cast

from hydra._internal.core_plugins.basic_sweeper import BasicSweeper
from hydra.core.config_loader import ConfigLoader
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.plugins import Plugins
from hydra.core.utils import JobReturn
from hydra.types import HydraContext, TaskFunction
from omegaconf import DictConfig

from sarahlab.core.errors import SarahLabError
from sarahlab.core.probe import Probe
from sarahlab.pipeline.composer import Composer
from sarahlab.pipeline.spec import Spec

MAX_JOBS = 100_000


def sweep(
    context: HydraContext,
    task: TaskFunction,
    config: DictConfig,
    grids: Sequence[Mapping[str, Any]],
    typed: Sequence[str],
    probes: Callable[[], Sequence[Probe]],
) -> None:
    jobs = _expand(OverridesParser.create(config_loader=context.config_loader), grids, typed)
    composer = Composer(context.config_loader)
    specs = [Spec.read(composer.job_config(config, job)) for job in jobs]
    from sarahlab.pipeline.batch import run_batch  # late, so that a mistake does not wait for MLflow to load

    faster = HydraContext(cast(ConfigLoader, composer), context.callbacks)

    def launch(positions: list[int]) -> list[Any]:
        if config.hydra.launcher.get("batch_size") == "auto":
            # joblib sends Hydra's whole state with each batch, which takes as long as tracking a run.
            config.hydra.launcher.batch_size = str(min(max(len(positions) // (16 * (os.cpu_count() or 1)), 1), 8))
        launcher = Plugins.instance().instantiate_launcher(faster, task, config)
        launched = [[*jobs[k], f"hydra.job.name={place}/{len(positions)}"] for place, k in enumerate(positions, 1)]
        return [_result_or_error(job) for job in launcher.launch(launched, initial_job_idx=0)]

    run_batch([" ".join(job) for job in jobs], specs, probes(), launch)


def _result_or_error(job: JobReturn) -> Any:
    try:
        with redirect_stderr(io.StringIO()):  # Hydra prints a line of its own before it raises
            return job.return_value
    except Exception as error:
        return error


def _expand(parser: OverridesParser, grids: Sequence[Mapping[str, Any]], typed: Sequence[str]) -> list[list[str]]:
    """The overrides of each job in the union of the grids. What was typed replaces a grid's values for that key."""
    jobs: list[list[str]] = []
    for grid in grids:
        overrides = parser.parse_overrides([*(f"{key}={values}" for key, values in grid.items()), *typed])
        axes = [o for o in {o.get_key_element(): o for o in overrides}.values() if o.is_discrete_sweep()]
        size = math.prod(len(list(itertools.islice(axis.sweep_iterator(), MAX_JOBS + 1))) for axis in axes)
        if len(jobs) + size > MAX_JOBS:
            raise SarahLabError(f"a sweep may have at most {MAX_JOBS:,} jobs")
        jobs += BasicSweeper.split_arguments(overrides, None)[0]
    return jobs
