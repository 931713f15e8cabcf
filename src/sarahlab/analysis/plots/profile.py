"""Dolan and Moré's performance profile: on what share of the problems a method is within a factor of the best."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from sarahlab.analysis.plots.appearance import Appearance
from sarahlab.analysis.plots.canvas import PrintFigure, plain_log_ticks
from sarahlab.analysis.plots.lines import Line, Panel, drawing
from sarahlab.analysis.selection import Configuration
from sarahlab.analysis.style import DASHES
from sarahlab.core.errors import SarahLabError


class Attempt(NamedTuple):
    problem: str
    method: str
    passes: float  # infinite if the target was missed
    configuration: Configuration


def draw_profile(title: str, attempts: Sequence[Attempt], appearance: Appearance, unit: str = "passes") -> PrintFigure:
    table = _ratios(attempts).rename(columns={} if unit == "passes" else {"passes": "cost"})
    runs, problems = {attempt.method: attempt.configuration.run for attempt in attempts}, table["problem"].nunique()
    end = 1.3 * max([2.0, *table.loc[np.isfinite(table["ratio"]), "ratio"]])
    lines = []
    for place, (method, run) in enumerate(runs.items()):
        ratios = table.loc[table["method"] == method, "ratio"].to_numpy()
        factors = np.unique([1.0, *ratios[np.isfinite(ratios)], end])
        shares = [(ratios <= factor).sum() / problems for factor in factors]
        steps = pd.DataFrame({"x": np.repeat(factors, 2)[1:-1], "y": np.repeat(shares, 2)[:-2]})
        gaps = {} if appearance.highlight else {"linestyle": DASHES[place % len(DASHES)]}  # lines often coincide
        lines.append(Line(method, steps, run, style=gaps))
    panel = Panel(title, lines, f"{unit}, over those of the best method", f"share of the {problems} problems")
    with drawing([panel], appearance) as made:
        for ax, _, drawn in made.views:
            ax.set(xscale="log", ylim=(-0.03, 1.03))
            plain_log_ticks(ax.xaxis, 1, end)
            for artist in drawn.values():
                artist.set_markevery(2)
    made.figure.data = table
    return made.figure


def is_complete(attempts: Sequence[Attempt]) -> bool:
    """Whether every method was run once on every problem."""
    problems, methods = {each.problem for each in attempts}, {each.method for each in attempts}
    return len({each[:2] for each in attempts}) == len(attempts) == len(problems) * len(methods)


def _ratios(attempts: Sequence[Attempt]) -> pd.DataFrame:
    if not is_complete(attempts):  # a run that was never made would pass for a failure
        raise SarahLabError("a profile needs each method at the same settings on every problem; narrow with --where")
    rows = []
    for problem, method, passes, configuration in attempts:
        best = min(other.passes for other in attempts if other.problem == problem)
        ratio = math.inf if math.isinf(passes) else 1.0 if passes == best else passes / best if best else math.inf
        rows.append([problem, method, passes, ratio, " ".join(configuration.run_ids)])
    return pd.DataFrame(rows, columns=["problem", "method", "passes", "ratio", "run_ids"])
