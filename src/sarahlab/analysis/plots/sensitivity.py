"""A final value or a cost against one setting as lines, or against two as a heat map."""

import math
from collections.abc import Collection, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm, Normalize
from matplotlib.transforms import ScaledTranslation

from sarahlab.analysis.labels import method_titles, problem_titles
from sarahlab.analysis.outcomes import Outcome, Quantity, SettingAxis
from sarahlab.analysis.output import Drawn, write_csv
from sarahlab.analysis.plots.canvas import Room, arranged, panels, plain_log_ticks, power_of_ten, set_title, views_of
from sarahlab.analysis.plots.convergence import line_styles
from sarahlab.analysis.style import GREY, literal, wants_log
from sarahlab.core.errors import SarahLabError
from sarahlab.core.naming import grouped

MAX_MAPS = 12
MAX_LABELLED_CELLS = 7  # across
MAX_CELL_CHARACTERS = 6
MISSED, DIVERGED = "missed the target", "diverged"

Series = dict[str, list[Outcome]]  # by name


def draw_against(
    path: Path, outcomes: Sequence[Outcome], quantity: Quantity, x: SettingAxis, highlight: Collection[str]
) -> Drawn:
    facets = _facets(outcomes, [x.column])
    views = views_of(
        {title: [line[0].run.algo for line in lines.values()] for title, lines in facets.items()}, highlight
    )
    room = Room.for_legends([[*(list(facets[title])[k] for k in shown), MISSED] for title, shown in views])
    with panels(path, len(views), room.width, room.height) as axes:
        for ax, (title, shown) in zip(axes, views, strict=True):
            names, lines = list(facets[title]), list(facets[title].values())
            everything = [outcome for line in lines for outcome in line]
            set_title(ax, title, room.width)
            ax.set(xlabel=literal(x.label), ylabel=literal(quantity.label))
            _set_scales(ax, everything, quantity, x)
            styles = dict(zip(shown, line_styles([lines[k][0].run for k in shown]), strict=True))
            shifts = (np.arange(len(lines)) - (len(lines) - 1) / 2) * min(3.5, 20 / len(lines))
            handles = [
                plot_outcomes(ax, line, x, styles.get(k, {"color": GREY}), shifts[k]) for k, line in enumerate(lines)
            ]
            key = failure_key(ax, everything)
            room.add_legend(ax, [*(handles[k] for k in shown), *key.values()], [*(names[k] for k in shown), *key])
    return _written(path, f"{quantity.label} against {x.label}", facets, quantity, [x])


def plot_outcomes(
    ax: Axes, outcomes: Sequence[Outcome], x: SettingAxis, style: dict[str, Any], shift: float = 0
) -> Any:
    """A missed target is a triangle at the passes that were spent, and divergence a cross on the edge.

    Those marks are shifted by so many points, or the lines that fail together would hide each other's.
    """
    outcomes = sorted(outcomes, key=lambda outcome: x.value(outcome.run))
    along = np.array([x.value(outcome.run) for outcome in outcomes])
    median, low, high, spent = np.array([(each.median, each.low, each.high, each.spent) for each in outcomes]).T
    is_known, colour = np.isfinite(median), style["color"]
    if along.dtype.kind == "U":  # names have no order
        style = style | {"linestyle": ""}
    (handle,) = ax.plot(along, np.where(is_known, median, np.nan), **style)
    low, high = np.where(np.isfinite(low), low, median), np.where(np.isfinite(high), high, median)
    ax.vlines(along[is_known], low[is_known], high[is_known], color=colour, linewidth=0.6)
    missed, diverged = ~is_known & np.isfinite(spent), ~is_known & ~np.isfinite(spent)
    aside = ScaledTranslation(shift / 72, 0, ax.figure.dpi_scale_trans)
    (marks,) = ax.plot(along[missed], spent[missed], "^", color=colour, markerfacecolor="white", markersize=4, mew=0.7)
    marks.set_transform(ax.transData + aside)
    edge, on_edge = (median[diverged] > 0).astype(float), ax.get_xaxis_transform() + aside
    ax.plot(along[diverged], edge, "X", color=colour, markersize=5, transform=on_edge, clip_on=False, in_layout=False)
    return handle


def failure_key(ax: Axes, outcomes: Sequence[Outcome]) -> dict[str, Any]:
    """By label, a legend's handles for the kinds of failure among these."""
    kinds = {_failure(outcome) for outcome in outcomes}
    looks: dict[str, dict[str, Any]] = {MISSED: {"marker": "^", "markerfacecolor": "white"}, DIVERGED: {"marker": "X"}}
    return {
        kind: ax.plot([], [], color="0.3", linestyle="", ms=4.5, **looks[kind])[0] for kind in looks if kind in kinds
    }


def draw_heat_map(path: Path, outcomes: Sequence[Outcome], quantity: Quantity, x: SettingAxis, y: SettingAxis) -> Drawn:
    facets = _facets(outcomes, [x.column, y.column])
    maps = {f"{name} on {title}": cells for title, series in facets.items() for name, cells in series.items()}
    if len(maps) > MAX_MAPS:
        raise SarahLabError(f"these runs would give {len(maps)} heat maps; narrow them to {MAX_MAPS} with --where")
    values = [outcome.median for outcome in outcomes if math.isfinite(outcome.median)] or [1.0]
    is_log = min(values) > 0 and (wants_log(quantity.metric, values) or quantity.target is not None)
    norm = (LogNorm if is_log else Normalize)(min(values), max(values))
    columns = min(len(maps), 2)
    with panels(path, len(maps), 3.4, 2.7, columns) as axes:
        for ax, (title, cells) in zip(axes, maps.items(), strict=True):
            set_title(ax, title, arranged(len(maps), 3.4, columns)[1] - 0.6)
            mesh = _draw_cells(ax, cells, x, y, norm, "viridis" if quantity.more_is_better else "viridis_r")
            bar = ax.figure.colorbar(mesh, ax=ax, label=literal(quantity.label))
            if is_log and quantity.target is not None and norm.vmin and norm.vmax:
                plain_log_ticks(bar.ax.yaxis, norm.vmin, norm.vmax)
    return _written(path, f"{quantity.label} over {x.label} and {y.label}", facets, quantity, [x, y])


def _draw_cells(ax: Axes, cells: Sequence[Outcome], x: SettingAxis, y: SettingAxis, norm: Any, colours: str) -> Any:
    across, up = (list(grouped(cells, lambda cell, axis=axis: axis.value(cell.run))) for axis in (x, y))  # type: ignore[misc]
    places = [(across.index(x.value(cell.run)), up.index(y.value(cell.run))) for cell in cells]
    if len(set(places)) < len(places):
        raise SarahLabError("several configurations fall in one cell of the heat map; narrow them with --where")
    grid = np.full((len(up), len(across)), np.nan)
    for cell, (column, row) in zip(cells, places, strict=True):
        grid[row, column] = cell.median if math.isfinite(cell.median) else np.nan
    mesh = ax.pcolormesh(range(len(across)), range(len(up)), grid, norm=norm, cmap=colours, edgecolor="white", lw=0.3)
    for cell, place in zip(cells, places, strict=True):
        is_dark = math.isfinite(cell.median) and sum(mesh.cmap(norm(cell.median))[:3]) < 1.4
        text = {MISSED: f">{cell.spent:.0f}", DIVERGED: "×"}.get(_failure(cell), f"{cell.median:.3g}")
        if len(across) > MAX_LABELLED_CELLS:
            text = "" if math.isfinite(cell.median) else text[0]
        elif math.isfinite(cell.median) and len(text) > MAX_CELL_CHARACTERS:
            text = power_of_ten(cell.median)
        ax.text(*place, text, ha="center", va="center", fontsize=5.5, color="white" if is_dark else "black")
    ax.set(xlabel=literal(x.label), ylabel=literal(y.label))
    ax.set_xticks(range(len(across)), map(_tick, across), rotation=90 if len(across) > MAX_LABELLED_CELLS else 0)
    ax.set_yticks(range(len(up)), map(_tick, up))
    ax.grid(visible=False)
    return mesh


def _tick(value: float | str) -> str:
    return literal(value) if isinstance(value, str) else f"{value:.3g}"


def _failure(outcome: Outcome) -> str:
    return "" if math.isfinite(outcome.median) else MISSED if math.isfinite(outcome.spent) else DIVERGED


def _facets(outcomes: Sequence[Outcome], along: Collection[str]) -> dict[str, Series]:
    facets: dict[str, Series] = {}
    titles = problem_titles([outcome.run for outcome in outcomes], along)
    names = method_titles([outcome.configuration for outcome in outcomes], lambda run: along)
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


def _written(path: Path, caption: str, facets: dict[str, Series], quantity: Quantity, axes: list[SettingAxis]) -> Drawn:
    rows = [
        {
            **{"panel": title, "curve": name, "quantity": quantity.label},
            **{axis.column: outcome.run.columns[axis.column] for axis in axes},
            **{"median": outcome.median, "min": outcome.low, "max": outcome.high, "failure": _failure(outcome)},
            "run_ids": " ".join(outcome.configuration.run_ids),
        }
        for title, series in facets.items()
        for name, outcomes in series.items()
        for outcome in outcomes
    ]
    write_csv(pd.DataFrame(rows), path.with_suffix(".csv"))
    return Drawn(path.with_suffix(".png"), caption, " ".join(str(row["run_ids"]) for row in rows).split())
