"""Matplotlib, set up for print."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib as mpl
import seaborn as sns
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine

from sarahlab.analysis.style import DASHES
from sarahlab.core.files import make_dir

mpl.use("Agg")

_SETTINGS: dict[Any, Any] = {
    **sns.axes_style("ticks"),
    **sns.plotting_context("paper", font_scale=0.85),
    "font.sans-serif": ["DejaVu Sans"],
    "axes.grid": True,
    "grid.color": "0.92",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "legend.fontsize": 6.3,
    "legend.frameon": False,
    "lines.markersize": 3.2,
    "lines.linewidth": 1.1,
    "pdf.fonttype": 42,  # journals refuse Type 3 fonts
}


@contextmanager
def panels(
    path: Path, count: int = 1, width: float = 3.6, height: float = 2.9, columns: int | None = None
) -> Iterator[list[Axes]]:
    """Axes to draw on, which are then saved as PDF and PNG."""
    columns = columns or min(count, 2 if count <= 4 else 3)
    rows = math.ceil(count / columns)
    with mpl.rc_context(_SETTINGS):
        figure = Figure(figsize=(width * columns, height * rows), dpi=200, layout="constrained")
        yield [figure.add_subplot(rows, columns, k + 1) for k in range(count)]
        ConstrainedLayoutEngine().execute(figure)
        figure.set_layout_engine(None)  # or each format would be laid out again, which takes longer than drawing
        make_dir(path.parent)
        figure.savefig(path.with_suffix(".pdf"), metadata={"CreationDate": None})
        figure.savefig(path.with_suffix(".png"))


def shade(colour: str, position: int, count: int) -> Any:
    """From light to dark around a colour, where dashes alone cannot tell an algorithm's curves apart."""
    if count <= len(DASHES):
        return colour
    ends = [sns.set_hls_values(colour, l=0.68, s=0.6), colour, sns.set_hls_values(colour, l=0.07)]
    return sns.blend_palette(ends, count)[position]
