"""Convergence curves in panels, with a CSV of every point drawn."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from sarahlab.analysis.curves import Curve, run_ids_of
from sarahlab.analysis.labels import configuration_names, setting
from sarahlab.analysis.output import Drawn, write_csv
from sarahlab.analysis.plots.canvas import Room, panels, set_title, shade, views_of
from sarahlab.analysis.style import AXIS_LABELS, DASHES, GREY, MARKERS, PALETTE, literal, looks, wants_log
from sarahlab.core.run import Run
from sarahlab.core.schema import ABOVE_START, UNCERTIFIED, Metric

_USERS_METHOD: dict[str, Any] = {"linewidth": 1.9, "markersize": 4.5, "zorder": 3}
_RING: dict[str, Any] = {"marker": "o", "markersize": 8, "markerfacecolor": "none", "linestyle": "", "zorder": 6}
HEADROOM = 100  # a diverging curve is followed this far above the start


class Ring(NamedTuple):
    """A point to be circled on some of the curves."""

    label: str
    at: Callable[[Run], float | None]  # along the horizontal axis


@dataclass(frozen=True)
class CurveStyle:
    x: str = Metric.PASSES
    color_by: str = "algo"
    highlight: Collection[str] = ()  # algorithms; the others are grey
    hidden: Callable[[Run], Sequence[str]] = lambda run: ()  # the settings that a legend entry leaves out
    names: Mapping[str, Sequence[str]] | None = None  # by panel, in place of those made from the settings
    ring: Ring | None = None


class _Line(NamedTuple):
    curve: Curve
    label: str
    points: pd.DataFrame


def draw_curves(path: Path, caption: str, facets: Mapping[str, Sequence[Curve]], style: CurveStyle) -> Drawn:
    lines = {title: _lines(title, curves, style) for title, curves in facets.items()}
    views = views_of({title: [curve.run.algo for curve in each] for title, each in facets.items()}, style.highlight)
    extra = [style.ring.label] if style.ring else []
    room = Room.for_legends([[*(lines[view.title][k].label for k in view.brought_out), *extra] for view in views])
    every_curve = [curve for curves in facets.values() for curve in curves]
    hues = list(dict.fromkeys(setting(curve.run, style.color_by) for curve in every_curve))
    with panels(path, len(views), room.width, room.height) as axes:
        for ax, (title, brought_out) in zip(axes, views, strict=True):
            set_title(ax, title, room.width)
            if not lines[title]:
                ax.set_axis_off()
                ax.text(0.5, 0.5, "no runs yet", ha="center", transform=ax.transAxes)
                continue
            shown = [lines[title][k] for k in brought_out]
            styles = line_styles([line.curve.run for line in shown], style.color_by, hues)
            handles = _draw_panel(ax, lines[title], dict(zip(brought_out, styles, strict=True)), style.x)
            rings = _draw_rings(ax, shown, style) if style.ring else []
            room.add_legend(ax, [*handles, *rings], [*(line.label for line in shown), *(extra if rings else [])])
    write_csv(pd.concat(_table(title, line) for title in lines for line in lines[title]), path.with_suffix(".csv"))
    return Drawn(path.with_suffix(".png"), caption, run_ids_of(every_curve))


def line_styles(runs: Sequence[Run], color_by: str = "algo", hues: Sequence[str] = ()) -> list[dict[str, Any]]:
    """For the lines of one panel, given a run of each. ``hues`` are the values of ``color_by`` in the whole figure."""
    keys = [setting(run, color_by) for run in runs]
    styles, by_algo = [], looks(runs)
    for k, (run, key) in enumerate(zip(runs, keys, strict=True)):
        _, colour, marker = by_algo[run.algo]
        if color_by != "algo":
            colour = PALETTE[hues.index(key) % len(PALETTE)]
        variant, variants = keys[:k].count(key), keys.count(key)
        if variants > len(DASHES) and len(set(keys)) == 1:
            marker = MARKERS[variant % len(MARKERS)]
        style = {
            "color": shade(colour, variant, variants),
            "linestyle": DASHES[variant % len(DASHES)],
            "marker": marker,
        }
        styles.append(style | (_USERS_METHOD if run.algo_code else {}))
    return styles


def _lines(title: str, curves: Sequence[Curve], style: CurveStyle) -> list[_Line]:
    if style.names is None:
        names: Sequence[str] = configuration_names([curve.configuration for curve in curves], style.hidden)
    else:
        names = style.names[title]
    return [
        _Line(curve, name + _failures(curve), curve.points(style.x)) for name, curve in zip(names, curves, strict=True)
    ]


def _failures(curve: Curve) -> str:
    risen = sum(Metric.RISE_ABOVE_START in run.final for run in curve.runs)
    counts = {"diverged": len(curve.diverged), ABOVE_START: risen}
    marks = [f"{count}/{len(curve.runs)} {mark}" for mark, count in counts.items() if count]
    return f" ({', '.join(marks)})" if marks else ""


def _table(title: str, line: _Line) -> pd.DataFrame:
    about = {"panel": title, "curve": line.label, "metric": line.curve.metric}
    return pd.DataFrame({**about, **line.points, "run_ids": " ".join(line.curve.run_ids)})


def _draw_panel(ax: Axes, lines: Sequence[_Line], styles: Mapping[int, dict[str, Any]], x: str) -> list[Any]:
    """The lines without a style are grey."""
    first, medians = lines[0].curve, pd.concat(line.points for line in lines)["median"]
    label = AXIS_LABELS.get(first.metric, first.metric)
    if first.metric == Metric.SUBOPTIMALITY and any(line.curve.run.is_uncertified for line in lines):
        label += f" ({UNCERTIFIED})"
    ax.set(xlabel=AXIS_LABELS.get(x, x), ylabel=literal(label))
    ax.locator_params(axis="x", nbins=5)
    if wants_log(first.metric, medians):
        ax.set_yscale("log", nonpositive="mask")
        if medians.max() > 100 * medians.min():
            ax.minorticks_off()
    if all(
        line.curve.run.target_metric == first.metric and line.curve.run.target == first.run.target for line in lines
    ):
        ax.axhline(first.run.target, color="0.3", linewidth=0.6, linestyle=":")
    top = np.inf
    if any(line.curve.diverged for line in lines) and ax.get_yscale() == "log":
        top = HEADROOM * max((line.points["median"].iloc[0] for line in lines if len(line.points)), default=0) or top
    handles: list[Any] = []
    for k, line in enumerate(lines):
        if k in styles:
            handles.append(_draw_line(ax, line, styles[k], x, top, offset=len(handles) / len(styles)))
        else:
            ax.plot(line.points[x], line.points["median"].clip(upper=10 * top), color=GREY, linewidth=0.7, zorder=1.6)
    if np.isfinite(top):
        ax.set_ylim(top=min(top, ax.get_ylim()[1]))
    return handles


def _draw_line(ax: Axes, line: _Line, style: dict[str, Any], x: str, top: float, offset: float) -> Any:
    """``offset`` shifts its markers, so that those of two lines do not cover each other."""
    curve, _, table = line
    every = (0.02 + 0.17 * offset, 0.2) if len(table) > 8 and not curve.diverged else None
    (handle,) = ax.plot(table[x], table["median"].clip(upper=10 * top), markevery=every, **style)
    low, high = table["min"].clip(curve.floor, 10 * top), table["max"].clip(upper=10 * top)
    ax.fill_between(table[x], low, high, color=style["color"], alpha=0.15, linewidth=0)
    if curve.diverged and len(table):
        handle.set_markevery([0])
        is_in_view = (table["max"] <= top) & np.isfinite(table["max"])
        last = table[is_in_view.cummin().shift(fill_value=True)].iloc[-1]
        height = min(last["max"], top)
        height = height if np.isfinite(height) else last["median"]
        ax.plot(last[x], height, "X", color=style["color"], markersize=7, clip_on=False, zorder=5)
    return handle


def _draw_rings(ax: Axes, lines: Sequence[_Line], style: CurveStyle) -> list[Any]:
    """Returns a handle for the legend, if any ring is in view."""
    handles = []
    for curve, _, table in lines:
        at = style.ring.at(curve.run) if style.ring else None
        if at is not None and len(table) and at <= table[style.x].max() + 0.5:
            nearest = table.loc[(table[style.x] - at).abs().idxmin()]
            handles += ax.plot(nearest[style.x], nearest["median"], color="black", markeredgewidth=0.9, **_RING)
    return handles[:1]
