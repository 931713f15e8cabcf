"""How many lines a panel shows, and room for its legend.

When a panel would hold too many lines, each copy of it brings out a few and greys the rest.
"""

import math
import textwrap
from collections.abc import Collection, Mapping, Sequence
from typing import Any, NamedTuple

from matplotlib.axes import Axes
from matplotlib.transforms import ScaledTranslation

from sarahlab.analysis.plots.canvas import arranged
from sarahlab.analysis.style import literal

MOST_LEGIBLE = 8  # lines in one panel
BROUGHT_OUT = 4
MOST_COPIES = 24


class View(NamedTuple):
    title: str
    brought_out: list[int]  # the positions of its coloured lines


def views_of(algos: Mapping[str, Sequence[str]], highlight: Collection[str] = ()) -> list[View]:
    """``algos`` has, for each panel, the algorithm of each line. An algorithm's lines stay together if they can."""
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


CHARACTERS_PER_INCH, HANDLE_CHARACTERS = 19, 7
LINE_HEIGHT, BELOW_THE_AXIS = 0.13, 0.36  # inches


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
