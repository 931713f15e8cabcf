"""``sarahlab figures``, ``theory`` and ``report``"""

import argparse
from collections.abc import Mapping, Sequence
from dataclasses import fields
from typing import Any

from sarahlab.analysis.claims.checking import VERDICTS_FILE, check_claims
from sarahlab.analysis.comparison.standings import is_a_try
from sarahlab.analysis.output import Section
from sarahlab.analysis.plots.canvas import saved_on_all_cores, sized
from sarahlab.analysis.plots.overview import Layout, draw_overview
from sarahlab.analysis.report import keep_in_store, write_report
from sarahlab.analysis.selection import check_code_version, select
from sarahlab.commands.options import add_size, analysis_parser, as_flags
from sarahlab.core.errors import SarahLabError
from sarahlab.core.quantities import REAL
from sarahlab.studies.sarah.study import STUDY
from sarahlab.tracking.query import RunSource

STEPS = ",".join(f"{2.0**power:g}*theory" for power in range(-1, 8))


def figures(arguments: Sequence[str]) -> None:
    options = _parser().parse_args(arguments)
    where = _conditions(options.where or [])
    layout = {field.name: value for field in fields(Layout) if (value := getattr(options, field.name)) is not None}
    if "highlight" in layout:
        layout["highlight"] = [name for names in layout["highlight"] for name in names.split(",")]
    if options.target is not None:
        REAL.of("--target", options.target)
    source = RunSource()
    check_code_version(source, options.code_version)
    with sized(options.size), saved_on_all_cores():
        chosen = _draw_chosen(source, options, where, layout)
        sections = chosen or list(STUDY.draw_everything(source, options.out, options.code_version))
    for section in sections:
        section.show()
    if not chosen:
        print(*STUDY.invitations(source), sep="\n")
    keep_in_store(source, ["figures", *as_flags(options, *sorted(vars(options).keys() - {"out"}))], sections)


def _draw_chosen(
    source: RunSource, options: argparse.Namespace, where: Mapping[str, list[str]], layout: Mapping[str, Any]
) -> list[Section]:
    sections = [
        figures.draw(source, options.out, options.code_version)
        for figures in STUDY.figure_sets
        if getattr(options, figures.flag)
    ]
    if options.experiment or where or layout:
        experiments = options.experiment or STUDY.own_experiments(source) or None
        selection = select(source, experiments, where, options.code_version)
        if not selection.candidates and not options.experiment:  # the runs may be in a named experiment
            experiments, selection = None, select(source, None, where, options.code_version)
        elif not options.experiment:
            own = selection.only(lambda run: not is_a_try(run, source))
            selection = own if own.candidates else selection
        title = ", ".join(experiments or ["all experiments"])
        sections.append(draw_overview(selection, title, options.out, Layout(**layout)))
    return sections


def _parser() -> argparse.ArgumentParser:
    parser = analysis_parser(
        "figures", "Draw from MLflow alone. With no option but --out, draw everything that the store has runs for."
    )
    for figures in STUDY.figure_sets:
        parser.add_argument(f"--{figures.flag}", action="store_true", help=figures.about)
    own = parser.add_argument_group("any selection of runs")
    own.add_argument("--experiment", action="append", metavar="NAME", help="default: all your own; repeatable")
    own.add_argument("--where", action="append", metavar="KEY=V1,V2", help="such as eta=0.5/L; repeatable")
    own.add_argument("--metric", help="default: suboptimality, or grad_norm_sq or grad_map_sq where F* is unknown")
    own.add_argument("--x", metavar="KEY", help="passes, grad_evals or seconds for curves; a setting for final values")
    own.add_argument("--y", metavar="KEY", help="a second setting, for a heat map")
    own.add_argument("--target", type=float, help="show the passes to reach it, in place of final values")
    own.add_argument("--profile", action="store_true", default=None, help="a performance profile over the problems")
    own.add_argument("--highlight", action="append", metavar="ALGO1,ALGO2", help="draw all other methods in grey")
    own.add_argument("--color-by", metavar="KEY", help="default: algo")
    own.add_argument("--facet-by", metavar="KEY", help="default: a panel for each problem")
    own.add_argument("--name", help="of the files; default: the kind of figure")
    add_size(parser)
    return parser


def _conditions(typed: Sequence[str]) -> dict[str, list[str]]:
    """A key that is given twice takes the values of both."""
    conditions: dict[str, list[str]] = {}
    for condition in typed:
        key, equals, values = condition.partition("=")
        if not equals:
            raise SarahLabError(f"--where {condition}: write KEY=VALUE, as in --where seed=0,1")
        conditions.setdefault(key, []).extend([values, *values.split(",")])  # a comma may also be part of a value
    return conditions


def theory(arguments: Sequence[str]) -> None:
    parser = analysis_parser("theory", "Test the paper's theory from MLflow alone.")
    parser.add_argument("--experiment", action="append", metavar="NAME", help="judge only these; repeatable")
    parser.add_argument(
        "overrides",
        nargs="*",
        metavar="KEY=VALUE",
        help="first run this job at steps from 1/2 to 128 times the theoretical one, as in: algo=mine iterations=200",
    )
    options = parser.parse_intermixed_args(arguments)
    if options.overrides:
        _sweep_the_step(options.overrides)
    source = RunSource()
    with saved_on_all_cores():
        section, _ = check_claims(STUDY, source, options.out, options.experiment, options.code_version)
    section.show()
    keep_in_store(source, ["theory", *as_flags(options, "experiment", "code_version")], [section])
    print(f"wrote {options.out / VERDICTS_FILE}, which lists every case, and a plot for each claim that has runs")


def _sweep_the_step(overrides: Sequence[str]) -> None:
    from sarahlab.commands import run  # late, as judging alone needs no Hydra

    given = {override.partition("=")[0] for override in overrides}
    defaults = {"eta": STEPS, "repeats": "30", "checkpoint_every": "never"}
    run.main(["-m", *(f"{key}={value}" for key, value in defaults.items() if key not in given), *overrides])
    print()


def report(arguments: Sequence[str]) -> None:
    options = analysis_parser("report", "Write one HTML page from MLflow alone.").parse_args(arguments)
    source = RunSource()
    page, sections = write_report(STUDY, source, options.out, options.code_version)
    keep_in_store(source, ["report", *as_flags(options, "code_version")], sections, [page])
    print(f"wrote {page}, with its figures and its tables as CSV and LaTeX beside it")
