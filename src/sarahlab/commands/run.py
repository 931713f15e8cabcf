"""``sarahlab run`` and ``check``"""

from collections.abc import Sequence
from functools import cache

from sarahlab.commands.built_in_paper import papers_study
from sarahlab.commands.parsing import Parser
from sarahlab.configs.composer import Composer
from sarahlab.configs.overrides import as_hydra_takes_them
from sarahlab.core.errors import SarahLabError
from sarahlab.core.probe import Probe
from sarahlab.pipeline.app import run_command


def main(arguments: Sequence[str]) -> None:
    run_command(arguments, probes)


@cache
def probes() -> list[Probe]:
    from sarahlab.analysis.claims.claim import probes_of

    return probes_of(papers_study().claims)


def check(arguments: Sequence[str]) -> None:
    parser = Parser(prog="sarahlab check", description="Test a problem's gradients and constants.")
    parser.add_argument(
        "overrides", nargs="*", metavar="KEY=VALUE", help="as for run, such as problem=mine dataset=a9a"
    )
    overrides = as_hydra_takes_them(parser.parse_args(arguments).overrides)

    from sarahlab.pipeline.execute import explain
    from sarahlab.pipeline.instance import build_instance
    from sarahlab.pipeline.job_config import JobConfig
    from sarahlab.problems.checks import check

    composer = Composer.on()
    composer.compose(overrides)  # which refuses a list of values
    config = JobConfig.read(composer.values(overrides))
    try:
        check(build_instance(config).problem)
    except Exception as error:
        raise SarahLabError(explain(error)) from None
    print(f"{config.problem_name}: its gradients and constants agree with its objective at every point tried")
