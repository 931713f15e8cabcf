"""Figures of any selection of tracked runs."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from sarahlab.analysis.convergence import draw_curves
from sarahlab.analysis.curves import Curve, build_curves
from sarahlab.analysis.labels import problem_names, setting
from sarahlab.analysis.output import Section, file_name
from sarahlab.core.errors import SarahLabError, suggest
from sarahlab.tracking.query import RunSource, newest, poolable, select

MAX_PANELS, MAX_CURVES = 12, 40


def draw_selection(
    source: RunSource,
    out: Path,
    experiments: Sequence[str] | None,
    where: Mapping[str, Any] | None = None,
    metric: str | None = None,
    x: str = "passes",
    color_by: str = "algo",
    facet_by: str | None = None,
    name: str = "convergence",
) -> Section:
    runs = select(source.runs(experiments), where or {})
    if runs.empty:
        raise SarahLabError("no finished run matches the selection")
    metric = metric or ("suboptimality" if runs["f_star"].notna().all() else "grad_norm_sq")
    for option, column in (("--metric", metric), ("--color-by", color_by), ("--facet-by", facet_by)):
        if column is not None and (column not in runs or runs[column].isna().all()):
            raise SarahLabError(
                f"{option}: no selected run has {column}; {suggest(column, runs.dropna(axis=1, how='all'))}"
            )
    if "seed" in (color_by, facet_by):  # then each seed is a curve of its own
        runs = runs.assign(configuration_id=runs["seed"].astype(str) + runs["configuration_id"], split_by_seed=True)
    problems, facets = problem_names(runs), dict[str, list[Curve]]()
    for curve in build_curves(source, runs, metric, timed=x == "seconds"):
        title = problems[curve.run["problem_id"]] if facet_by is None else setting(curve.run, facet_by)
        facets.setdefault(title, []).append(curve)
    if not any(curve.values.size for curves in facets.values() for curve in curves):
        raise SarahLabError(f"--metric: {metric} is a setting, not a tracked metric")
    title = ", ".join(experiments or ["all experiments"])
    section = Section(f"Runs of {title}", "Lines are medians over seeds, and bands span all seeds.")
    if len(facets) > MAX_PANELS or max(map(len, facets.values())) > MAX_CURVES:
        section.notes.append(
            f"Only {MAX_PANELS} panels of {MAX_CURVES} curves are drawn; narrow the selection with --where."
        )
    shown = {title: facets[title][:MAX_CURVES] for title in (list(facets) if facet_by else sorted(facets))[:MAX_PANELS]}
    section.figures.append(draw_curves(out / file_name(name), f"{metric} over {x}", shown, x, color_by))
    if stale := len(newest(runs)) - len(poolable(runs)):
        section.notes.append(f"{stale} seed(s) were run only with an older solver and are left out; run them again.")
    if left_out := int(runs[metric].isna().sum()):
        section.notes.append(f"{left_out} run(s) have no {metric} and are left out.")
    return section
