"""Convergence curves in panels."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from sarahlab.analysis.curves import Curve
from sarahlab.analysis.plots.appearance import Appearance
from sarahlab.analysis.plots.canvas import PrintFigure, Style
from sarahlab.analysis.plots.layout import Ring
from sarahlab.analysis.plots.lines import Line, Panel, drawing
from sarahlab.analysis.style import AXIS_LABELS, wants_log
from sarahlab.analysis.tables import RUN_IDS
from sarahlab.core.run import Run
from sarahlab.core.schema import ABOVE_START, UNCERTIFIED, Metric

RING: Style = {
    "marker": "o",
    "markersize": 7,
    "color": "black",
    "markerfacecolor": "none",
    "linestyle": "",
    "zorder": 6,
}
HEADROOM = 100  # a diverging curve is followed this far above the start


class Named(NamedTuple):
    curve: Curve
    in_legend: str
    in_full: str


def draw_curves(
    by_title: Mapping[str, Sequence[Named]], x: str, appearance: Appearance, color_by: str, ring: Ring | None
) -> PrintFigure:
    named = list(by_title.values())
    points = [[each.curve.points() for each in panel] for panel in named]
    tops = [_top(*pair) for pair in zip(named, points, strict=True)]
    panels = [
        Panel(
            title,
            [_line(each, table, x, top, color_by) for each, table in zip(panel, tables, strict=True)],
            AXIS_LABELS.get(x, x),
            _label(panel),
        )
        for title, panel, tables, top in zip(by_title, named, points, tops, strict=True)
    ]
    runs: dict[str, list[Run]] = {}
    for each in (each for panel in named for each in panel):
        runs.setdefault(each.in_legend, []).extend(each.curve.runs)

    with drawing(panels, appearance, remarks={name: _failures(own) for name, own in runs.items()}) as made:
        for ax, k, drawn in made.views:
            _set_scales(ax, named[k], points[k], tops[k])
            for place, (position, artist) in enumerate(drawn.items()):
                curve, table = named[k][position].curve, points[k][position]
                _place_markers(artist, curve, len(table), offset=place / len(drawn))
                if curve.diverged and len(table):
                    _cross_out(ax, table, x, tops[k], artist)
                if ring and _draw_ring(ax, table, x, ring[1](curve.run)):
                    made.keys[ring[0]] = RING
    made.figure.data = pd.concat(
        _rows(title, each, table)
        for title, panel, tables in zip(by_title, named, points, strict=True)
        for each, table in zip(panel, tables, strict=True)
    ).reset_index(drop=True)
    return made.figure


def _line(named: Named, table: pd.DataFrame, x: str, top: float, color_by: str) -> Line:
    curve, ceiling = named.curve, 10 * top
    high = table["max"].clip(upper=ceiling)
    points = {"x": table[x], "y": table["median"].clip(upper=ceiling), "low": table["min"].clip(curve.floor, ceiling)}
    hue = None if color_by == "algo" else curve.run.setting(color_by)
    return Line(named.in_legend, pd.DataFrame(points | {"high": high.where(np.isfinite(high))}), curve.run, hue)


def _label(panel: Sequence[Named]) -> str:
    metric = panel[0].curve.metric if panel else ""
    is_a_gap = metric in (Metric.SUBOPTIMALITY, Metric.RELATIVE_GAP)
    is_unsure = is_a_gap and any(each.curve.run.is_uncertified for each in panel)
    return AXIS_LABELS.get(metric, metric) + (f" ({UNCERTIFIED})" if is_unsure else "")


def _failures(runs: Sequence[Run]) -> str:
    risen = sum(Metric.RISE_ABOVE_START in run.final for run in runs)
    counts = {"diverged": sum(run.has_diverged for run in runs), ABOVE_START: risen}
    marks = [f"{count}/{len(runs)} {mark}" for mark, count in counts.items() if count]
    return f" ({', '.join(marks)})" if marks else ""


def _rows(title: str, named: Named, table: pd.DataFrame) -> pd.DataFrame:
    about = {"panel": title, "curve": named.in_full + _failures(named.curve.runs), "metric": named.curve.metric}
    return pd.DataFrame({**about, **table, RUN_IDS: " ".join(named.curve.run_ids)})


def _is_log(panel: Sequence[Named], tables: Sequence[pd.DataFrame]) -> bool:
    return bool(panel) and wants_log(panel[0].curve.metric, pd.concat(tables)["median"])


def _top(panel: Sequence[Named], tables: Sequence[pd.DataFrame]) -> float:
    if not any(each.curve.diverged for each in panel) or not _is_log(panel, tables):
        return np.inf
    return HEADROOM * max((table["median"].iloc[0] for table in tables if len(table)), default=0) or np.inf


def _set_scales(ax: Axes, panel: Sequence[Named], tables: Sequence[pd.DataFrame], top: float) -> None:
    first, medians = panel[0].curve, pd.concat(tables)["median"]
    ax.locator_params(axis="x", nbins=5 if ax.bbox.width > 1.6 * ax.figure.dpi else 4)
    if all(
        each.curve.run.target_metric == first.metric and each.curve.run.target == first.run.target for each in panel
    ):
        ax.axhline(first.run.target, color="0.3", linewidth=0.6, linestyle=":")
    if _is_log(panel, tables):
        ax.set_yscale("log", nonpositive="clip")
        if medians.max() > 100 * medians.min():
            ax.minorticks_off()
    ax.autoscale()
    if np.isfinite(top):
        ax.set_ylim(top=min(top, ax.get_ylim()[1]))


def _place_markers(artist: Line2D, curve: Curve, count: int, offset: float) -> None:
    """``offset`` shifts them, so that those of two lines do not cover each other."""
    if curve.diverged and count:
        artist.set_markevery([0])
    elif count > 8:
        artist.set_markevery((0.02 + 0.17 * offset, 0.2))


def _cross_out(ax: Axes, table: pd.DataFrame, x: str, top: float, artist: Line2D) -> None:
    is_in_view = (table["max"] <= top) & np.isfinite(table["max"])
    last = table[is_in_view.cummin().shift(fill_value=True)].iloc[-1]
    height = min(last["max"], top)
    height = height if np.isfinite(height) else last["median"]
    ax.plot(last[x], height, "X", color=artist.get_color(), markersize=6, clip_on=False, zorder=5)


def _draw_ring(ax: Axes, table: pd.DataFrame, x: str, at: float | None) -> bool:
    """Returns whether it is in view."""
    if at is None or not len(table) or at > table[x].max() + 0.5:
        return False
    nearest = table.loc[(table[x] - at).abs().idxmin()]
    ax.plot(nearest[x], nearest["median"], **RING)
    return True
