"""Dolan and Moré's performance profile: on what share of the problems a method is within a factor of the best."""

import math
from collections.abc import Collection, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from sarahlab.analysis.output import Drawn, write_csv
from sarahlab.analysis.plots.canvas import Room, panels, plain_log_ticks, set_title, views_of
from sarahlab.analysis.plots.convergence import line_styles
from sarahlab.analysis.selection import Configuration
from sarahlab.analysis.style import DASHES, GREY
from sarahlab.core.errors import SarahLabError


class Attempt(NamedTuple):
    problem: str
    method: str
    passes: float  # infinite if the target was missed
    configuration: Configuration


def draw_profile(path: Path, title: str, attempts: Sequence[Attempt], highlight: Collection[str] = ()) -> Drawn:
    table = _ratios(attempts)
    runs = {attempt.method: attempt.configuration.run for attempt in attempts}
    methods, problems = list(runs), table["problem"].nunique()
    end = 1.3 * max([2.0, *table.loc[np.isfinite(table["ratio"]), "ratio"]])
    views = views_of({title: [run.algo for run in runs.values()]}, highlight)
    room = Room.for_legends([[methods[k] for k in view.brought_out] for view in views])
    with panels(path, len(views), room.width, room.height) as axes:
        for ax, (_, shown) in zip(axes, views, strict=True):
            styles = dict(zip(shown, line_styles([runs[methods[k]] for k in shown]), strict=True))
            for place, style in enumerate(styles.values()):  # lines often coincide, so the later ones have gaps
                style["linestyle"] = DASHES[place % len(DASHES)]
            handles = []
            for k, method in enumerate(methods):
                ratios = table.loc[table["method"] == method, "ratio"].to_numpy()
                factors = np.unique([1.0, *ratios[np.isfinite(ratios)], end])
                shares = [(ratios <= factor).sum() / problems for factor in factors]
                style = styles.get(k, {"color": GREY, "zorder": 1.6})
                handles += ax.step(factors, shares, where="post", markevery=slice(0, -1), **style)
            ax.set(xscale="log", ylim=(-0.03, 1.03), xlabel="passes, over those of the best method")
            ax.set_ylabel(f"share of the {problems} problems")
            plain_log_ticks(ax.xaxis, 1, end)
            set_title(ax, title, room.width)
            room.add_legend(ax, [handles[k] for k in shown], [methods[k] for k in shown])
    write_csv(table, path.with_suffix(".csv"))
    return Drawn(path.with_suffix(".png"), f"Performance profile of {title}", " ".join(table["run_ids"]).split())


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
