"""``sarahlab run``"""

from collections.abc import Sequence

from omegaconf import DictConfig

from sarahlab.core.probe import Probe
from sarahlab.pipeline.app import run_command, run_task


def main(arguments: Sequence[str]) -> None:
    run_command(arguments, task)


def task(config: DictConfig) -> object:
    """What Hydra calls for each job."""
    return run_task(config, probes)


def probes() -> list[Probe]:
    from sarahlab.analysis.claims.claim import probes_of
    from sarahlab.studies.sarah.claims import CLAIMS

    return probes_of(CLAIMS)
