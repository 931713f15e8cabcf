"""Convergence curves in panels, with a CSV of every point drawn."""

import math
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from sarahlab.analysis.canvas import panels, shade
from sarahlab.analysis.curves import Curve, run_ids_of
from sarahlab.analysis.labels import configuration_names, setting
from sarahlab.analysis.output import Drawn, write_csv
from sarahlab.analysis.style import AXIS_LABELS, DASHES, MARKERS, PALETTE, literal, look
from sarahlab.core.schema import Metric, Run

_USERS_METHOD: dict[str, Any] = {"linewidth": 1.9, "markersize": 4.5, "zorder": 3}
HEADROOM = 100  # a diverging curve is followed this far above the start
CHARACTERS_PER_INCH, HANDLE_CHARACTERS = 19, 7  # in a legend
_LEGEND_BELOW: dict[str, Any] = {
    "loc": "upper center",
    "bbox_to_anchor": (0.45, -0.2),
    "columnspacing": 1,
    "handlelength": 3.2,
    "handletextpad": 0.5,
}


def draw_curves(
    path: Path,
    caption: str,
    facets: Mapping[str, Sequence[Curve]],
    x: str = Metric.PASSES,
    color_by: str = "algo",
    hidden: Callable[[Run], Sequence[str]] = lambda run: (),
) -> Drawn:
    """``hidden`` names the settings that a run's legend entry leaves out."""
    labels = {title: _labels(curves, hidden) for title, curves in facets.items()}
    width, height, legend_columns = _panel_size(list(labels.values()))
    every_curve = [curve for curves in facets.values() for curve in curves]
    hues = list(dict.fromkeys(setting(curve.run, color_by) for curve in every_curve))
    tables = []
    with panels(path, len(facets), width, height) as axes:
        for ax, (title, curves) in zip(axes, facets.items(), strict=True):
            ax.set_title(literal(title))
            if not curves:
                ax.set_axis_off()
                ax.text(0.5, 0.5, "no runs yet", ha="center", transform=ax.transAxes)
                continue
            points = [curve.points(x) for curve in curves]
            lines = _draw_panel(ax, curves, points, _styles(curves, color_by, hues), x)
            ax.legend(lines, map(literal, labels[title]), ncols=legend_columns, **_LEGEND_BELOW)
            for curve, label, table in zip(curves, labels[title], points, strict=True):
                about = {"panel": title, "curve": label, "metric": curve.metric}
                tables.append(pd.DataFrame({**about, **table, "run_ids": " ".join(curve.run_ids)}))
    write_csv(pd.concat(tables), path.with_suffix(".csv"))
    return Drawn(path.with_suffix(".png"), caption, run_ids_of(every_curve))


def _labels(curves: Sequence[Curve], hidden: Callable[[Run], Sequence[str]]) -> list[str]:
    names = configuration_names([curve.configuration for curve in curves], hidden)
    return [name + _divergence(curve) for name, curve in zip(names, curves, strict=True)]


def _panel_size(legends: Sequence[Sequence[str]]) -> tuple[float, float, int]:
    """Inches wide and high, with room for the longest legend, and that legend's columns."""
    longest = max(len(label) for legend in legends for label in legend)
    most_entries = max(map(len, legends))
    width = 3.6 if len(legends) > 1 and most_entries <= 10 else 5.2
    columns = max(int(width * CHARACTERS_PER_INCH / (longest + HANDLE_CHARACTERS)), 1)
    rows = math.ceil(most_entries / columns)
    return max(width, (longest + HANDLE_CHARACTERS) / CHARACTERS_PER_INCH), 0.72 * width + 0.13 * rows, columns


def _divergence(curve: Curve) -> str:
    return f" ({len(curve.diverged)}/{len(curve.runs)} diverged)" if curve.diverged else ""


def _styles(curves: Sequence[Curve], color_by: str, hues: list[str]) -> list[dict[str, Any]]:
    keys = [setting(curve.run, color_by) for curve in curves]
    styles = []
    for k, (curve, key) in enumerate(zip(curves, keys, strict=True)):
        _, colour, marker = look(curve.run)
        if color_by != "algo":
            colour = PALETTE[hues.index(key) % len(PALETTE)]
        variant, variants = keys[:k].count(key), keys.count(key)
        if variants > len(DASHES) and len(set(keys)) == 1:
            marker = MARKERS[variant % len(MARKERS)]
        styles.append(
            {"color": shade(colour, variant, variants), "linestyle": DASHES[variant % len(DASHES)], "marker": marker}
        )
    return styles


def _draw_panel(
    ax: Axes, curves: Sequence[Curve], points: Sequence[pd.DataFrame], styles: Sequence[dict[str, Any]], x: str
) -> list[Any]:
    metric, medians = curves[0].metric, pd.concat(points)["median"]
    ax.set(xlabel=AXIS_LABELS.get(x, x), ylabel=literal(AXIS_LABELS.get(metric, metric)))
    ax.locator_params(axis="x", nbins=6)
    top = HEADROOM * max((abs(table["median"].iloc[0]) for table in points if len(table)), default=0) or np.inf
    if (medians >= 0).all() and (medians > 0).any():
        ax.set_yscale("log", nonpositive="mask")
        if medians.max() > 100 * medians.min():
            ax.minorticks_off()
    if not any(curve.diverged for curve in curves):
        top = np.inf
    lines = []
    for k, (curve, table, style) in enumerate(zip(curves, points, styles, strict=True)):
        every = (0.02 + 0.17 * k / len(curves), 0.2) if len(table) > 8 and not curve.diverged else None
        emphasis = _USERS_METHOD if curve.run.algo_code else {}
        lines += ax.plot(table[x], table["median"].clip(upper=10 * top), markevery=every, **style, **emphasis)
        low, high = table["min"].clip(curve.floor, 10 * top), table["max"].clip(upper=10 * top)
        ax.fill_between(table[x], low, high, color=style["color"], alpha=0.15, linewidth=0)
        if curve.diverged and len(table):
            lines[-1].set_markevery([0])
            last = table[(table["max"] <= top).cummin().shift(fill_value=True)].iloc[-1]
            ax.plot(last[x], min(last["max"], top), "X", color=style["color"], markersize=7, clip_on=False, zorder=5)
    if np.isfinite(top):
        ax.set_ylim(top=min(top, ax.get_ylim()[1]))
    return lines
