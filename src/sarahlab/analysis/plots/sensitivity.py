"""A final value or a cost against one setting as lines, or against two as a heat map."""

import math
from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm, Normalize
from matplotlib.transforms import ScaledTranslation

from sarahlab.analysis.labels import method_titles, problem_titles
from sarahlab.analysis.outcomes import Outcome, Quantity, SettingAxis
from sarahlab.analysis.plots import tidy
from sarahlab.analysis.plots.appearance import Appearance
from sarahlab.analysis.plots.canvas import POINTS, PrintFigure, Style, plain_log_ticks, power_of_ten
from sarahlab.analysis.plots.lines import Drawing, Line, Panel, View, drawing
from sarahlab.analysis.plots.themes import shown
from sarahlab.analysis.style import wants_log
from sarahlab.analysis.tables import RUN_IDS
from sarahlab.core.errors import SarahLabError

MAX_MAPS = 12
MAX_CELL_CHARACTERS = 6
MISSED, DIVERGED = "missed the target", "diverged"
_MARKS: dict[str, Style] = {MISSED: tidy.MISSED, DIVERGED: {"marker": "X", "linestyle": "", "markersize": 5}}

Series = dict[str, list[Outcome]]  # by name


def draw_against(
    outcomes: Sequence[Outcome], quantity: Quantity, x: SettingAxis, appearance: Appearance, hide: Collection[str]
) -> PrintFigure:
    facets = _facets(outcomes, [x.column], hide)
    words = sorted({value for outcome in outcomes if isinstance(value := x.value(outcome.run), str)})
    panels = [
        Panel(title, [line_of(name, own, x, words) for name, own in series.items()], x.label, quantity.label)
        for title, series in facets.items()
    ]
    with drawing(panels, appearance, "bars") as made:
        for view in made.views:
            lines = list(list(facets.values())[view.panel].values())
            _set_scales(view.ax, [outcome for line in lines for outcome in line], quantity, x)
            mark_failures(made, view, lines, x, words)
            if words:
                view.ax.set_xticks(range(len(words)), map(shown, words))
    made.figure.data = _rows(facets, quantity, [x])
    return made.figure


def line_of(name: str, outcomes: Sequence[Outcome], x: SettingAxis, words: Sequence[str] = ()) -> Line:
    """``words`` are the values of a setting that is no number. They have no order, so their points are not joined."""
    rows = sorted((_along(each, x, words), each.median, each.low, each.high) for each in outcomes)
    if len({row[0] for row in rows}) < len(rows):
        raise SarahLabError(f"several configurations of {name} have one {x.label}; narrow them down, as with --where")
    points = pd.DataFrame(rows, columns=["x", "y", "low", "high"]).replace([np.inf, -np.inf], np.nan)
    points = points.fillna({"low": points["y"], "high": points["y"]})
    return Line(name, points, outcomes[0].run, style={"linestyle": "none"} if words else {})


def _along(outcome: Outcome, x: SettingAxis, words: Sequence[str]) -> float:
    return words.index(value) if isinstance(value := x.value(outcome.run), str) else value


def mark_failures(
    made: Drawing, view: View, lines: Sequence[Sequence[Outcome]], x: SettingAxis, words: Sequence[str] = ()
) -> None:
    """A missed target is a triangle at the passes that were spent, and divergence a cross on the edge.

    Each line's marks are shifted a little, or the lines that fail together would hide each other's.
    """
    ax = view.ax
    for place, (position, artist) in enumerate(view.drawn.items()):
        shift = (place - (len(view.drawn) - 1) / 2) * min(3.5, 20 / len(view.drawn))
        aside = ScaledTranslation(shift / POINTS, 0, ax.figure.dpi_scale_trans)
        for outcome in (outcome for outcome in lines[position] if _failure(outcome)):
            kind, along = _failure(outcome), _along(outcome, x, words)
            style: Style = _MARKS[kind] | {"color": artist.get_color()}
            if kind == MISSED:
                ax.plot(along, outcome.spent, **style)[0].set_transform(ax.transData + aside)
            else:
                ax.update_datalim([(along, 1)], updatey=False)
                on_edge: Style = {"transform": ax.get_xaxis_transform() + aside, "clip_on": False, "in_layout": False}
                ax.plot(along, float(outcome.median > 0), **style | on_edge)
            made.keys[kind] = _MARKS[kind] | {"color": "0.3"}


def draw_heat_map(
    outcomes: Sequence[Outcome], quantity: Quantity, x: SettingAxis, y: SettingAxis, appearance: Mapping[str, Any]
) -> PrintFigure:
    facets = _facets(outcomes, [x.column, y.column])
    maps = {f"{name} on {title}": cells for title, series in facets.items() for name, cells in series.items()}
    if len(maps) > MAX_MAPS:
        raise SarahLabError(f"these runs would give {len(maps)} heat maps; narrow them to {MAX_MAPS} with --where")
    values = [outcome.median for outcome in outcomes if math.isfinite(outcome.median)] or [1.0]
    is_log = min(values) > 0 and (wants_log(quantity.metric, values) or quantity.target is not None)
    norm = (LogNorm if is_log else Normalize)(min(values), max(values))
    is_crowded = len({x.value(outcome.run) for outcome in outcomes}) > tidy.MAX_LABELLED_CELLS
    cells = pd.DataFrame(
        [
            (title, x.value(cell.run), y.value(cell.run), cell.median, _text(cell, is_crowded))
            for title, own in maps.items()
            for cell in own
        ],
        columns=["the map", x.label, y.label, quantity.label, "the text"],
    )
    options = {"palette": "viridis" if quantity.more_is_better else "viridis_r", **appearance}
    figure = tidy.plot_heat_map(
        cells, x.label, y.label, quantity.label, panels="the map", text="the text", norm=norm, **options
    )
    if is_log and quantity.target is not None:
        plain_log_ticks(figure.axes[-1].yaxis, min(values), max(values))
    figure.data = _rows(facets, quantity, [x, y])
    return figure


def _text(cell: Outcome, is_crowded: bool) -> str:
    text = {MISSED: f">{cell.spent:.0f}", DIVERGED: "×"}.get(_failure(cell), f"{cell.median:.3g}")
    if is_crowded:
        return text[0] if _failure(cell) else ""
    return power_of_ten(cell.median) if not _failure(cell) and len(text) > MAX_CELL_CHARACTERS else text


def _failure(outcome: Outcome) -> str:
    return "" if math.isfinite(outcome.median) else MISSED if math.isfinite(outcome.spent) else DIVERGED


def _facets(outcomes: Sequence[Outcome], along: Collection[str], hide: Collection[str] = ()) -> dict[str, Series]:
    facets: dict[str, Series] = {}
    titles = problem_titles([outcome.run for outcome in outcomes], along)
    names = method_titles([outcome.configuration for outcome in outcomes], lambda run: [*along, *hide])
    for outcome, title, name in zip(outcomes, titles, names, strict=True):
        facets.setdefault(title, {}).setdefault(name, []).append(outcome)
    return dict(sorted(facets.items()))


def _set_scales(ax: Axes, outcomes: Sequence[Outcome], quantity: Quantity, x: SettingAxis) -> None:
    numbers = [value for outcome in outcomes if not isinstance(value := x.value(outcome.run), str)]
    if numbers and 0 < 8 * min(numbers) <= max(numbers):
        ax.set_xscale("log")
        plain_log_ticks(ax.xaxis, min(numbers), max(numbers))
    if wants_log(quantity.metric if quantity.target is None else "", [outcome.median for outcome in outcomes]):
        ax.set_yscale("log")
        ax.minorticks_off()


def _rows(facets: Mapping[str, Series], quantity: Quantity, axes: Sequence[SettingAxis]) -> pd.DataFrame:
    return pd.DataFrame(
        {
            **{"panel": title, "curve": name, "quantity": quantity.label},
            **{axis.column: outcome.run.columns[axis.column] for axis in axes},
            **{"median": outcome.median, "min": outcome.low, "max": outcome.high, "failure": _failure(outcome)},
            RUN_IDS: " ".join(outcome.configuration.run_ids),
        }
        for title, series in facets.items()
        for name, outcomes in series.items()
        for outcome in outcomes
    )
