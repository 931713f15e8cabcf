"""The Hydra application behind ``python run.py`` and ``sarahlab run``."""

import argparse
import math
import os
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import chdir, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

import hydra
from hydra.core.hydra_config import HydraConfig
from hydra.types import RunMode
from omegaconf import DictConfig
from omegaconf.errors import OmegaConfBaseException

from sarahlab.core.errors import SarahLabError, suggest
from sarahlab.core.files import OWN_CONFIG_DIR, config_dir, make_dir, outputs_dir
from sarahlab.core.probe import Probe
from sarahlab.core.process import SWEEP, collect_garbage_rarely
from sarahlab.core.schema import Metric, Status
from sarahlab.pipeline.launchers import (
    OF,
    ORIGIN,
    PLAN,
    SILENT_JOB,
    TAKEN_OVER_BY,
    HydraSweep,
    Order,
    count_a_job,
    has_a_bar,
)
from sarahlab.pipeline.overrides import check_given_once, in_one_line, one_line, plain, quoted
from sarahlab.tracking.record import Origin

if TYPE_CHECKING:
    from sarahlab.pipeline.execute import Outcome

_ONLY_IF_GOOD = (Metric.PASSES_TO_TARGET, Metric.PROJECTED_PASSES, Metric.PASSES_TO_KEEP, Metric.COST_TO_TARGET)

Probes = Callable[[], Sequence[Probe]]  # called late, since the claims that hold them take seconds to import


def run_command(arguments: Sequence[str], task: Callable[[DictConfig], object]) -> None:
    check_given_once(arguments)
    own = _own_config_dir(arguments)
    OWN_CONFIG_DIR.set(own)
    add_own = own.is_dir() and own.resolve() != config_dir().resolve() and not {"--config-dir", "-cd"} & {*arguments}
    typed = sys.argv
    sys.argv = [sys.argv[0], *(["--config-dir", str(own)] if add_own else []), *map(quoted, _flags_first(arguments))]
    os.environ["HYDRA_FULL_ERROR"] = "1"  # so that errors come here, to be put in one line
    make_dir(outputs_dir())
    try:
        with in_one_line(), _help_as_text():
            hydra.main(config_path=str(config_dir()), config_name="config", version_base="1.3")(task)()
    finally:
        sys.argv = typed


@contextmanager
def _help_as_text() -> Iterator[None]:
    """Hydra gives argparse a help that is no string, which Python refuses from 3.14 on."""
    add_argument = argparse.ArgumentParser.add_argument

    def add_with_text(parser: argparse.ArgumentParser, *names: str, **options: Any) -> argparse.Action:
        if not isinstance(options.get("help"), str | None):
            options["help"] = repr(options["help"])
        return add_argument(parser, *names, **options)

    if sys.version_info >= (3, 14):
        argparse.ArgumentParser.add_argument = add_with_text  # type: ignore[method-assign, assignment]
    try:
        yield
    finally:
        argparse.ArgumentParser.add_argument = add_argument  # type: ignore[method-assign]


def sweep_of(arguments: Sequence[str], task: Callable[[DictConfig], object], origin: Origin) -> HydraSweep:
    """The sweep that these arguments ask for, for a command that chooses and launches the jobs itself."""
    sweeps: list[HydraSweep] = []
    ORIGIN.set(origin)
    SWEEP.set(origin.sweep)
    token = TAKEN_OVER_BY.set(sweeps.append)
    try:
        run_command(["-m", *arguments], task)
    finally:
        TAKEN_OVER_BY.reset(token)
    if not sweeps:
        raise SarahLabError("this command chooses its own jobs; for another sweeper, use run -m with optimize=METRIC")
    return sweeps[0]


def _flags_first(arguments: Sequence[str]) -> list[str]:
    """Hydra takes no -m between two keys."""
    return sorted(arguments, key=lambda argument: argument not in ("-m", "--multirun"))


def _own_config_dir(arguments: Sequence[str]) -> Path:
    parser = argparse.ArgumentParser(add_help=False, allow_abbrev=False)
    parser.add_argument("--config-dir", "-cd", type=Path, nargs="?", const=Path("conf"), default=Path("conf"))
    parser.add_argument("-c", nargs="?")  # or Hydra's -c would pass for -cd
    return Path(parser.parse_known_args(arguments)[0].config_dir)


def run_task(config: DictConfig | Order, probes: Probes, origin: Origin) -> object:
    """One job, in whichever process the launcher picks."""
    collect_garbage_rarely()
    SWEEP.set(origin.sweep)
    with chdir(HydraConfig.get().runtime.cwd):  # the store and a user's files are found from there
        if isinstance(config, Order):
            return _run_order(config, probes, origin)
        run = _run_in_a_sweep if HydraConfig.get().mode == RunMode.MULTIRUN else _run_alone
        return run(config, probes, origin)


def _run_alone(config: DictConfig, probes: Probes, origin: Origin) -> object:
    # Imported late, so that --help does not wait for numba, nor a mistake for MLflow.
    from sarahlab.pipeline.job_config import JobConfig

    try:
        job_config = JobConfig.read(plain(config))
        from sarahlab.pipeline.batch import Runner

        Runner(probes(), origin).run([job_config]).report(origin)
    except (SarahLabError, OmegaConfBaseException, OSError) as error:
        sys.exit(f"error: {one_line(error)}")  # raising would add Hydra's own line
    return None


def _run_in_a_sweep(config: DictConfig, probes: Probes, origin: Origin) -> object:
    job, sweeper = HydraConfig.get().job, HydraConfig.get().sweeper
    if sweeper is None:  # our sweeper leaves its own config out of a job's
        return _run_order(Order(plain(config), job.env_set.get(PLAN), job.name), probes, origin)
    _check_optimize(config, sweeper)
    outcome = _run_order(Order(plain(config), None, str(job.num + 1)), probes, origin)
    return _value_for_sweeper(outcome, config.optimize, sweeper)


def _run_order(order: Order, probes: Probes, origin: Origin) -> "Outcome":
    from sarahlab.pipeline.execute import run_job
    from sarahlab.pipeline.job_config import JobConfig

    speaks = order.name != SILENT_JOB and not has_a_bar(origin.sweep)
    try:
        outcome = run_job(JobConfig.read(order.config), probes(), origin, order.plan, shows_progress=speaks)
    finally:
        count_a_job(origin.sweep)
    if speaks:
        print(f"[{order.name.replace(OF, '/')}] {outcome.name}: {outcome.status}", file=sys.stderr, flush=True)
    return outcome


def run_check(config: DictConfig) -> None:
    from sarahlab.pipeline.execute import explain
    from sarahlab.pipeline.instance import build_instance
    from sarahlab.pipeline.job_config import JobConfig
    from sarahlab.problems.checks import check

    try:
        job_config = JobConfig.read(plain(config))
        check(build_instance(job_config).problem)
    except Exception as error:
        sys.exit(f"error: {one_line(error) if isinstance(error, OmegaConfBaseException) else explain(error)}")
    print(f"{job_config.problem_name}: its gradients and constants agree with its objective at every point tried")


def _check_optimize(config: DictConfig, sweeper: DictConfig) -> None:
    if config.optimize is None and "direction" in sweeper:
        raise SarahLabError("name the metric for this sweeper, as in optimize=suboptimality")
    if config.optimize in _ONLY_IF_GOOD and config.target is None:
        raise SarahLabError(f"optimize={config.optimize} needs a target, such as target=1e-8")


def _value_for_sweeper(outcome: "Outcome", metric: str | None, sweeper: DictConfig) -> float | None:
    """The metric's last value. A run that diverged or missed its target is the worst there can be."""
    if metric is None:
        return None
    if outcome.status == Status.DIVERGED or (metric in _ONLY_IF_GOOD and metric not in outcome.metrics):
        return -math.inf if "maximize" in str(sweeper.get("direction")) else math.inf
    if metric not in outcome.metrics:
        raise SarahLabError(f"optimize={metric} is not tracked; {suggest(str(metric), outcome.metrics)}")
    return outcome.metrics[metric]
