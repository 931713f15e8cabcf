"""The public functions that draw. Each imports Matplotlib and seaborn when it is called, so solving never waits."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import pandas as pd

    from sarahlab.analysis.costs import Cost, SizeLike
    from sarahlab.analysis.plots.canvas import PrintFigure


def plot(frames: Any, **options: Any) -> "PrintFigure":
    """Draw what ``sweep`` or ``load_runs`` returns, as a Matplotlib figure that you can go on editing.

    By default there is a panel for each problem, and a line for each configuration: the median of its seeds, in a band
    that spans them. A study's runs, its comparisons, and curves by the title of their panel are drawn in the same way.

    What is drawn: ``metric``, ``x``, ``y``, ``target``, ``profile``, ``tries``, ``panels``, ``color_by``, ``hide`` and
    ``ring``. How it looks: ``size``, ``height``, ``columns``, ``titles``, ``xlabel``, ``ylabel``, ``names``, ``order``,
    ``highlight``, ``most_lines``, ``font``, ``style`` and ``palette``. ``docs/figures.md`` explains each.

    ``figure.data`` holds the points that were drawn. A warning says what was left out::

        frames = sweep(eta=["0.1/L", "0.5/L"], m="n", seed=range(3), passes=6)
        figure = plot(frames, size="one-column", font="serif", titles=["Digits"])
        figure.savefig("convergence.pdf")
    """
    from sarahlab.analysis.plots import plot

    return plot.plot(frames, **options)


def plot_lines(frame: "pd.DataFrame", x: str, y: str, **options: Any) -> "PrintFigure":
    """Lines through the rows of any tidy frame, in their order. Nothing is averaged.

    There is a line for each value of the column ``by``, and a panel for each of ``panels``. ``band`` or ``bars`` name
    the columns of a lower and an upper limit, and ``log`` is "x", "y" or "xy". It looks as ``plot`` is told to::

        frame = pd.DataFrame({"m": [1, 10, 100], "step": [0.6, 0.3, 0.1], "kind": "largest safe step"})
        plot_lines(frame, "m", "step", by="kind", log="xy", size="one-column")
    """
    from sarahlab.analysis.plots import tidy

    return tidy.plot_lines(frame, x, y, **options)


def plot_heat_map(frame: "pd.DataFrame", x: str, y: str, value: str, **options: Any) -> "PrintFigure":
    """A cell for each row of any tidy frame, coloured by the column ``value``.

    ``panels`` and ``text`` name the columns of each cell's map and words. ``norm`` is Matplotlib's, ``label`` is that
    of the colour bar, and ``palette`` names a colour map::

        frame = pd.DataFrame({"m": [1, 1, 2, 2], "b": [1, 4, 1, 4], "passes": [9, 7, 8, 12]})
        plot_heat_map(frame, "m", "b", "passes", palette="viridis_r")
    """
    from sarahlab.analysis.plots import tidy

    return tidy.plot_heat_map(frame, x, y, value, **options)


def plot_costs(
    panels: "Mapping[str, Mapping[str, Sequence[Cost]]]", against: "SizeLike | list[SizeLike]", **options: Any
) -> "PrintFigure":
    """Costs on log axes, by the title of each panel and the name of each line. One that missed ε is a triangle.

    ``against`` is a size as for ``power_law``, or a list with one for each panel. ``slopes`` adds a line to each::

        by_method = grouped(runs.cost_to(1e-2), lambda cost: cost.run.label)
        plot_costs({"to 0.01": by_method}, "n", slopes=[0.5])
    """
    from sarahlab.analysis.plots import tidy

    return tidy.plot_costs(panels, against, **options)
