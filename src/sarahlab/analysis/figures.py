"""``sarahlab figures``"""

import argparse
from collections.abc import Iterator, Sequence
from pathlib import Path

from sarahlab.analysis.comparison import draw_comparison
from sarahlab.analysis.experiments import missing_notes, own_experiments
from sarahlab.analysis.output import Section
from sarahlab.analysis.paper import draw_paper
from sarahlab.analysis.selection import draw_selection
from sarahlab.core.errors import SarahLabError
from sarahlab.tracking.query import RunSource


def main(arguments: Sequence[str]) -> None:
    parser = argparse.ArgumentParser(
        prog="sarahlab figures",
        description="Draw from MLflow alone. With no option but --out, draw everything that the store has runs for.",
    )
    parser.add_argument("--out", type=Path, default=Path("outputs/figures"), metavar="DIR")
    parser.add_argument("--paper", action="store_true", help="the paper's seven figures and its claims")
    parser.add_argument("--table1", action="store_true", help="the comparison of all methods")
    own = parser.add_argument_group("any selection of runs")
    own.add_argument("--experiment", action="append", metavar="NAME", help="default: all your own; repeatable")
    own.add_argument("--where", action="append", metavar="KEY=V1,V2", help="such as eta=0.5/L; repeatable")
    own.add_argument("--metric", help="default: suboptimality, or grad_norm_sq where F* is unknown")
    own.add_argument("--x", choices=["passes", "grad_evals", "seconds"])
    own.add_argument("--color-by", metavar="KEY", help="default: algo")
    own.add_argument("--facet-by", metavar="KEY", help="default: a panel for each problem")
    own.add_argument("--name", help="of the files; default: convergence")
    options = vars(parser.parse_args(arguments))
    out, paper, table1 = (options.pop(key) for key in ("out", "paper", "table1"))
    selection = {key: value for key, value in options.items() if value is not None}
    where = _conditions(options["where"] or [])

    source = RunSource()
    sections = [draw(source, out) for wanted, draw in ((paper, draw_paper), (table1, draw_comparison)) if wanted]
    if selection:
        experiments = selection.pop("experiment", None) or own_experiments(source) or None
        selection["where"] = where
        sections.append(draw_selection(source, out, experiments, **selection))
    for section in sections or all_sections(source, out):
        section.show()
    if not sections and "paper" not in source.experiments:
        print("For the paper's figures,", *missing_notes(source, "paper"))


def all_sections(source: RunSource, out: Path) -> Iterator[Section]:
    if "paper" in source.experiments:
        yield draw_paper(source, out)
    if {"table1", "table1-rates"} & source.experiments.keys():
        yield draw_comparison(source, out)
    for experiment in own_experiments(source):
        name = "convergence" if experiment == "sarah-lab" else f"convergence_{experiment}"
        yield draw_selection(source, out, [experiment], name=name)


def _conditions(typed: Sequence[str]) -> dict[str, list[str]]:
    for condition in typed:
        if "=" not in condition:
            raise SarahLabError(f"--where {condition}: write KEY=VALUE, as in --where algo=sarah,sarahpp")
    return {key: [values, *values.split(",")] for key, _, values in (condition.partition("=") for condition in typed)}
