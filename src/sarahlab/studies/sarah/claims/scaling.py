"""The √n/ε scaling of Corollaries 1 to 4, on real data."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING

from sarahlab.analysis.claims import pictures
from sarahlab.analysis.claims.claim import Claim, Judgement, Picture
from sarahlab.analysis.claims.crossings import crossing_costs
from sarahlab.analysis.claims.power_laws import PowerLawFit, judge_power_law
from sarahlab.analysis.claims.samples import initial_gap
from sarahlab.analysis.claims.verdict import Case, judge_exponent
from sarahlab.analysis.costs import COMPONENTS, INVERSE_EPSILON, Cost, Size, exponents, plot_costs, run_ids
from sarahlab.analysis.grouping import grouped
from sarahlab.analysis.matching import Conditions, satisfies
from sarahlab.analysis.selection import Selection
from sarahlab.analysis.style import PALETTE
from sarahlab.analysis.variants import Sweep
from sarahlab.core.schema import Metric
from sarahlab.studies.sarah import designs

if TYPE_CHECKING:
    from matplotlib.axes import Axes

EPSILONS = (1.6e-4, 4e-5, 1e-5)
ROOT_N, LINEAR = {COMPONENTS: 0.5, INVERSE_EPSILON: 1.0}, {COMPONENTS: 1.0, INVERSE_EPSILON: 1.0}
SWEEP = Sweep((designs.SCALING,), axes=("dataset.rows", "m", "b"))

LOOP_LENGTH = Size("m + 1", lambda cost: cost.run.m + 1)
BATCH = Size("b", lambda cost: cost.run.b)
FORMULA = Size("the formula", lambda c: (c.run.n + 2 * c.run.b * c.run.m) / (c.run.eta * (c.run.m + 1)))


def _judge_growth(
    series: Mapping[str, Conditions], metric: Metric, predicted: Mapping[Size, float], at_most: bool, runs: Selection
) -> PowerLawFit:
    costs = crossing_costs(runs, metric, EPSILONS)
    along = {name: [cost for cost in costs if satisfies(cost.run, path)] for name, path in series.items()}
    return judge_power_law(along, predicted, at_most)


@dataclass(frozen=True)
class ShapeFit(Judgement):
    over: Size
    series: list[list[Cost]]  # one for each case


def _judge_shape(over: Size, held_fixed: Callable[[Cost], str], runs: Selection) -> ShapeFit:
    """Cost follows a formula if its exponent in that formula is 1. A fit needs three values of what is varied."""
    costs = crossing_costs(runs, Metric.MEAN_GRAD_NORM_SQ, [min(EPSILONS)])
    groups = {name: group for name, group in grouped(costs, held_fixed).items() if len(group) >= 3}
    cases = []
    for name, group in groups.items():
        (fitted,) = exponents(group, [FORMULA])
        note = f"the cheapest {over.name} tried is {over.of(min(group, key=lambda cost: cost.value)):g}"
        verdict = judge_exponent(fitted, 1.0)
        cases.append(Case(f"{name}: exponent in the formula", verdict, run_ids(group), fitted, 1.0, note))
    return ShapeFit(cases, over, list(groups.values()))


def _shape_picture(fit: ShapeFit) -> Picture:
    def bound(cost: Cost) -> Cost:
        return replace(cost, value=2 * initial_gap(cost.run) * FORMULA.of(cost) / cost.epsilon, censored=False)

    def draw(axes: Sequence["Axes"]) -> None:
        for ax, case, costs in zip(axes, fit.cases, fit.series, strict=True):
            plot_costs(ax, [bound(cost) for cost in costs], fit.over, color="black", label="the theorem's bound")
            plot_costs(ax, costs, fit.over, color=PALETTE[0], marker="o", label="measured")
            ax.set(xlabel=fit.over.name, ylabel=pictures.COST_LABEL)
            ax.set_title(f"ε = {costs[0].epsilon:g}, {case.name}: {case.measured}", fontsize=7)
            ax.legend()

    return Picture(draw, panels=len(fit.cases))


def _growth_claim(
    name: str,
    statement: str,
    series: Mapping[str, Conditions],
    predicted: Mapping[Size, float],
    metric: Metric = Metric.MEAN_GRAD_NORM_SQ,
    at_most: bool = False,
) -> Claim:
    return Claim(
        name=name,
        statement=statement,
        applies=lambda run: run.algo_builtin == "sarah",
        sweep=SWEEP,
        judge=partial(_judge_growth, series, metric, predicted, at_most),
        picture=pictures.power_law,
    )


_AVERAGE = "the cost until the average of ‖∇F‖² over all iterates is at most ε"
_ONE_PASS = {"m = n": {"m": "n", "b": 1}}
CLAIMS = [
    Claim(
        name="corollary1",
        statement=f"Over m, {_AVERAGE} follows (n + 2m)/√(m + 1).",
        applies=lambda run: run.algo_builtin == "sarah" and run.b == 1,
        sweep=SWEEP,
        judge=partial(_judge_shape, LOOP_LENGTH, lambda cost: f"n = {cost.run.n}"),
        picture=_shape_picture,
    ),
    _growth_claim("corollary2", f"With m = n, {_AVERAGE} grows as √n/ε.", _ONE_PASS, ROOT_N),
    Claim(
        name="corollary3",
        statement=f"Over b, {_AVERAGE} follows (n + 2bm)/(η(m + 1)) at Theorem 2's step.",
        applies=lambda run: run.algo_builtin == "sarah",
        sweep=SWEEP,
        judge=partial(_judge_shape, BATCH, lambda cost: f"n = {cost.run.n}, m = {cost.run.m}"),
        picture=_shape_picture,
    ),
    _growth_claim(
        "corollary4",
        f"With b = n^α, m = n^(1−α) and α ≤ 1/2, {_AVERAGE} grows as √n/ε.",
        {f"α = {alpha}": {"m": f"n**{1 - alpha}", "b": f"n**{alpha}"} for alpha in (0.25, 0.5)},
        ROOT_N,
    ),
    _growth_claim(
        "remark1",
        f"With m = 0, which is gradient descent, {_AVERAGE} grows as n/ε.",
        {"m = 0": {"m": 0, "b": 1}},
        LINEAR,
    ),
    _growth_claim(
        "first_hit_on_data",
        "On real data, the cost until an iterate first reaches ε grows no faster than √n/ε ∨ n.",
        _ONE_PASS,
        LINEAR,
        metric=Metric.GRAD_NORM_SQ,
        at_most=True,
    ),
]
