"""``sarahlab run`` and ``check``"""

import argparse
from collections.abc import Sequence

from omegaconf import DictConfig

from sarahlab.core.probe import Probe
from sarahlab.pipeline.app import run_check, run_command, run_task
from sarahlab.pipeline.launchers import ORIGIN
from sarahlab.tracking.record import Origin


def main(arguments: Sequence[str]) -> None:
    origin = Origin.new()
    ORIGIN.set(origin)

    def task(config: DictConfig) -> object:
        """What Hydra calls for each job. It takes the origin with it to any worker."""
        return run_task(config, probes, origin)

    run_command(arguments, task)


def probes() -> list[Probe]:
    from sarahlab.analysis.claims.claim import probes_of
    from sarahlab.studies.sarah.claims import CLAIMS

    return probes_of(CLAIMS)


def check(arguments: Sequence[str]) -> None:
    parser = argparse.ArgumentParser(prog="sarahlab check", description="Test a problem's gradients and constants.")
    parser.add_argument(
        "overrides", nargs="*", metavar="KEY=VALUE", help="as for run, such as problem=mine dataset=a9a"
    )
    run_command(parser.parse_args(arguments).overrides, run_check)
