"""``sarahlab check``"""

import argparse
from collections.abc import Sequence

from omegaconf import DictConfig

from sarahlab.pipeline.app import run_check, run_command


def main(arguments: Sequence[str]) -> None:
    parser = argparse.ArgumentParser(prog="sarahlab check", description="Test a problem's gradients and constants.")
    parser.add_argument(
        "overrides", nargs="*", metavar="KEY=VALUE", help="as for run, such as problem=mine dataset=a9a"
    )
    run_command(parser.parse_args(arguments).overrides, task)


def task(config: DictConfig) -> None:
    run_check(config)
