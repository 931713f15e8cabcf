"""A comparison's tuning: each method's cost against its first setting."""

import math
import statistics
from collections.abc import Sequence

import pandas as pd

from sarahlab.analysis.comparison.standings import Contest, Standing, TriedRuns
from sarahlab.analysis.outcomes import Outcome, SettingAxis
from sarahlab.analysis.plots.appearance import Appearance
from sarahlab.analysis.plots.canvas import PrintFigure, characters_in, plain_log_ticks
from sarahlab.analysis.plots.convergence import RING
from sarahlab.analysis.plots.lines import Panel, drawing
from sarahlab.analysis.plots.sensitivity import line_of, mark_failures
from sarahlab.analysis.plots.themes import shown
from sarahlab.analysis.selection import Configuration
from sarahlab.analysis.style import short_number
from sarahlab.analysis.tables import RUN_IDS
from sarahlab.core.errors import SarahLabError
from sarahlab.core.schema import Metric

PANEL_SIZE = (2.25, 1.8)  # inches


def draw_tries(contests: Sequence[Contest], appearance: Appearance) -> PrintFigure:
    """A panel for each method, with its other settings at their best. The data has every try."""
    tuned = [
        (contest, each)
        for contest in contests
        for each in sorted(contest.standings, key=lambda each: appearance.place(each.name, each.run))
        if each.has_tuned_a_number
    ]
    if not tuned:
        raise SarahLabError("no method of this comparison had a number to tune")
    problems = {contest.problem for contest in contests}
    lines = [list(map(_outcome, _along_the_first(standing))) for _, standing in tuned]
    axes = [
        SettingAxis.of(next(iter(standing.entry.best.settings)), [outcome.run for outcome in line])
        for (_, standing), line in zip(tuned, lines, strict=True)
    ]
    panels = [
        Panel(
            _title(contest, standing, len(problems) > 1),
            [line_of(standing.name, line, x)],
            x.label,
            f"{standing.unit} to {short_number(standing.run.target)}",
        )
        for (contest, standing), line, x in zip(tuned, lines, axes, strict=True)
    ]
    columns = 4 if len(tuned) > 12 else min(len(tuned), 3)
    with drawing(panels, appearance, "bars", has_names=False, panel=PANEL_SIZE, columns=columns) as made:
        for view, (_, standing), line, x in zip(made.views, tuned, lines, axes, strict=True):
            view.ax.set(xscale="log", yscale="log")
            mark_failures(made, view, [line], x)
            chosen = _outcome(next(tried for tried in standing.tries if tried.settings == standing.entry.best.settings))
            view.ax.plot(x.value(chosen.run), min(chosen.median, chosen.spent), **RING)
            plain_log_ticks(view.ax.xaxis, *view.ax.get_xlim())
            theirs, _ = appearance.renamed(standing.name, standing.run)
            if theirs and not appearance.titles:
                rest = panels[view.panel].title.removeprefix(standing.run.label)
                view.ax.title.set_text(shown(theirs, True) + shown(rest, characters=characters_in(1.5)))
        for contest in contests:  # so that its methods can be compared by eye
            own = [view.ax for view, (each, _) in zip(made.views, tuned, strict=True) if each is contest]
            limits = [limit for ax in own for limit in ax.get_ylim()]
            for ax in own:
                ax.set_ylim(min(limits) / 1.05, max(limits) * 1.05)
                plain_log_ticks(ax.yaxis, min(limits), max(limits))
        made.keys["chosen"] = RING
    if len(problems) == 1 and not appearance.titles:
        made.figure.add_heading(contests[0].problem)
    made.figure.data = pd.DataFrame(_row(*pair, tried) for pair in tuned for tried in pair[1].tries)
    return made.figure


def _title(contest: Contest, standing: Standing, with_problem: bool) -> str:
    _, *others = standing.entry.best.settings
    return ", ".join([standing.name, *map(standing.run.setting, others)]) + f" on {contest.problem}" * with_problem


def _along_the_first(standing: Standing) -> list[TriedRuns]:
    best = standing.entry.best.settings
    return [tried for tried in standing.tries if all(tried.settings[key] == best[key] for key in list(best)[1:])]


def _outcome(tried: TriedRuns) -> Outcome:
    unit = tried.runs[0].cost_unit
    costs = [run.final.get(Metric.COST_TO_TARGET if unit else Metric.PASSES_TO_TARGET, math.inf) for run in tried.runs]
    spent = [math.inf if run.has_diverged else run.final[unit or Metric.PASSES] for run in tried.runs]
    return Outcome(Configuration(tried.runs), statistics.fmean(costs), min(costs), max(costs), statistics.fmean(spent))


def _row(contest: Contest, standing: Standing, tried: TriedRuns) -> dict[str, object]:
    outcome = _outcome(tried)
    return {
        **{"problem": contest.problem, "target": contest.target, "method": standing.name, "eta": outcome.run.eta},
        "settings": " ".join(f"{key}={text}" for key, text in tried.settings.items()),
        **{"seeds": len(tried.runs), standing.column: outcome.median, f"{standing.column}_spent": outcome.spent},
        "chosen": tried.settings == standing.entry.best.settings,
        RUN_IDS: " ".join(outcome.configuration.run_ids),
    }
