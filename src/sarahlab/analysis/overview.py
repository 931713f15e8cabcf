"""Figures of any selection of tracked runs."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from sarahlab.analysis.convergence import draw_curves
from sarahlab.analysis.curves import Curve, curves_of
from sarahlab.analysis.labels import problem_key, problem_names, setting
from sarahlab.analysis.output import Section, file_name
from sarahlab.analysis.selection import Configuration, Selection, closest_checkpoints
from sarahlab.core.errors import SarahLabError, suggest
from sarahlab.core.schema import Metric, Run, is_known

MAX_PANELS, MAX_CURVES = 12, 40


@dataclass(frozen=True)
class Layout:
    metric: str | None = None  # suboptimality, or the gradient where F* is unknown
    x: str = Metric.PASSES
    color_by: str = "algo"
    facet_by: str | None = None  # a panel for each problem
    name: str = "convergence"


def draw_overview(selection: Selection, title: str, out: Path, layout: Layout) -> Section:
    runs = selection.runs
    if not runs:
        raise SarahLabError(" ".join(["no finished run matches the selection.", *selection.left_out_notes()]))
    knows_optima = all(is_known(run.f_star) for run in runs)
    metric = layout.metric or (Metric.SUBOPTIMALITY if knows_optima else Metric.GRAD_NORM_SQ)
    _check_columns(runs, metric, layout)

    configurations = selection.only(lambda run: metric in run.final).configurations(closest_checkpoints)
    if "seed" in (layout.color_by, layout.facet_by):
        configurations = [single for pooled in configurations for single in _split_by_seed(pooled)]
    problems, facets = problem_names(runs), dict[str, list[Curve]]()
    for curve in curves_of(selection.source, configurations, metric, timed=layout.x == Metric.SECONDS):
        panel = setting(curve.run, layout.facet_by) if layout.facet_by else problems[problem_key(curve.run)]
        facets.setdefault(panel, []).append(curve)

    section = Section(f"Runs of {title}", "Lines are medians over seeds, and bands span all seeds.")
    panels = list(facets) if layout.facet_by else sorted(facets)
    shown = {panel: facets[panel][:MAX_CURVES] for panel in panels[:MAX_PANELS]}
    caption = f"{metric} over {layout.x}"
    section.figures.append(draw_curves(out / file_name(layout.name), caption, shown, layout.x, layout.color_by))
    section.notes += selection.notes
    if len(facets) > MAX_PANELS or max(map(len, facets.values())) > MAX_CURVES:
        section.notes.append(
            f"Only {MAX_PANELS} panels of {MAX_CURVES} curves are drawn; narrow the selection with --where."
        )
    if without_metric := sum(metric not in run.final for run in runs):
        section.notes.append(f"{without_metric} run(s) have no {metric} and are left out.")
    return section


def _check_columns(runs: Sequence[Run], metric: str, layout: Layout) -> None:
    known = {column for run in runs for column in run.columns}
    for option, column in (("--metric", metric), ("--color-by", layout.color_by), ("--facet-by", layout.facet_by)):
        if column is not None and column not in known:
            raise SarahLabError(f"{option}: no selected run has {column}; {suggest(column, known)}")
    if not any(metric in run.final for run in runs):
        raise SarahLabError(f"--metric: {metric} is a setting, not a tracked metric")


def _split_by_seed(pooled: Configuration) -> list[Configuration]:
    return [Configuration([run], ", ".join(filter(None, [setting(run, "seed"), pooled.mark]))) for run in pooled.runs]
