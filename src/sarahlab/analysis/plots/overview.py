"""Figures of any selection of tracked runs."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from sarahlab.analysis.comparison.standings import is_a_try
from sarahlab.analysis.curves import curves_of, in_order, resolution
from sarahlab.analysis.labels import method_titles, problem_key, problem_names, setting
from sarahlab.analysis.outcomes import Quantity, SettingAxis
from sarahlab.analysis.output import Section, file_name
from sarahlab.analysis.plots.convergence import CurveStyle, draw_curves
from sarahlab.analysis.plots.profile import Attempt, draw_profile
from sarahlab.analysis.plots.sensitivity import draw_against, draw_heat_map
from sarahlab.analysis.selection import Configuration, Selection, closest_checkpoints
from sarahlab.core.errors import SarahLabError, suggest
from sarahlab.core.run import Run
from sarahlab.core.schema import Metric, is_known, param_of

MAX_PANELS, MAX_CURVES = 12, 40
COSTS = (Metric.PASSES, Metric.GRAD_EVALS, Metric.SECONDS)  # what a curve runs over


@dataclass(frozen=True)
class Layout:
    metric: str | None = None  # suboptimality, or the gradient where F* is unknown
    x: str = Metric.PASSES  # a cost, or a setting
    y: str | None = None  # a second setting
    target: float | None = None
    profile: bool = False
    color_by: str = "algo"
    facet_by: str | None = None  # a panel for each problem
    highlight: Sequence[str] = ()
    name: str | None = None

    @property
    def kind(self) -> str:
        """It is also the name of the files, if they are given none."""
        return (
            "profile" if self.profile else "heat_map" if self.y else "convergence" if self.x in COSTS else "sensitivity"
        )


def draw_overview(selection: Selection, title: str, out: Path, layout: Layout) -> Section:
    runs = selection.runs
    if not runs:
        raise SarahLabError(" ".join(["no finished run matches the selection.", *selection.left_out_notes()]))
    knows_optima = all(is_known(run.f_star) for run in runs)
    metric = layout.metric or (
        Metric.SUBOPTIMALITY if knows_optima else max(runs, key=lambda run: run.started).stationarity
    )
    _check_options(layout)
    _check_columns(runs, metric, layout)

    section = Section(f"Runs of {title}", "Lines are medians over seeds, and bands span all seeds.")
    section.notes += selection.notes
    needed = [metric, *([] if layout.x in COSTS else [layout.x]), *filter(None, [layout.y])]
    for column in needed:
        if lacking := sum(column not in run.columns for run in selection.runs):
            section.notes.append(f"{lacking} run(s) have no {column} and are left out.")
        selection = selection.only(lambda run, column=column: column in run.columns)  # type: ignore[misc]
    if not selection.runs:
        raise SarahLabError(f"no selected run has all of {', '.join(needed)}")
    draw = _draw_convergence if layout.kind == "convergence" else _draw_outcomes
    draw(section, selection, out / file_name(layout.name or layout.kind), metric, layout)
    return section


def _draw_convergence(section: Section, selection: Selection, path: Path, metric: str, layout: Layout) -> None:
    configurations = selection.configurations(closest_checkpoints)
    if "seed" in (layout.color_by, layout.facet_by):
        configurations = [single for pooled in configurations for single in _split_by_seed(pooled)]
    problems, facets = problem_names(selection.runs), dict[str, list[Configuration]]()
    for each in in_order(configurations):
        panel = setting(each.run, layout.facet_by) if layout.facet_by else problems[problem_key(each.run)]
        facets.setdefault(panel, []).append(each)

    panels = list(facets) if layout.facet_by else sorted(facets)
    shown = {
        panel: curves_of(selection.source, facets[panel][:MAX_CURVES], metric, layout.x)
        for panel in panels[:MAX_PANELS]
    }
    style = CurveStyle(layout.x, layout.color_by, layout.highlight)
    section.figures.append(draw_curves(path, f"{metric} over {layout.x}", shown, style))
    if len(facets) > MAX_PANELS or max(map(len, facets.values())) > MAX_CURVES:
        section.notes.append(
            f"Only {MAX_PANELS} panels of {MAX_CURVES} curves are drawn; narrow the selection with --where."
        )
    if single := sum(len(curve.runs) for curves in shown.values() for curve in curves if len(curve.values) == 1):
        section.notes.append(f"{single} run(s) have only one value of {metric}; --x SETTING draws final values.")


def _draw_outcomes(section: Section, selection: Selection, path: Path, metric: str, layout: Layout) -> None:
    runs, quantity = selection.runs, Quantity(metric, layout.target)
    if layout.target is not None and metric == Metric.SUBOPTIMALITY and layout.target < max(map(resolution, runs)):
        raise SarahLabError(f"--target {layout.target:g} is finer than F* is known: {max(map(resolution, runs)):.2g}")
    configurations = selection.configurations(closest_checkpoints)
    if "seed" in (layout.x, layout.y):
        configurations = [Configuration([run], pooled.mark) for pooled in configurations for run in pooled.runs]
    outcomes = quantity.outcomes(selection.source, configurations)
    if layout.target is not None and any(metric == run.stationarity and not run.convex for run in runs):
        section.notes.append("On a nonconvex problem a small gradient can be a plateau; compare allows for that.")
    if layout.target is None and (stopped := sum(is_known(run.target) for run in runs)):
        section.notes.append(f"{stopped} run(s) could stop at a target, so their final values are at unequal costs.")
    if any(is_a_try(run, selection.source) for run in runs):
        section.notes.append(
            "These are a comparison's tries, which it stopped early; its compare_steps figure shows them."
        )
    if layout.profile:
        problems = problem_names(runs)
        attempts = [
            Attempt(problems[problem_key(outcome.run)], name, outcome.median, outcome.configuration)
            for outcome, name in zip(outcomes, method_titles([each.configuration for each in outcomes]), strict=True)
        ]
        section.figures.append(draw_profile(path, quantity.label, attempts, layout.highlight))
    elif layout.y:
        axes = SettingAxis.of(layout.x, runs), SettingAxis.of(layout.y, runs)
        section.figures.append(draw_heat_map(path, outcomes, quantity, *axes))
    else:
        section.figures.append(draw_against(path, outcomes, quantity, SettingAxis.of(layout.x, runs), layout.highlight))


def _check_options(layout: Layout) -> None:
    is_curves = layout.kind == "convergence"
    mistakes = {
        "--profile needs a --target, such as 1e-8": layout.profile and layout.target is None,
        "--profile takes no --x or --y": layout.profile and (layout.y or layout.x != Metric.PASSES),
        "--y needs another setting as --x, as in --x eta --y m": layout.y and layout.x in (*COSTS, layout.y),
        "--target needs --x SETTING or --profile": is_curves and layout.target is not None,
        "--color-by and --facet-by are for curves": not is_curves and (layout.facet_by or layout.color_by != "algo"),
        "--highlight is not for heat maps": layout.y and layout.highlight,
    }
    for message, is_made in mistakes.items():
        if is_made:
            raise SarahLabError(message)


def _check_columns(runs: Sequence[Run], metric: str, layout: Layout) -> None:
    known = {column for run in runs for column in run.columns}
    options = {"--metric": metric, "--color-by": layout.color_by, "--facet-by": layout.facet_by}
    for option, column in (options | {"--x": layout.x, "--y": layout.y}).items():
        if column is not None and column not in known:
            advice = f"did you mean {param_of(column)}?" if param_of(column) in known else suggest(column, known)
            raise SarahLabError(f"{option}: no selected run has {column}; {advice}")
    if not any(metric in run.final for run in runs):
        raise SarahLabError(f"--metric: {metric} is a setting, not a tracked metric")
    for column in {layout.x, layout.y} - {*COSTS, None}:
        if any(column in run.final for run in runs):
            raise SarahLabError(f"{column} is a tracked metric; --x and --y take settings, or --x {', '.join(COSTS)}")
    for algo in set(layout.highlight) - (algos := {run.algo for run in runs}):
        raise SarahLabError(f"--highlight: no selected run is of {algo}; {suggest(algo, algos)}")


def _split_by_seed(pooled: Configuration) -> list[Configuration]:
    return [Configuration([run], ", ".join(filter(None, [setting(run, "seed"), pooled.mark]))) for run in pooled.runs]
