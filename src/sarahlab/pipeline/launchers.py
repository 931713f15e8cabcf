"""Jobs on Hydra's launchers, which may run them in other processes or on other machines."""

import copy
import io
import os
import sys
import tempfile
import threading
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, nullcontext, redirect_stderr, suppress
from contextvars import ContextVar
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple, Self, cast

from hydra.core.config_loader import ConfigLoader
from hydra.core.plugins import Plugins
from hydra.core.utils import JobReturn
from hydra.types import HydraContext, TaskFunction
from omegaconf import DictConfig, OmegaConf
from tqdm import tqdm

from sarahlab.core.files import make_dir, outputs_dir
from sarahlab.core.probe import Probe
from sarahlab.pipeline.overrides import Overrides, in_one_line, key_of
from sarahlab.tracking.record import Origin

if TYPE_CHECKING:
    from sarahlab.pipeline.job import Job
    from sarahlab.pipeline.job_config import JobConfig

ORIGIN: ContextVar[Origin] = ContextVar("origin")  # for our sweeper, which Hydra cannot hand it
SILENT_JOB = "silent"  # the name of a job that does not announce its end
OF = "_of_"  # in the name of any other, which may name a log file
PLAN = "SARAHLAB_PLAN"  # in the config of a job of our sweeper
LOCAL_LAUNCHERS = ("basic", "joblib")

MAX_WORKERS = 8  # a round has a few dozen jobs, and each worker takes a third of a gigabyte
SECONDS_BETWEEN_LOOKS = 0.25
_LAYOUT = "{n_fmt}/{total_fmt} jobs |{bar}| {elapsed} spent, {remaining} left"


class Order(NamedTuple):
    """One job, as the process that runs it gets it."""

    config: Mapping[str, Any]
    plan: str | None
    name: str


Task = Callable[[DictConfig | Order], object]


class HydraSweep:
    """The jobs that a command line asks for, and the means to compose and launch these or any others."""

    def __init__(self, context: HydraContext, task: TaskFunction, config: DictConfig, jobs: list[list[str]]) -> None:
        from sarahlab.pipeline.composer import Composer

        self.jobs, self.origin = jobs, ORIGIN.get()
        self.task, self._config, self._composer = task, config, Composer(context.config_loader)
        self._context = HydraContext(cast(ConfigLoader, self._composer), context.callbacks)

    @property
    def named_experiment(self) -> str | None:
        return self._config.hydra.runtime.choices.get("experiment")

    @property
    def at_equal(self) -> list[str]:
        return list(self._config.hydra.sweeper.get("at_equal") or [])

    @property
    def workers(self) -> int:
        """How many jobs its launcher starts at once on this machine. Others may have to wait in a queue."""
        asked = self._config.hydra.launcher.get("n_jobs") or 1
        return int(asked if asked > 0 else max((os.cpu_count() or 1) + 1 + asked, 1))

    def config_of(self, overrides: Overrides) -> "JobConfig":
        with in_one_line():
            return self._composer.job_config(self._config, overrides)

    def of_keywords(self, task: TaskFunction, grids: Sequence[Mapping[str, Any]]) -> Self:
        """The same launcher for other jobs, which are given as to ``sweep``. They keep what was typed for this one."""
        from sarahlab.pipeline.composer import overrides_in_python

        other, (typed,) = copy.copy(self), self.jobs
        other.task = task
        jobs = (job for grid in grids for job in overrides_in_python(grid, self.config_of))
        other.jobs = [[*job, *typed] for job in jobs]
        return other

    def launch(self, jobs: Sequence["Job"], silently: bool = False) -> list[Any]:
        """Returns the outcome or the error of each."""
        names = [SILENT_JOB if silently else f"{place}{OF}{len(jobs)}" for place in range(1, len(jobs) + 1)]
        orders = [Order(job.config.given, job.plan, name) for job, name in zip(jobs, names, strict=True)]
        with nullcontext() if silently else _progress_bar(self.origin.sweep, len(jobs)):
            if self._may_share_hydra_jobs:
                return self._share_out(orders)
            named = [
                [*job.config.overrides, f"hydra.job.name={order.name}", f"++hydra.job.env_set.{PLAN}='{order.plan}'"]
                for job, order in zip(jobs, orders, strict=True)
            ]
            return self.launch_task(self.task, named)

    @property
    def _may_share_hydra_jobs(self) -> bool:
        """Not on a cluster, nor if Hydra was asked to do something for each job, such as to write a log."""
        own = cast(dict[str, Any], OmegaConf.to_container(self._config.hydra))
        for_each_job = (
            *(
                own["callbacks"],
                own["output_subdir"],
                own["job_logging"].get("root"),
                self._config.hydra.sweep.subdir != ".",
            ),
            *(own["job"]["env_set"], own["launcher"].get("timeout")),
        )
        return own["runtime"]["choices"].get("hydra/launcher") in LOCAL_LAUNCHERS and not any(for_each_job)

    def _share_out(self, orders: Sequence[Order]) -> list[Any]:
        """A job of Hydra's costs more than many a solve. So each worker gets one, in which it runs many of ours."""
        with tempfile.TemporaryDirectory(prefix="sarah-lab-taken-") as taken:
            work = partial(_work_through, self.task, orders, taken)
            found: dict[int, Any] = {}
            for results in self.launch_task(work, [[]] * min(self.workers, len(orders))):
                if isinstance(results, Exception):
                    raise results
                found |= results
        return [found[k] for k in range(len(orders))]

    def launch_task(self, task: TaskFunction, jobs: Sequence[Sequence[str]]) -> list[Any]:
        """Call any function with the config of each of these overrides. Returns the value or the error of each."""
        with in_one_line():
            launcher = Plugins.instance().instantiate_launcher(self._context, task, self._config)
        return [_result_or_error(job) for job in launcher.launch(jobs, initial_job_idx=0)]


def _work_through(task: Task, orders: Sequence[Order], taken: str, _: DictConfig) -> dict[int, Any]:
    """Run each job that no other worker has taken. Returns their outcomes or errors, by position."""
    results: dict[int, Any] = {}
    for k, order in enumerate(orders):
        try:
            Path(taken, str(k)).touch(exist_ok=False)
        except FileExistsError:
            continue
        try:
            results[k] = task(order)
        except Exception as error:
            results[k] = error
    return results


def on_all_cores(overrides: Overrides) -> list[str]:
    """The overrides that choose such a launcher, unless these choose one."""
    keys = set(map(key_of, overrides))
    usual = {"hydra/launcher": "joblib", "hydra.launcher.n_jobs": min(os.cpu_count() or 1, MAX_WORKERS)}
    return [] if "hydra/launcher" in keys else [f"{key}={value}" for key, value in usual.items() if key not in keys]


# Hydra has no way to hand its sweeper an object. A command that chooses the jobs itself leaves its function here.
TAKEN_OVER_BY: ContextVar[Callable[[HydraSweep], None] | None] = ContextVar("taken_over_by", default=None)


def run_sweep(asked: HydraSweep, probes: Callable[[], Sequence[Probe]]) -> None:
    if take_over := TAKEN_OVER_BY.get():
        take_over(asked)
        return
    configs = list(map(asked.config_of, asked.jobs))
    from sarahlab.pipeline.batch import Runner  # late, so that a mistake does not wait for MLflow to load

    Runner(probes(), asked.origin, asked.launch).run(configs).report(asked.origin)


def _result_or_error(job: JobReturn) -> Any:
    try:
        with redirect_stderr(io.StringIO()):  # Hydra prints a line of its own before it raises
            return job.return_value
    except Exception as error:
        return error


@contextmanager
def _progress_bar(sweep: str, jobs: int) -> Iterator[None]:
    """On a terminal. In a log, each job prints a line instead, and a single job has a bar over its passes.

    Workers may be on other machines, so each finished job adds a byte to a file.
    """
    if jobs == 1 or not sys.stderr.isatty():
        yield
        return
    tally, is_over = _tally(sweep), threading.Event()
    make_dir(tally.parent)
    tally.touch()
    with tqdm(total=jobs, bar_format=_LAYOUT, smoothing=0, leave=False) as bar:

        def follow() -> None:
            while not is_over.wait(SECONDS_BETWEEN_LOOKS):
                with suppress(OSError), tally.open("rb") as stream:  # opening makes a network's file system look again
                    bar.n = min(os.fstat(stream.fileno()).st_size, jobs)
                bar.refresh()

        follower = threading.Thread(target=follow, daemon=True)
        follower.start()
        try:
            yield
        finally:
            is_over.set()
            follower.join()
            tally.unlink(missing_ok=True)


def has_a_bar(sweep: str) -> bool:
    return _tally(sweep).exists()


def count_a_job(sweep: str) -> None:
    with suppress(OSError), os.fdopen(os.open(_tally(sweep), os.O_WRONLY | os.O_APPEND), "wb") as stream:
        stream.write(b".")


def _tally(sweep: str) -> Path:
    return outputs_dir() / ".locks" / f"progress-{sweep}"
