"""``sarahlab run`` and ``check``"""

from collections.abc import Sequence

from omegaconf import DictConfig

from sarahlab.commands.parsing import Parser
from sarahlab.core.probe import Probe
from sarahlab.core.process import SWEEP
from sarahlab.pipeline.app import run_check, run_command, run_task
from sarahlab.pipeline.launchers import ORIGIN, Order, Task
from sarahlab.tracking.record import Origin


def main(arguments: Sequence[str]) -> None:
    origin = Origin.new()
    ORIGIN.set(origin)
    SWEEP.set(origin.sweep)
    run_command(arguments, task_of(origin))


def task_of(origin: Origin) -> Task:
    def task(config: DictConfig | Order) -> object:
        """What Hydra calls for each job. It takes the origin with it to any worker."""
        return run_task(config, probes, origin)

    return task


def probes() -> list[Probe]:
    from sarahlab.analysis.claims.claim import probes_of
    from sarahlab.studies.sarah.study import study

    return probes_of(study.claims)


def check(arguments: Sequence[str]) -> None:
    parser = Parser(prog="sarahlab check", description="Test a problem's gradients and constants.")
    parser.add_argument(
        "overrides", nargs="*", metavar="KEY=VALUE", help="as for run, such as problem=mine dataset=a9a"
    )
    run_command(parser.parse_args(arguments).overrides, run_check)
