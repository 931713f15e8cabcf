"""The figure that every plot returns: seaborn's facets, at the width of print, with one legend and the data drawn."""

import io
import math
import re
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager
from typing import Any

import matplotlib as mpl
import pandas as pd
import seaborn.objects as so
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.cbook import is_math_text
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.lines import Line2D
from matplotlib.textpath import TextToPath
from matplotlib.ticker import LogFormatterSciNotation, LogLocator, NullLocator

from sarahlab.analysis.plots.appearance import Appearance
from sarahlab.analysis.plots.themes import Theme, has_our_font, shown, theme_of

PANEL = "panel"  # the column of a tidy frame that holds the position of each row's panel
NARROWEST_PANEL = 1.6  # inches
POINTS = 72  # in an inch
_RAISED = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
_POWER = re.compile(r"\$\\mathdefault\{([\d.]+(?:\\times10)?)\^\{(-?\d+)\}\}\$")

Style = dict[str, Any]  # the keywords of a Matplotlib line


class PrintFigure(Figure):
    """It keeps its own theme, so that it looks the same wherever it is shown or saved."""

    def __init__(self, theme: Theme, size: tuple[float, float], can_grow: bool) -> None:
        super().__init__(figsize=size, layout="constrained")
        self.data: pd.DataFrame | None = None  # what is drawn, with the run ids of each row
        self.notes: list[str] = []
        self._theme, self._can_grow = theme, can_grow
        self._entries: dict[str, Style] = {}
        self._legend_height = 0.0

    def styled(self) -> AbstractContextManager[None]:
        """What is added within ``with figure.styled():`` has the figure's fonts and line widths."""
        theme: Any = self._theme
        return mpl.rc_context(theme)

    def add_to_legend(self, entries: Mapping[str, Style]) -> None:
        """Each entry is a text, as Matplotlib reads it, and the keywords of a line."""
        self._entries |= entries
        if not entries:
            return
        with self.styled():
            self.legends.clear()
            columns, height = _legend_shape(list(self._entries), self.get_figwidth())
            handles = [Line2D([], [], **style) for style in self._entries.values()]
            self.legend(handles, [" "] * len(handles), loc="outside lower center", ncols=columns)
            for text, entry in zip(self.legends[0].texts, self._entries, strict=True):
                text.set_text(entry)  # afterwards, as Matplotlib leaves out a name that starts with _
        self._grow(height - self._legend_height)
        self._legend_height = height

    def add_heading(self, text: str, **font: Any) -> None:
        with self.styled():
            heading = self.suptitle(shown(text, characters=characters_in(0.85 * self.get_figwidth())), **font)
        self._grow(1.25 * float(heading.get_fontsize()) * len(heading.get_text().splitlines()) / POINTS)

    def draw(self, renderer: Any) -> None:
        with self.styled():  # ticks are made only now
            if has_our_font():
                _write_powers_plainly(self)
            super().draw(renderer)

    def savefig(self, *arguments: Any, **options: Any) -> None:
        with self.styled():
            super().savefig(*arguments, **options)

    def _repr_png_(self) -> bytes:
        """How a notebook shows it."""
        self.savefig(stream := io.BytesIO(), format="png", dpi=130)
        return stream.getvalue()

    def _grow(self, inches: float) -> None:
        if self._can_grow:
            self.set_figheight(self.get_figheight() + inches)


@contextmanager
def themed(appearance: Appearance) -> Iterator[Theme]:
    theme: Any = theme_of(appearance)
    with mpl.rc_context(theme):
        yield theme


def facets(
    plot: so.Plot,
    titles: Sequence[str],
    appearance: Appearance,
    theme: Theme,
    panel: tuple[float, float] | None = None,
    columns: int | None = None,
) -> PrintFigure:
    """Draw a plot whose rows have a ``PANEL``. ``panel`` and ``columns`` give its usual size and shape."""
    count = len(titles)
    wanted, height = panel or ((5.2, 3.4) if count == 1 else (3.5, 2.6) if count in (2, 4) else (3.0, 2.2))
    columns = columns or (2 if count == 4 else min(count, 3))
    total, whole_height = theme.get("figure.figsize", (None, None))
    total, whole_height = appearance.width or total, appearance.height or (None if appearance.width else whole_height)
    if total:
        columns = min(columns, max(int(total / max(NARROWEST_PANEL, wanted / 2.2)), 1))
    columns = min(appearance.columns or columns, count)
    width = total / columns if total else wanted
    height *= min(max(width / wanted, 0.6), 1.2 if count > 1 else 1)
    size = width * columns, whole_height or height * math.ceil(count / columns)

    figure = PrintFigure(theme, size, can_grow=not whole_height)
    plot = plot.facet(PANEL, order=list(range(count)), wrap=columns).share(x=False, y=False)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="seaborn")  # it uses keywords that pandas and Matplotlib are retiring
        plot.theme(theme).on(figure).plot()
    for ax, (title, is_marked) in zip(figure.axes, appearance.retitled(titles), strict=True):
        ax.set(xscale="linear", yscale="linear")  # seaborn leaves scales of its own
        ax.set_title(shown(title, is_marked, characters_in(width - 0.2)), visible=True)
    return figure


def empty_facets(titles: Sequence[str], appearance: Appearance, theme: Theme, **shape: Any) -> PrintFigure:
    return facets(so.Plot(pd.DataFrame({PANEL: range(len(titles))})), titles, appearance, theme, **shape)


def label_axes(figure: PrintFigure, labels: Sequence[tuple[str, str]], appearance: Appearance) -> None:
    """A panel has no label that the one to its left, or the one below it, has too."""
    columns = figure.axes[0].get_gridspec().ncols  # type: ignore[union-attr]
    characters = characters_in(figure.get_figheight() / math.ceil(len(labels) / columns) - 0.2)
    for k, (ax, (across, up)) in enumerate(zip(figure.axes, labels, strict=False)):
        is_above_its_like = k + columns < len(labels) and labels[k + columns][0] == across
        is_beside_its_like = k % columns and labels[k - 1][1] == up
        across = shown(across) if appearance.xlabel is None else shown(appearance.xlabel, True)
        up = shown(up, characters=characters) if appearance.ylabel is None else shown(appearance.ylabel, True)
        ax.set_xlabel("" if is_above_its_like else across, visible=True)
        ax.set_ylabel("" if is_beside_its_like else up, visible=True)


def characters_in(inches: float) -> int:
    return int(inches * POINTS / (mpl.rcParams["font.size"] * (0.54 if has_our_font() else 0.47)))


def _legend_shape(texts: Sequence[str], width: float) -> tuple[int, float]:
    """The fewest columns that give the fewest rows within the width, and the height of those rows, in inches."""
    font = FontProperties(size=mpl.rcParams["legend.fontsize"])
    size, measure = font.get_size_in_points(), TextToPath().get_text_width_height_descent
    around = size * (mpl.rcParams["legend.handlelength"] + mpl.rcParams["legend.handletextpad"])
    gap, is_tex = size * mpl.rcParams["legend.columnspacing"], mpl.rcParams["text.usetex"]
    widths = [
        max(measure(line, font, "TeX" if is_tex else is_math_text(line))[0] for line in text.split("\n"))
        for text in texts
    ]
    for rows in range(1, len(texts) + 1):
        count = math.ceil(len(texts) / rows)
        short, long = divmod(len(texts), count)  # Matplotlib fills the first columns
        starts = [k * short + min(k, long) for k in range(count + 1)]
        columns = [slice(*starts[k : k + 2]) for k in range(count)]
        if 1.03 * sum(max(widths[column]) + around + gap for column in columns) - gap <= width * POINTS:
            break
    lines = max(sum(text.count("\n") + 1 for text in texts[column]) for column in columns)
    return count, (lines * (1.1 + mpl.rcParams["legend.labelspacing"]) + 0.5) * size / POINTS


def plain_log_ticks(axis: Axis, low: float, high: float) -> None:
    """Such as 0.1, 1 and 10, with 2 and 5 between them if the range is short."""
    decades = math.log10(high / low)
    axis.set_major_locator(
        LogLocator(subs=(1,) if decades > 1.8 else (1, 2, 5) if decades > 0.7 else (1, 1.5, 2, 3, 5, 7))
    )
    axis.set_major_formatter(
        lambda value, _: f"{value:g}" if decades < 4 or 0.01 <= value <= 100 else shown(power_of_ten(value))
    )
    axis.set_minor_locator(NullLocator())


def power_of_ten(value: float) -> str:
    """Such as 1e4 and 3e-7."""
    return re.sub(r"e\+?(-?)0?", r"e\1", f"{value:.0e}")


def say_in(ax: Axes, text: str) -> None:
    """In place of an empty panel."""
    ax.set_axis_off()
    ax.text(0.5, 0.5, text, ha="center", transform=ax.transAxes)


class _PlainPowers(LogFormatterSciNotation):
    """Matplotlib's labels for a log axis, as text such as 2×10⁻³, which is drawn much faster than maths."""

    def __call__(self, x: float, pos: int | None = None) -> str:
        label = super().__call__(x, pos)
        power = _POWER.fullmatch(label)
        return power[1].replace(r"\times", "×") + power[2].translate(_RAISED) if power else label


def _write_powers_plainly(figure: Figure) -> None:
    for axis in (axis for ax in figure.axes for axis in (ax.xaxis, ax.yaxis)):
        if type(axis.get_major_formatter()) is LogFormatterSciNotation:
            axis.set_major_formatter(_PlainPowers())
        if type(axis.get_minor_formatter()) is LogFormatterSciNotation:
            axis.set_minor_formatter(_PlainPowers())


def lay_out_once(figure: Figure) -> None:
    """Before it is saved in several formats, each of which would do that again."""
    if isinstance(figure, PrintFigure) and (engine := figure.get_layout_engine()):
        with figure.styled():
            if has_our_font():
                _write_powers_plainly(figure)
            engine.execute(figure)
        figure.set_layout_engine("none")
