"""Lines in panels, with their bands and one legend. Every figure but a heat map is drawn here."""

import colorsys
import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import matplotlib as mpl
import numpy as np
import pandas as pd
import seaborn as sns
import seaborn.objects as so
from matplotlib.axes import Axes
from matplotlib.colors import to_rgb
from matplotlib.lines import Line2D

from sarahlab.analysis.plots.appearance import Appearance, keys_of
from sarahlab.analysis.plots.canvas import PANEL, PrintFigure, Style, characters_in, facets, label_axes, say_in, themed
from sarahlab.analysis.plots.themes import palette_of, shown
from sarahlab.analysis.style import DASHES, GREY, MARKERS, PALETTE, looks
from sarahlab.core.run import Run

BROUGHT_OUT = 4  # lines in each copy of a crowded panel
MOST_COPIES = 24
_ROUND = dict.fromkeys("8hHp", "o")  # markers that print alike


@dataclass(frozen=True)
class Line:
    """Lines of one name look alike in all panels, and have one entry in the legend."""

    name: str
    points: pd.DataFrame  # x and y, and perhaps low and high
    run: Run | None = None  # whose method gives it its look
    hue: str | None = None  # what its colour stands for, if that is not its method
    style: Style = field(default_factory=dict)  # on top of what it would get

    @property
    def family(self) -> str:
        return self.hue or (self.run.algo if self.run else self.name)


class Panel(NamedTuple):
    title: str
    lines: Sequence[Line]
    xlabel: str
    ylabel: str


class View(NamedTuple):
    """A panel, or one copy of a crowded panel."""

    ax: Axes
    panel: int
    drawn: dict[int, Line2D]  # by position in the panel, the lines that are in colour


class Drawing(NamedTuple):
    figure: PrintFigure
    views: list[View]
    keys: dict[str, Style]  # further entries of the legend


@contextmanager
def drawing(
    panels: Sequence[Panel],
    appearance: Appearance,
    spread: str = "band",
    remarks: Mapping[str, str] | None = None,
    has_names: bool = True,
    **shape: Any,
) -> Iterator[Drawing]:
    """The caller sets the scales and adds its marks. ``remarks`` follow the names in the legend."""
    named = {line.name: line for panel in panels for line in panel.lines}
    appearance.check_methods({key for line in named.values() for key in keys_of(line.name, line.run)})
    families = list(dict.fromkeys(line.family for line in named.values()))
    entries = sorted(
        named.values(), key=lambda line: (appearance.place(line.name, line.run), families.index(line.family))
    )
    highlighted = {line.name for line in entries if set(keys_of(line.name, line.run)) & set(appearance.highlight)}
    copies = _copies(panels, math.inf if highlighted else appearance.most_lines)
    with themed(appearance) as theme:
        styles = _styles(entries, highlighted, appearance)
        titles = [_title(panels[k], coloured) for k, coloured in copies]
        figure = facets(_plot(panels, copies, styles, spread), titles, appearance, theme, **shape)
        label_axes(figure, [(panels[k].xlabel, panels[k].ylabel) for k, _ in copies], appearance)
        views = [
            View(ax, k, _styled(ax, panels[k], coloured, styles))
            for ax, (k, coloured) in zip(figure.axes, copies, strict=True)
        ]
        yield (made := Drawing(figure, [view for view in views if view.drawn], {}))
        characters, legend = characters_in(figure.get_figwidth() - 0.3), {}
        for line in entries if has_names else ():
            theirs, ours = appearance.renamed(line.name, line.run)
            text = shown(theirs, True) + shown(ours + (remarks or {}).get(line.name, ""), characters=characters)
            while text in legend:  # two lines that were given one name are still two
                text += " "
            legend[text] = styles[line.name]
        figure.add_to_legend(legend | {shown(key): style for key, style in made.keys.items()})


def _plot(
    panels: Sequence[Panel], copies: Sequence[tuple[int, list[int]]], styles: Mapping[str, Style], spread: str
) -> so.Plot:
    """Only the colour is mapped: seaborn would try every combination of the levels of several properties."""
    names = list(styles)
    tidy: dict[bool, list[pd.DataFrame]] = {True: [], False: []}  # by whether they are in colour
    for place, (k, coloured) in enumerate(copies):
        for position, line in enumerate(panels[k].lines):
            points = line.points if len(line.points) else pd.DataFrame({"x": [np.nan], "y": [np.nan]})
            rows = points.astype(float).assign(**{PANEL: place, "line": names.index(line.name)})
            tidy[position in coloured].append(rows)
    plot = so.Plot(pd.DataFrame({PANEL: range(len(copies))}))
    xy = {"x": "x", "y": "y", "col": PANEL, "orient": "x", "legend": False}
    if tidy[False]:
        context = pd.concat(tidy[False], ignore_index=True)
        grey = so.Paths(color=GREY, linewidth=0.7, artist_kws={"zorder": 1.6})
        plot = plot.add(grey, data=context, group="line", **xy)
    if not tidy[True]:
        return plot
    points = pd.concat(tidy[True], ignore_index=True)
    if "low" in points and len(known := points.dropna(subset=["y", "low", "high"])):
        mark = so.Band(alpha=0.15) if spread == "band" else so.Range(linewidth=0.6)
        plot = plot.add(mark, data=known, ymin="low", ymax="high", color="line", **xy)
    colours = [to_rgb(style["color"]) for style in styles.values()]
    plot = plot.add(so.Path(), data=points, color="line", **xy)
    return plot.scale(color=so.Nominal(colours, order=list(range(len(names)))))


def _styled(ax: Axes, panel: Panel, coloured: Sequence[int], styles: Mapping[str, Style]) -> dict[int, Line2D]:
    """seaborn has drawn them in the order of the legend."""
    if not panel.lines:
        say_in(ax, "no runs yet")
    names = list(styles)
    drawn = dict(zip(sorted(coloured, key=lambda k: names.index(panel.lines[k].name)), ax.lines, strict=True))
    for k, artist in drawn.items():
        line = panel.lines[k]
        # seaborn gives dashes the round ends of solid lines, which close the gaps.
        plain = {"markerfacecolor": "auto", "markeredgecolor": "auto", "dash_capstyle": "butt"}
        artist.set(**plain | styles[line.name], label=line.name)
    return drawn


def _styles(entries: Sequence[Line], highlighted: set[str], appearance: Appearance) -> dict[str, Style]:
    """No two have the same marker and dashes, so they can be told apart without colour."""
    families = list(dict.fromkeys(line.family for line in entries))
    by_algo, palette = looks(line.run for line in entries if line.run), palette_of(appearance, len(families))
    width, size = mpl.rcParams["lines.linewidth"], mpl.rcParams["lines.markersize"]
    styles, taken = dict[str, Style](), set[tuple[str, Any]]()
    own = {line.name for line in entries if line.run and line.run.algo_code}
    bold = highlighted or (own if len(own) < len(entries) else set())  # a user's method stands out by itself
    # By the names of the methods, so that a baseline has the same dashes in each figure.
    for line in sorted(entries, key=lambda line: (line.name not in highlighted, line.run.algo if line.run else "")):
        place, kin = families.index(line.family), [each.name for each in entries if each.family == line.family]
        colour, marker = PALETTE[place % len(PALETTE)], MARKERS[place % len(MARKERS)]
        if line.run:
            colour, marker = colour if line.hue else by_algo[line.run.algo].colour, by_algo[line.run.algo].marker
        is_baseline = bool(highlighted) and line.name not in highlighted
        first = len(styles) if is_baseline else kin.index(line.name)
        dashes = [DASHES[(first + k) % len(DASHES)] for k in range(len(DASHES))]
        pairs = itertools.product([marker, *MARKERS], dashes)
        marker, dash = next((pair for pair in pairs if _printed(*pair) not in taken), (marker, dashes[0]))
        taken.add(_printed(marker, dash))
        colour = _shade(palette[place] if palette else colour, kin.index(line.name), len(kin))
        style: Style = {"color": colour, "marker": marker, "linestyle": dash, "linewidth": width, "markersize": size}
        if is_baseline:
            style |= {"color": sns.desaturate(colour, 0.55), "linewidth": 0.7 * width, "markersize": 0.85 * size}
        elif line.name in bold:
            style |= {"linewidth": 1.7 * width, "markersize": 1.25 * size, "zorder": 3}
        styles[line.name] = style | line.style
    return {line.name: styles[line.name] for line in entries}


def _printed(marker: str, dash: Any) -> tuple[str, Any]:
    return _ROUND.get(marker, marker), dash


def _shade(colour: Any, position: int, count: int) -> Any:
    """From light to dark around a colour, where dashes alone cannot tell a method's lines apart."""
    if count <= len(DASHES):
        return colour
    hue, _, saturation = colorsys.rgb_to_hls(*to_rgb(colour))
    light, dark = colorsys.hls_to_rgb(hue, 0.68, 0.6), colorsys.hls_to_rgb(hue, 0.07, saturation)
    return sns.blend_palette([light, to_rgb(colour), dark], count)[position]


def _copies(panels: Sequence[Panel], most: float) -> list[tuple[int, list[int]]]:
    """Each panel's position, with those of its lines in colour. Each copy of a crowded one brings out a few."""
    size = min(max(BROUGHT_OUT, math.ceil(sum(len(panel.lines) for panel in panels) / MOST_COPIES)), max(most, 1))
    return [(k, group) for k, panel in enumerate(panels) for group in _groups(panel.lines, size, most)]


def _groups(lines: Sequence[Line], size: float, most: float) -> list[list[int]]:
    """A method's lines stay together if they can."""
    if len(lines) <= most:
        return [list(range(len(lines)))]
    methods = [line.run.algo if line.run else line.name for line in lines]
    groups: list[list[int]] = [[]]
    for method in dict.fromkeys(methods):
        own = [k for k, other in enumerate(methods) if other == method]
        for piece in np.array_split(own, math.ceil(len(own) / most)):
            if groups[-1] and len(groups[-1]) + len(piece) > size:
                groups.append([])
            groups[-1] += piece.tolist()
    return groups


def _title(panel: Panel, coloured: Sequence[int]) -> str:
    """A copy says which methods it brings out."""
    labels = dict.fromkeys(run.label for k in coloured if (run := panel.lines[k].run))
    is_telling = labels.keys() != {line.run.label for line in panel.lines if line.run}
    return f"{panel.title}\n{', '.join(labels)}" if is_telling else panel.title
