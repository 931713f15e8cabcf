"""sarah-lab's sweeper. Hydra imports this module at the start of every application, so it stays light."""

from collections.abc import Mapping, Sequence
from typing import Any

from hydra.plugins.sweeper import Sweeper
from hydra.types import HydraContext, TaskFunction
from omegaconf import DictConfig


class SarahLabSweeper(Sweeper):
    """Hydra's grid sweep, which also checks every job first, skips finished ones and reports on all."""

    def __init__(
        self,
        params: Mapping[str, Any] | None,
        grids: Sequence[Mapping[str, Any]] | None,
        at_equal: Sequence[str] | None = None,  # a comparison reads it from the config
    ) -> None:
        self._params, self._grids = params, grids

    def setup(self, *, hydra_context: HydraContext, task_function: TaskFunction, config: DictConfig) -> None:
        self._context, self._task, self._config = hydra_context, task_function, config

    def sweep(self, arguments: list[str]) -> None:
        from sarahlab.commands.run import probes
        from sarahlab.pipeline.launchers import HydraSweep, run_sweep
        from sarahlab.pipeline.overrides import expand

        jobs = expand(self._params, self._grids, arguments, self._context.config_loader)
        run_sweep(HydraSweep(self._context, self._task, self._config, jobs), probes)
