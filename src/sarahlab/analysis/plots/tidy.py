"""Lines and heat maps from any tidy frame, and costs on log axes."""

from collections.abc import Mapping, Sequence
from typing import Any

import matplotlib as mpl
import numpy as np
import pandas as pd
import seaborn as sns
from matplotlib.colors import Normalize

from sarahlab.analysis.costs import Cost, SizeLike, size_of
from sarahlab.analysis.plots.appearance import OF_METHODS, Appearance
from sarahlab.analysis.plots.canvas import PrintFigure, Style, empty_facets, label_axes, themed
from sarahlab.analysis.plots.lines import Line, Panel, drawing
from sarahlab.analysis.plots.themes import shown
from sarahlab.analysis.style import number_label
from sarahlab.analysis.tables import RUN_IDS
from sarahlab.core.errors import SarahLabError, first_line, suggest

COST_LABEL = "gradient evaluations"
MISSED: Style = {"marker": "^", "markerfacecolor": "white", "linestyle": "", "markersize": 5, "zorder": 4}
MAX_LABELLED_CELLS = 7  # across


def plot_lines(
    frame: pd.DataFrame,
    x: str,
    y: str,
    *,
    by: str | None = None,
    panels: str | None = None,
    band: tuple[str, str] | None = None,
    bars: tuple[str, str] | None = None,
    log: str = "",
    **appearance: Any,
) -> PrintFigure:
    limits = band or bars or ()
    _check_columns(frame, [x, y, by, panels, *limits])
    if (band and bars) or log not in ("", "x", "y", "xy"):
        raise SarahLabError('give band or bars but not both, and log as "x", "y" or "xy"')
    for column in (x, y, *limits):
        if not pd.api.types.is_numeric_dtype(frame[column]):
            raise SarahLabError(f"the column {column} must hold numbers")
    roles = dict(zip(("x", "y", "low", "high"), (x, y, *limits), strict=False))
    drawn = [
        Panel(
            title,
            [Line(name, pd.DataFrame({role: own[roles[role]] for role in roles})) for name, own in _split(rows, by)],
            x,
            y,
        )
        for title, rows in _split(frame, panels)
    ]
    with drawing(drawn, Appearance.of(appearance), "band" if band else "bars", has_names=by is not None) as made:
        for view in made.views:
            view.ax.set(**{f"{axis}scale": "log" for axis in log})
            for artist in view.drawn.values():
                artist.set_markevery(0.1 if len(artist.get_xydata()) > 20 else None)  # type: ignore[arg-type]
    made.figure.data = frame
    return made.figure


def plot_heat_map(
    frame: pd.DataFrame,
    x: str,
    y: str,
    value: str,
    *,
    panels: str | None = None,
    text: str | None = None,
    norm: Normalize | None = None,
    label: str | None = None,
    **appearance: Any,
) -> PrintFigure:
    _check_columns(frame, [x, y, value, panels, text])
    look, maps = Appearance.of(appearance), _split(frame, panels)
    look.refuse([*OF_METHODS, "most_lines"], "heat maps")
    if frame.duplicated([column for column in (panels, x, y) if column]).any():
        raise SarahLabError("several rows fall in one cell of the heat map; narrow them down, as with --where")
    values = frame[value].where(np.isfinite(frame[value]))
    norm = norm or Normalize(values.min(), values.max())
    try:
        colours = sns.color_palette((look.palette if "palette" in look.given else None) or "viridis", as_cmap=True)
    except (ValueError, TypeError) as error:
        raise SarahLabError(f"palette: {first_line(error)}") from None
    across, up = (sorted(frame[column].unique()) for column in (x, y))
    with themed(look) as theme:
        figure = empty_facets([title for title, _ in maps], look, theme, panel=(3.5, 2.5), columns=min(len(maps), 2))
        for ax, (_, rows) in zip(figure.axes, maps, strict=True):
            grid = rows.pivot(index=y, columns=x, values=value).reindex(index=up, columns=across).astype(float)
            options = {"cbar": False, "xticklabels": False, "yticklabels": False, "linewidths": 0.3}
            limits = {"vmin": norm.vmin, "vmax": norm.vmax}
            sns.heatmap(grid.where(np.isfinite(grid)), ax=ax, cmap=colours, norm=norm, **limits, **options)
            for _, row in rows.iterrows():
                cell = across.index(row[x]) + 0.5, up.index(row[y]) + 0.5
                is_dark = np.isfinite(row[value]) and sum(ax.collections[0].cmap(norm(row[value]))[:3]) < 1.4
                words = shown(str(row[text]) if text else f"{row[value]:.3g}")
                font = {"fontsize": mpl.rcParams["xtick.labelsize"], "color": "white" if is_dark else "black"}
                ax.text(*cell, words, ha="center", va="center", **font)
            turned = 90 if len(across) > MAX_LABELLED_CELLS else 0
            ax.set_xticks(np.arange(len(across)) + 0.5, map(_tick, across), rotation=turned)
            ax.set_yticks(np.arange(len(up)) + 0.5, map(_tick, up), rotation=0)
            ax.set_ylim(0, len(up))
            ax.grid(visible=False)
        label_axes(figure, [(x, y)] * len(maps), look)
        figure.colorbar(figure.axes[0].collections[0], ax=figure.axes, label=shown(label or value), aspect=30)
    figure.data = frame
    return figure


def plot_costs(
    panels: Mapping[str, Mapping[str, Sequence[Cost]]],
    against: SizeLike | list[SizeLike],
    slopes: Sequence[float] = (),
    **appearance: Any,
) -> PrintFigure:
    sizes = list(map(size_of, against if isinstance(against, list) else [against] * len(panels)))
    ordered = [
        {name: sorted(costs, key=size.of) for name, costs in series.items() if costs}
        for series, size in zip(panels.values(), sizes, strict=True)
    ]
    if not any(ordered):
        raise SarahLabError("there are no costs to draw")
    named = {name: costs[0].run for series in ordered for name, costs in series.items()}
    are_methods = len({run.algo for run in named.values()}) > 1
    drawn, rows = [], []
    for title, series, size in zip(panels, ordered, sizes, strict=True):
        lines = []
        for name, costs in series.items():
            points = pd.DataFrame({"x": map(size.of, costs), "y": [cost.value for cost in costs]})
            lines.append(Line(name, points, costs[0].run if are_methods else None))
            rows += [_row(title, name, size.name, size.of(cost), cost) for cost in costs]
        drawn.append(Panel(title, lines, size.name, COST_LABEL))
    with drawing(drawn, Appearance.of({"most_lines": 40} | appearance)) as made:
        for ax, k, artists in made.views:
            for position, costs in enumerate(ordered[k].values()):
                if position in artists and (missed := [cost for cost in costs if cost.censored]):
                    points = list(map(sizes[k].of, missed)), [cost.value for cost in missed]
                    ax.plot(*points, **MISSED, color=artists[position].get_color())
                    made.keys["ε was not reached"] = MISSED | {"color": "0.3"}
            ax.set(xscale="log", yscale="log")
            everything = pd.concat(line.points for line in drawn[k].lines)
            if (ticks := np.unique(everything["x"]))[-1] < 100 * ticks[0]:  # too narrow for powers of ten
                apart = [
                    tick
                    for k, tick in enumerate(ticks)
                    if not k or tick / ticks[k - 1] > (ticks[-1] / ticks[0]) ** 0.14
                ]
                ax.set_xticks(apart, [shown(number_label(tick)) for tick in apart])
                ax.set_xticks([], minor=True)
            if k < len(slopes):
                style: Style = {"color": "black", "linestyle": ":"}
                ends = ticks[[0, -1]]
                ax.plot(ends, everything["y"].min() / 2 * (ends / ends[0]) ** slopes[k], **style)
                made.keys[f"slope {' or '.join(dict.fromkeys(f'{slope:g}' for slope in slopes))}"] = style
    made.figure.data = pd.DataFrame(rows)
    return made.figure


def _row(title: str, name: str, size: str, value: float, cost: Cost) -> dict[str, object]:
    about = {"panel": title, "curve": name, "size": size, "size_value": value, "epsilon": cost.epsilon}
    return about | {"cost": cost.value, "censored": cost.censored, RUN_IDS: " ".join(cost.run_ids)}


def _check_columns(frame: pd.DataFrame, columns: Sequence[str | None]) -> None:
    if not isinstance(frame, pd.DataFrame) or frame.empty:
        raise SarahLabError("there is nothing to draw; give a pandas DataFrame that has rows")
    for column in columns:
        if column is not None and column not in frame.columns:
            raise SarahLabError(f"the frame has no column {column}; {suggest(str(column), map(str, frame.columns))}")


def _split(frame: pd.DataFrame, column: str | None) -> list[tuple[str, pd.DataFrame]]:
    groups = [("", frame)] if column is None else frame.groupby(column, sort=False, dropna=False, observed=True)
    return [(str(name), rows) for name, rows in groups]


def _tick(value: Any) -> str:
    return shown(value if isinstance(value, str) else f"{value:.3g}")
