"""Pictures that suit many claims."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from sarahlab.analysis.claims.claim import Case, Evidence, Judgement, Picture, Verdict
from sarahlab.analysis.claims.power_laws import PowerLawFit
from sarahlab.analysis.costs import Size, number_label, plot_costs
from sarahlab.analysis.style import DASHES, PALETTE, literal, series_style
from sarahlab.core.naming import grouped

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MAX_CASES = 16  # of each verdict and kind of evidence
COST_LABEL = "gradient evaluations"
_COLOURS = {Verdict.HOLDS: PALETTE[2], Verdict.VIOLATED: PALETTE[1], Verdict.INCONCLUSIVE: "0.5"}
_MARKERS = {Verdict.HOLDS: "o", Verdict.VIOLATED: "X", Verdict.INCONCLUSIVE: "s"}
_FILLS = {Evidence.EXACT: "full", Evidence.BY_CONSTRUCTION: "left", Evidence.SAMPLED: "none"}


def ratios(judgement: Judgement, label: str = "measured / bound, with its 99 % interval") -> Picture | None:
    """Each case's measured side over its bound. A ratio beyond the axis is drawn at its end."""
    measured = [case for case in judgement.cases if case.evidence and not np.isnan(case.measured.value)]
    kinds = grouped(measured, lambda case: (list(Verdict).index(case.verdict), str(case.evidence)))
    cases = [case for alike in kinds.values() for case in _spread(alike)]
    if len(cases) < len(measured):
        label += f"\n{len(cases)} of {len(measured)} cases, spanning the range of each kind"

    if any(not 1e-4 <= _over_bound(case)[0] <= 1e4 for case in cases):
        label += "\nratios beyond 10⁻⁴ and 10⁴ are drawn there"

    def draw(axes: Sequence["Axes"]) -> None:
        (ax,) = axes
        for row, case in enumerate(cases):
            value, low, high = np.clip(_over_bound(case), 1e-4, 1e4)
            above = high - value if np.isfinite(case.measured.high) else 0.0
            ax.errorbar(value, row, xerr=[[value - low], [above]], **_marker_style(case))
        for first, *_ in kinds.values():
            ax.plot([], [], linestyle="none", label=f"{first.verdict}, {first.evidence}", **_marker_style(first))
        ax.axvline(1, color="black", linewidth=1, label="the bound")
        ax.set(xscale="log", xlabel=label, ylim=(len(cases) - 0.3, -0.7))
        ax.set_xlim(min(ax.get_xlim()[0], 0.09), max(ax.get_xlim()[1], 1.5))
        ax.set_yticks(range(len(cases)), [literal(case.name[:95]) for case in cases], fontsize=6.3)
        ax.figure.legend(loc="outside lower right", ncols=6)

    return Picture(draw, width=7.6, height=1.7 + 0.135 * len(cases)) if cases else None


def _spread(cases: Sequence[Case]) -> list[Case]:
    """By falling ratio. Of many, some that are evenly spaced in that order."""
    ordered = sorted(cases, key=lambda case: -_over_bound(case)[0])
    return [ordered[k] for k in np.unique(np.linspace(0, len(ordered) - 1, MAX_CASES).round().astype(int))]


def _marker_style(case: Case) -> dict[str, Any]:
    fill = _FILLS[case.evidence or Evidence.SAMPLED]
    return {"color": _COLOURS[case.verdict], "marker": _MARKERS[case.verdict], "fillstyle": fill, "markersize": 4.5}


def _over_bound(case: Case) -> np.ndarray:
    measured = np.array(case.measured)
    return measured / case.bound if case.bound > 0 else np.where(measured > case.bound, np.inf, 0)


def power_law(fit: PowerLawFit, cost_label: str = COST_LABEL) -> Picture:
    """A panel for each size, with the fitted exponents as its title."""
    sizes = list(fit.predicted)

    def draw(axes: Sequence["Axes"]) -> None:
        for position, (ax, size) in enumerate(zip(axes, sizes, strict=True)):
            other = next((other for other in sizes if other is not size), None)
            _plot_series(ax, fit, size, other)
            _plot_predicted_slope(ax, fit, size)
            fitted = [f"{case.name}: {case.measured}" for case in fit.cases[position :: len(sizes)]]
            ax.set_title(literal("\n".join(fitted)), fontsize=7)
            ax.set(xlabel=size.name, ylabel=cost_label)
            ax.legend(ncols=2 if other and len(fit.series) > 1 else 1)

    return Picture(draw, panels=len(sizes), width=3.6 if len(sizes) > 1 else 5.2)


def _plot_series(ax: "Axes", fit: PowerLawFit, size: Size, other: Size | None) -> None:
    """Dashes tell the series apart. Colours do too, unless they are needed for the other size."""
    for position, (name, costs) in enumerate(fit.series.items()):
        dashes = DASHES[position % len(DASHES)]
        if other is None:
            plot_costs(ax, costs, size, label=literal(name), linestyle=dashes, **series_style(position))
            continue
        for hue, (value, line) in enumerate(grouped(costs, other.of).items()):
            label = f"{other.name} = {number_label(value)}" if position == 0 else None
            plot_costs(ax, line, size, label=label, linestyle=dashes, **series_style(hue))
        if len(fit.series) > 1:
            ax.plot([], [], color="0.4", linestyle=dashes, label=literal(name))


def _plot_predicted_slope(ax: "Axes", fit: PowerLawFit, size: Size) -> None:
    costs = [cost for series in fit.series.values() for cost in series]
    ends = np.array([min(map(size.of, costs)), max(map(size.of, costs))])
    start, slope = min(cost.value for cost in costs) / 2, fit.predicted[size]
    ax.plot(ends, start * (ends / ends[0]) ** slope, ":", color="black", label=f"slope {slope:g}")
