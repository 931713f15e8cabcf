"""Corollaries 5 and 6, and the open question of SARAH++'s total cost."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING

from sarahlab.analysis.claims import pictures
from sarahlab.analysis.claims.claim import Claim, Judgement, Picture
from sarahlab.analysis.claims.crossings import by_iterations, crossing, crossing_costs
from sarahlab.analysis.claims.power_laws import PowerLawFit, judge_power_law
from sarahlab.analysis.claims.verdict import Case, judge_range
from sarahlab.analysis.costs import (
    COMPONENTS,
    INVERSE_EPSILON,
    Cost,
    Size,
    costs_to_tolerance,
    plot_costs,
    run_ids,
    spent,
)
from sarahlab.analysis.curves import build_curves
from sarahlab.analysis.grouping import grouped
from sarahlab.analysis.labels import setting
from sarahlab.analysis.selection import Selection
from sarahlab.analysis.statistics import Estimate, sample_mean
from sarahlab.analysis.style import series_style
from sarahlab.analysis.variants import Sweep
from sarahlab.core.schema import Metric, Run
from sarahlab.studies.sarah import designs

if TYPE_CHECKING:
    from matplotlib.axes import Axes

EPSILONS = (1.6e-4, 8e-5, 4e-5, 2e-5, 1e-5)
GAPS = (1e-3, 1e-6, 1e-9)
NOTICEABLE = 1.1  # a smaller ratio of costs counts as no dependence

GAMMA = Size("γ, with η = γ/L", lambda cost: cost.run.gamma)
LONG_RUNS = Sweep(
    (designs.CONVEX,), axes=("dataset", "problem", "gamma"), subject=lambda run: (run.dataset, run.problem)
)
COSTS = Sweep((designs.COST,), axes=("dataset.rows", "gamma"))


def _is_long_run(run: Run) -> bool:
    return run.algo_builtin == "sarahpp" and run.repeats == 1 and run.within_theory


def _name(run: Run) -> str:
    return f"{run.dataset}, {run.problem}, {setting(run, 'gamma')}"


def _judge_corollary5(selection: Selection) -> PowerLawFit:
    costs = crossing_costs(selection, Metric.MEAN_GRAD_NORM_SQ, EPSILONS, unit=Metric.ITERATIONS)
    return judge_power_law(grouped(costs, lambda cost: _name(cost.run)), {INVERSE_EPSILON: 1.0}, at_most=True)


def _judge_corollary6(selection: Selection) -> Judgement:
    cases = []
    for curve in build_curves(selection, Metric.SUBOPTIMALITY):
        run, initial_gap = curve.run, curve.values.iloc[0, 0]
        seeds = [by_iterations(selection.source, curve, seed) for seed in curve.runs]
        for gap in GAPS:
            iterations, censored = zip(*(crossing(seed, gap) for seed in seeds), strict=True)
            measured = sample_mean(iterations)
            if any(censored):
                measured = measured._replace(high=math.inf)
            bound = math.log(max(initial_gap / gap, 1.0)) / (run.mu * run.eta)
            verdict = judge_range(measured, highest=bound)
            cases.append(Case(f"{_name(run)}, ε = {gap:g}", verdict, curve.run_ids, measured, bound))
    return Judgement(cases)


@dataclass(frozen=True)
class CostsOverGamma(Judgement):
    by_n: dict[int, list[Cost]]


def _judge_cost_in_gamma(selection: Selection) -> CostsOverGamma:
    by_n, cases = grouped(costs_to_tolerance(selection), COMPONENTS.of), []
    for n, costs in by_n.items():
        cheapest, dearest = min(costs, key=lambda cost: cost.value), max(costs, key=lambda cost: cost.value)
        ratio = _ratio(dearest, cheapest) if len(costs) > 1 else Estimate(math.nan)
        note = (
            f"cheapest: {setting(cheapest.run, 'gamma')}, {cheapest.value / n:.0f} passes; "
            f"dearest: {setting(dearest.run, 'gamma')}"
        )
        cases.append(Case(f"n = {n}", judge_range(ratio, lowest=NOTICEABLE), run_ids(costs), ratio, NOTICEABLE, note))
    return CostsOverGamma(cases, by_n)


def _ratio(above: Cost, below: Cost) -> Estimate:
    """From the ends of the two intervals. A censored cost has no upper end."""
    top, bottom = sample_mean(spent(above.configuration)), sample_mean(spent(below.configuration))
    low = top.low / bottom.high if math.isfinite(bottom.high) and not below.censored else 0.0
    high = top.high / bottom.low if bottom.low > 0 and not above.censored else math.inf
    return Estimate(top.value / bottom.value, low, high)


def _picture_over_gamma(judgement: CostsOverGamma) -> Picture:
    def draw(axes: Sequence["Axes"]) -> None:
        (ax,) = axes
        for position, (n, costs) in enumerate(judgement.by_n.items()):
            plot_costs(ax, costs, GAMMA, label=f"n = {n}", **series_style(position))
        ax.set(xlabel=GAMMA.name, ylabel=pictures.COST_LABEL)
        ax.legend()

    return Picture(draw)


def _judge_cost_in_n(selection: Selection) -> PowerLawFit:
    by_gamma = grouped(costs_to_tolerance(selection), GAMMA.of)
    series = {setting(costs[0].run, "gamma"): costs for costs in by_gamma.values()}
    return judge_power_law(series, {COMPONENTS: 1.0}, at_most=True)


# The paper predicts no rate for the total cost. What can be tested is its two remarks: γ matters, and GD is the worst.
CLAIMS = [
    Claim(
        name="corollary5",
        statement="SARAH++ needs O(1/ε) iterations until the average of ‖∇F‖² is at most ε.",
        applies=_is_long_run,
        sweep=LONG_RUNS,
        judge=_judge_corollary5,
        picture=partial(pictures.power_law, cost_label="iterations"),
    ),
    Claim(
        name="corollary6",
        statement="SARAH++ reaches a gap of ε within log((F(w₀) − F*)/ε)/(μη) iterations.",
        applies=lambda run: _is_long_run(run) and run.mu > 0,
        sweep=LONG_RUNS,
        judge=_judge_corollary6,
        picture=pictures.ratios,
    ),
    Claim(
        name="total_cost_in_gamma",
        statement="The open question: SARAH++'s total cost depends on γ. "
        "Measured is the dearest γ's cost over the cheapest's.",
        applies=lambda run: run.algo_builtin == "sarahpp",
        sweep=COSTS,
        judge=_judge_cost_in_gamma,
        picture=_picture_over_gamma,
        bound_is_a_minimum=True,
    ),
    Claim(
        name="total_cost_in_n",
        statement="The open question: SARAH++'s total cost grows with n no faster than GD's, which is linear.",
        applies=lambda run: run.algo_builtin == "sarahpp",
        sweep=COSTS,
        judge=_judge_cost_in_n,
        picture=pictures.power_law,
    ),
]
