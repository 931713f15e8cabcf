"""A comparison's figures: the curves at the best settings, cost against step size, and a profile."""

import math
import statistics
from collections.abc import Sequence
from pathlib import Path

import pandas as pd
from matplotlib.axes import Axes

from sarahlab.analysis.comparison.standings import ComparisonRecord, Contest, Standing, TriedRuns, contests_of
from sarahlab.analysis.comparison.tables import headline, open_pairs, write_standings
from sarahlab.analysis.labels import setting
from sarahlab.analysis.outcomes import Outcome, SettingAxis
from sarahlab.analysis.output import Drawn, Section, write_csv
from sarahlab.analysis.plots.canvas import arranged, panels, plain_log_ticks, set_title
from sarahlab.analysis.plots.convergence import CurveStyle, draw_curves
from sarahlab.analysis.plots.profile import Attempt, draw_profile, is_complete
from sarahlab.analysis.plots.sensitivity import failure_key, plot_outcomes
from sarahlab.analysis.selection import Configuration
from sarahlab.analysis.style import literal, looks, short_number
from sarahlab.core.naming import grouped
from sarahlab.core.schema import Look, Metric, Status
from sarahlab.tracking.query import RunSource

STEP_PANEL = (2.25, 1.85)  # inches


def draw_comparison(comparison: ComparisonRecord, source: RunSource, out: Path, name: str) -> Section:
    section = Section(f"Comparison {comparison.name}", f"Each method at its best settings: {comparison.command}")
    contests = add_comparison(section, comparison, source, out, name)
    section.summary += [*map(headline, contests), *open_pairs(contests)]
    return section


def add_comparison(
    section: Section, comparison: ComparisonRecord, source: RunSource, out: Path, name: str
) -> list[Contest]:
    """``name`` starts the names of its files."""
    contests, notes = contests_of(comparison, source)
    section.notes += notes
    section.tables.append(write_standings(contests, comparison.error_rate, out, name))
    section.further_files.append(out / f"{name}_pairs.csv")
    section.figures.append(_draw_best_curves(out / f"{name}_curves", contests))
    by_problem = grouped(contests, lambda contest: contest.problem)
    for number, on_problem in enumerate(by_problem.values(), 1):
        if any(_has_tuned_a_number(standing) for contest in on_problem for standing in contest.standings):
            suffix = f"_{number}" if len(by_problem) > 1 else ""
            section.figures.append(_draw_steps(out / f"{name}_steps{suffix}", on_problem))
    attempts = [
        Attempt(contest.title, standing.name, standing.cost.value, standing.curve.configuration)
        for contest in contests
        for standing in contest.standings
    ]
    if len(contests) > 1 and is_complete(attempts):
        section.figures.append(draw_profile(out / f"{name}_profile", "median passes to the target", attempts))
    return contests


def _has_tuned_a_number(standing: Standing) -> bool:
    """As its first setting, which is the one that is drawn."""
    first = next(iter(standing.entry.best.settings), None)
    return first is not None and not isinstance(standing.run.columns[first], str)


def _draw_best_curves(path: Path, contests: Sequence[Contest]) -> Drawn:
    facets = {contest.title: [standing.curve for standing in contest.standings] for contest in contests}
    names = {
        contest.title: [", ".join(filter(None, [each.name, each.best_settings])) for each in contest.standings]
        for contest in contests
    }
    caption = "Each method at its best settings: the median and range of the fresh seeds, until the target"
    return draw_curves(path, caption, facets, CurveStyle(names=names))


def _draw_steps(path: Path, contests: Sequence[Contest]) -> Drawn:
    """A panel for each method, along its first setting. The CSV has every try."""
    tuned = [(contest, each) for contest in contests for each in contest.standings if _has_tuned_a_number(each)]
    columns, width = arranged(len(tuned), STEP_PANEL[0], 4 if len(tuned) > 12 else None)
    with panels(path, len(tuned), *STEP_PANEL, columns) as axes:
        axes[0].figure.suptitle(literal(contests[0].problem), fontsize="medium")
        for ax, (contest, standing) in zip(axes, tuned, strict=True):
            ax.set_ylabel(literal(f"passes to {short_number(standing.run.target)}"))
            _draw_first_setting(ax, standing, looks(each.run for each in contest.standings)[standing.run.algo], width)
        for contest in contests:  # so that its methods can be compared by eye
            own = [ax for ax, (each, _) in zip(axes, tuned, strict=True) if each is contest]
            limits = [limit for ax in own for limit in ax.get_ylim()]
            for ax in own:
                ax.set_ylim(min(limits) / 1.05, max(limits) * 1.05)
                plain_log_ticks(ax.yaxis, min(limits), max(limits))
        key = failure_key(axes[0], [_outcome(tried) for _, standing in tuned for tried in standing.tries])
        key["chosen"] = axes[0].plot([], [], "o", color="black", markerfacecolor="none", markersize=7)[0]
        axes[0].figure.legend(key.values(), key, loc="outside lower center", ncols=len(key))
    rows = pd.DataFrame(_try_row(*pair, tried) for pair in tuned for tried in pair[1].tries)
    write_csv(rows, path.with_suffix(".csv"))
    caption = "Cost against each method's first setting, with its others at their best: the mean of the tuning seeds"
    return Drawn(path.with_suffix(".png"), caption, " ".join(rows["run_ids"]).split())


def _draw_first_setting(ax: Axes, standing: Standing, look: Look, width: float) -> None:
    best = standing.entry.best.settings
    first, *others = best
    line = [tried for tried in standing.tries if all(tried.settings[key] == best[key] for key in others)]
    x = SettingAxis.of(first, [tried.runs[0] for tried in line])
    _, colour, marker = look
    ax.set(xscale="log", yscale="log", xlabel=literal(x.label))
    plot_outcomes(ax, [_outcome(tried) for tried in line], x, {"color": colour, "marker": marker})
    chosen = _outcome(next(tried for tried in line if tried.settings == best))
    height = min(chosen.median, chosen.spent)
    ax.plot(x.value(chosen.run), height, "o", color="black", markerfacecolor="none", markersize=7)
    plain_log_ticks(ax.xaxis, *ax.get_xlim())
    set_title(ax, ", ".join([standing.name, *(setting(standing.run, key) for key in others)]), width)


def _outcome(tried: TriedRuns) -> Outcome:
    costs = [run.final.get(Metric.PASSES_TO_TARGET, math.inf) for run in tried.runs]
    spent = [math.inf if run.status == Status.DIVERGED else run.final[Metric.PASSES] for run in tried.runs]
    return Outcome(Configuration(tried.runs), statistics.fmean(costs), min(costs), max(costs), statistics.fmean(spent))


def _try_row(contest: Contest, standing: Standing, tried: TriedRuns) -> dict[str, object]:
    outcome = _outcome(tried)
    return {
        **{"problem": contest.problem, "target": contest.target, "method": standing.name, "eta": outcome.run.eta},
        "settings": " ".join(f"{key}={text}" for key, text in tried.settings.items()),
        **{"seeds": len(tried.runs), "passes": outcome.median, "passes_spent": outcome.spent},
        "chosen": tried.settings == standing.entry.best.settings,
        "run_ids": " ".join(outcome.configuration.run_ids),
    }
