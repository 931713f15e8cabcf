"""Matplotlib, set up for print: panels with room for their legends, and writing them as PDF and PNG."""

import colorsys
import math
import multiprocessing
import os
import re
import signal
import sys
import textwrap
import threading
from collections.abc import Collection, Iterator, Mapping, Sequence
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import matplotlib as mpl
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.backends.backend_pdf import FigureCanvasPdf
from matplotlib.colors import LinearSegmentedColormap, to_rgb
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine
from matplotlib.ticker import LogFormatterSciNotation, LogLocator, NullLocator
from matplotlib.transforms import ScaledTranslation

from sarahlab.analysis.style import DASHES, PRINT_WIDTHS, literal
from sarahlab.core.files import atomic_write

mpl.use("Agg")

STYLE_FILE = Path(__file__).with_name("print.mplstyle")

_print_width: ContextVar[float | None] = ContextVar("print_width", default=None)
_unsaved: ContextVar[list[tuple[Figure, Path]] | None] = ContextVar("unsaved", default=None)
MAX_WORKERS = 8
NARROWEST_PANEL = 2.2  # inches


_RAISED = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
_POWER = re.compile(r"\$\\mathdefault\{([\d.]+(?:\\times10)?)\^\{(-?\d+)\}\}\$")
MOST_LEGIBLE = 8  # lines in one panel
BROUGHT_OUT = 4
MOST_COPIES = 24
CHARACTERS_PER_INCH, HANDLE_CHARACTERS = 19, 7
LINE_HEIGHT, BELOW_THE_AXIS = 0.13, 0.36  # inches


@contextmanager
def sized(size: str | None) -> Iterator[None]:
    """Every figure drawn meanwhile has this width of print, so that its text need not be scaled."""
    token = _print_width.set(PRINT_WIDTHS[size] if size else None)
    try:
        yield
    finally:
        _print_width.reset(token)


def arranged(count: int, width: float, columns: int | None = None) -> tuple[int, float]:
    """The columns, and the width that a panel gets if it would like this one."""
    columns = columns or min(count, 2 if count <= 4 else 3)
    if (total := _print_width.get()) is None:
        return columns, width
    columns = max(min(columns, int(total / NARROWEST_PANEL)), 1)
    return columns, total / columns


@contextmanager
def panels(
    path: Path, count: int = 1, width: float = 3.6, height: float = 2.9, columns: int | None = None
) -> Iterator[list[Axes]]:
    """Axes to draw on, which are then saved as PDF and PNG."""
    columns, fitted = arranged(count, width, columns)
    width, height = fitted, height * min(max(fitted / width, 0.8), 1.2)
    rows = math.ceil(count / columns)
    with mpl.rc_context(fname=STYLE_FILE):
        figure = Figure(figsize=(width * columns, height * rows), dpi=200, layout="constrained")
        yield [figure.add_subplot(rows, columns, k + 1) for k in range(count)]
    if (waiting := _unsaved.get()) is None:
        save(figure, path)
    else:
        waiting.append((figure, path))


@contextmanager
def saved_on_all_cores() -> Iterator[None]:
    """The figures that are drawn meanwhile are written together at the end, as writing takes most of their time."""
    waiting: list[tuple[Figure, Path]] = []
    token = _unsaved.set(waiting)
    try:
        yield
    except KeyboardInterrupt:
        waiting.clear()
        raise
    finally:  # after an error too, or an old picture would stand beside its new CSV
        try:
            _save_all(len(waiting))
        finally:
            _unsaved.reset(token)


def _save_all(count: int) -> None:
    """Workers are forked, as a figure cannot be pickled. That is safe only on Linux, and without other threads."""
    can_fork = sys.platform == "linux" and threading.active_count() == 1
    workers = min(len(os.sched_getaffinity(0)), count, MAX_WORKERS) if can_fork else 1
    if workers <= 1:
        list(map(_save_waiting, range(count)))
        return
    deaf_to_ctrl_c = partial(signal.signal, signal.SIGINT, signal.SIG_IGN)
    with ProcessPoolExecutor(workers, multiprocessing.get_context("fork"), deaf_to_ctrl_c) as pool:
        list(pool.map(_save_waiting, range(count)))


def _save_waiting(position: int) -> None:
    save(*(_unsaved.get() or [])[position])


def set_title(ax: Axes, text: str, panel_width: float) -> None:
    ax.set_title(literal(textwrap.fill(text, int(14 * panel_width))))


def plain_log_ticks(axis: Axis, low: float, high: float) -> None:
    """Such as 0.1, 1 and 10, with 2 and 5 between them if the range is short."""
    decades = math.log10(high / low)
    axis.set_major_locator(
        LogLocator(subs=(1,) if decades > 1.8 else (1, 2, 5) if decades > 0.7 else (1, 1.5, 2, 3, 5, 7))
    )
    axis.set_major_formatter(
        lambda value, _: f"{value:g}" if decades < 4 or 0.01 <= value <= 100 else power_of_ten(value)
    )
    axis.set_minor_locator(NullLocator())


def power_of_ten(value: float) -> str:
    """Such as 1e4 and 3e-7."""
    return re.sub(r"e\+?(-?)0?", r"e\1", f"{value:.0e}")


def shade(colour: str, position: int, count: int) -> Any:
    """From light to dark around a colour, where dashes alone cannot tell an algorithm's curves apart."""
    if count <= len(DASHES):
        return colour
    hue, _, saturation = colorsys.rgb_to_hls(*to_rgb(colour))
    light, dark = colorsys.hls_to_rgb(hue, 0.68, 0.6), colorsys.hls_to_rgb(hue, 0.07, saturation)
    return LinearSegmentedColormap.from_list("shades", [light, to_rgb(colour), dark])(position / (count - 1))


class _PlainPowers(LogFormatterSciNotation):
    """Matplotlib's labels for a log axis, as text such as 2×10⁻³ in place of typeset maths."""

    def __call__(self, x: float, pos: int | None = None) -> str:
        label = super().__call__(x, pos)
        power = _POWER.fullmatch(label)
        return power[1].replace(r"\times", "×") + power[2].translate(_RAISED) if power else label


@mpl.rc_context(fname=STYLE_FILE)
def save(figure: Figure, path: Path) -> None:
    for axis in (axis for ax in figure.axes for axis in (ax.xaxis, ax.yaxis)):
        if type(axis.get_major_formatter()) is LogFormatterSciNotation:
            axis.set_major_formatter(_PlainPowers())
        if type(axis.get_minor_formatter()) is LogFormatterSciNotation:
            axis.set_minor_formatter(_PlainPowers())
    FigureCanvasAgg(figure)
    ConstrainedLayoutEngine().execute(figure)
    figure.set_layout_engine(None)  # or each format would be laid out again
    with atomic_write(path.with_suffix(".png")) as stream:
        figure.savefig(stream, format="png", pil_kwargs={"compress_level": 3})
    FigureCanvasPdf(figure)
    with atomic_write(path.with_suffix(".pdf")) as stream:
        figure.savefig(stream, format="pdf", metadata={"CreationDate": None})


class View(NamedTuple):
    title: str
    brought_out: list[int]  # the positions of its coloured lines


def views_of(algos: Mapping[str, Sequence[str]], highlight: Collection[str] = ()) -> list[View]:
    """``algos`` has, for each panel, the algorithm of each line. An algorithm's lines stay together if they can.

    When a panel would hold too many lines, each copy of it brings out a few and greys the rest.
    """
    if highlight:
        return [View(title, [k for k, algo in enumerate(each) if algo in highlight]) for title, each in algos.items()]
    size = max(BROUGHT_OUT, math.ceil(sum(map(len, algos.values())) / MOST_COPIES))
    return [View(title, group) for title, each in algos.items() for group in _groups(each, size)]


def _groups(algos: Sequence[str], size: int) -> list[list[int]]:
    if len(algos) <= MOST_LEGIBLE:
        return [list(range(len(algos)))]
    groups: list[list[int]] = [[]]
    for algo in dict.fromkeys(algos):
        own = [k for k, other in enumerate(algos) if other == algo]
        pieces = math.ceil(len(own) / max(size, MOST_LEGIBLE))
        for piece in range(pieces):
            lines = own[piece * len(own) // pieces : (piece + 1) * len(own) // pieces]
            if groups[-1] and len(groups[-1]) + len(lines) > size:
                groups.append([])
            groups[-1] += lines
    return groups


class Room(NamedTuple):
    """The size of each panel of a figure, in inches, and the shape of its legends."""

    width: float
    height: float
    columns: int
    characters: int  # in a line

    @classmethod
    def for_legends(cls, legends: Sequence[Sequence[str]]) -> "Room":
        longest = max((len(label) for legend in legends for label in legend), default=1)
        most_entries = max(map(len, legends))
        wanted = 5.2 if len(legends) == 1 or most_entries > 10 else 3.6 if len(legends) <= 4 else 3.0
        _, width = arranged(len(legends), max(wanted, (longest + HANDLE_CHARACTERS) / CHARACTERS_PER_INCH))
        characters = int(width * CHARACTERS_PER_INCH) - HANDLE_CHARACTERS
        columns = max(int(width * CHARACTERS_PER_INCH / (longest + HANDLE_CHARACTERS)), 1)
        lines = math.ceil(most_entries / columns) * math.ceil(longest / characters)
        return cls(width, min(max(0.72 * width, 2.0), 3.8) + LINE_HEIGHT * lines, columns, characters)

    def add_legend(self, ax: Axes, handles: Sequence[Any], labels: Sequence[str]) -> None:
        ax.legend(
            handles,
            [literal(textwrap.fill(label, self.characters)) for label in labels],
            ncols=self.columns,
            loc="upper center",
            bbox_to_anchor=(0.45, 0),
            bbox_transform=ax.transAxes + ScaledTranslation(0, -BELOW_THE_AXIS, ax.figure.dpi_scale_trans),
            columnspacing=1,
            handlelength=3.2,
            handletextpad=0.5,
        )
