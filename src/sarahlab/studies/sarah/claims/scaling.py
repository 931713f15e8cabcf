"""The √n/ε scaling of Corollaries 1 to 4, on real data."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

from sarahlab.analysis.claims import pictures
from sarahlab.analysis.claims.claim import Claim, Evidence, Judgement, Picture, Verdict
from sarahlab.analysis.claims.expectations import expected_cost
from sarahlab.analysis.claims.power_laws import PowerLawFit, cases_costs, judge_upper_law
from sarahlab.analysis.claims.samples import initial_gap
from sarahlab.analysis.costs import COMPONENTS, INVERSE_EPSILON, Cost, Size, crossing_costs, plot_costs, run_ids
from sarahlab.analysis.experiments import Sweep
from sarahlab.analysis.selection import Conditions, Selection, satisfies
from sarahlab.analysis.style import PALETTE
from sarahlab.core.naming import grouped
from sarahlab.core.run import Run
from sarahlab.core.schema import Metric, is_known
from sarahlab.studies.sarah import designs
from sarahlab.studies.sarah.claims.inequalities import lacks_lower_bound, not_at_the_bound, runs_as

if TYPE_CHECKING:
    from matplotlib.axes import Axes

EPSILONS = (1.6e-4, 4e-5, 1e-5)
SETTLED = 0.1  # a sum that grows by less than this share has stopped growing
ROOT_N, LINEAR = {COMPONENTS: 0.5, INVERSE_EPSILON: 1.0}, {COMPONENTS: 1.0, INVERSE_EPSILON: 1.0}
SWEEP = Sweep((designs.SCALING,), axes=("algo", "dataset.rows", "m", "b"))

LOOP_LENGTH = Size("m + 1", lambda cost: cost.run.m + 1)
BATCH = Size("b", lambda cost: cost.run.b)
FORMULA = Size("the formula", lambda cost: _loop_cost(cost.run) / (cost.run.eta * (cost.run.m + 1)))


def _loop_cost(run: Run) -> float:
    return run.n + 2 * run.b * run.m


def theorems_cost(run: Run, gap: float, epsilon: float) -> float:
    """Of the whole loops after which Theorem 1 or 2 puts the average of ‖∇F‖² below ε."""
    return math.ceil(2 * gap / (run.eta * (run.m + 1) * epsilon)) * _loop_cost(run)


def _bound(cost: Cost) -> float:
    return theorems_cost(cost.run, initial_gap(cost.run), cost.epsilon)


def marked_if_settled(fit: PowerLawFit, every_cost: Sequence[Cost]) -> PowerLawFit:
    """Where the sum of ‖∇F‖² has stopped growing, its average reaches ε after sum/ε steps, on any problem.

    The sum at a crossing is in proportion to ε times its cost.
    """
    cases = []
    for case, costs in zip(fit.cases, cases_costs(fit), strict=True):
        fitted = set(run_ids(costs))
        by_run = grouped([cost for cost in every_cost if cost.run.run_id in fitted], lambda cost: cost.run.run_id)
        sums = [[cost.epsilon * cost.value for cost in crossings] for crossings in by_run.values()]
        growth = max(of_run[-1] / of_run[0] for of_run in sums) - 1 if case.verdict is Verdict.HOLDS else math.inf
        if growth < SETTLED:
            note = f"the sum of ‖∇F‖² grew by at most {max(growth, 0):.1%} over these ε, so its average fell as 1/T"
            case = replace(case, evidence=Evidence.BY_CONSTRUCTION, note=note)
        cases.append(case)
    return replace(fit, cases=cases)


def _judge_growth(series: Mapping[str, Conditions], predicted: Mapping[Size, float], runs: Selection) -> PowerLawFit:
    costs = crossing_costs(runs, Metric.MEAN_GRAD_NORM_SQ, EPSILONS)
    along = {name: [cost for cost in costs if satisfies(cost.run, path)] for name, path in series.items()}
    return marked_if_settled(judge_upper_law(along, predicted, _bound), costs)


def _judge_shape(held_fixed: Callable[[Cost], str], runs: Selection) -> PowerLawFit:
    """Cost follows a formula if its exponent in that formula is 1. A shape needs three values of what is varied."""
    costs = crossing_costs(runs, Metric.MEAN_GRAD_NORM_SQ, EPSILONS)
    finest = grouped([cost for cost in costs if cost.epsilon == min(EPSILONS)], held_fixed)
    series = {name: group for name, group in finest.items() if len(group) >= 3}
    return marked_if_settled(judge_upper_law(series, {FORMULA: 1.0}, _bound), costs)


def _shape_picture(over: Size, fit: PowerLawFit) -> Picture:
    def draw(axes: Sequence["Axes"]) -> None:
        for ax, case, costs in zip(axes, fit.cases, fit.series.values(), strict=True):
            bounds = [replace(cost, by_seed={0: _bound(cost)}, censored=False) for cost in costs]
            plot_costs(ax, bounds, over, color="black", label="the theorem's bound")
            plot_costs(ax, costs, over, color=PALETTE[0], marker="o", label="measured")
            ax.set(xlabel=over.name, ylabel=pictures.COST_LABEL)
            ax.set_title(f"ε = {costs[0].epsilon:g}, {case.name}: {case.measured}", fontsize=7)
            ax.legend()

    return Picture(draw, panels=len(fit.cases))


def _judge_first_hit(runs: Selection) -> Judgement:
    cases = []
    for cost in sorted(crossing_costs(runs, Metric.GRAD_NORM_SQ, EPSILONS), key=COMPONENTS.of):
        name = f"n = {cost.run.n}, ε = {cost.epsilon:g}"
        cases.append(expected_cost(cost).against(_bound(cost), name, cost.configuration.run_ids))
    return Judgement(cases)


def _has_sarahs_loops(run: Run) -> bool:
    return runs_as(run, "sarah") and is_known(run.m) and is_known(run.b) and Metric.INITIAL_OBJECTIVE in run.final


_claim = partial(Claim, missing_data=lacks_lower_bound, unmet_conditions=not_at_the_bound, sweep=SWEEP)
_AVERAGE = "the cost until the average of ‖∇F‖² over all iterates is at most ε grows no faster than"
_ONE_PASS = {"m": "n", "b": 1}
CLAIMS = [
    _claim(
        name="corollary1",
        title="Corollary 1: over m, SARAH's cost follows (n + 2m)/√(m + 1)",
        statement=f"Over m, {_AVERAGE} (n + 2m)/√(m + 1).",
        applies=lambda run: _has_sarahs_loops(run) and run.b == 1,
        judge=partial(_judge_shape, lambda cost: f"n = {cost.run.n}"),
        picture=partial(_shape_picture, LOOP_LENGTH),
    ),
    _claim(
        name="corollary2",
        title="Corollary 2: with m = n, SARAH's cost is of order √n/ε",
        statement=f"With m = n, {_AVERAGE} √n/ε.",
        applies=_has_sarahs_loops,
        judge=partial(_judge_growth, {"m = n": _ONE_PASS}, ROOT_N),
        picture=pictures.power_law,
    ),
    _claim(
        name="corollary3",
        title="Corollary 3: over b, SARAH's cost follows (n + 2bm)/(η(m + 1))",
        statement=f"Over b, at Theorem 2's step, {_AVERAGE} (n + 2bm)/(η(m + 1)).",
        applies=_has_sarahs_loops,
        judge=partial(_judge_shape, lambda cost: f"n = {cost.run.n}, m = {cost.run.m}"),
        picture=partial(_shape_picture, BATCH),
    ),
    _claim(
        name="corollary4",
        title="Corollary 4: with batches of up to √n, SARAH's cost is of order √n/ε",
        statement=f"With b = n^α, m = n^(1−α) and α ≤ 1/2, {_AVERAGE} √n/ε.",
        applies=_has_sarahs_loops,
        judge=partial(_judge_growth, {f"α = {a}": {"m": f"n**{1 - a}", "b": f"n**{a}"} for a in (0.25, 0.5)}, ROOT_N),
        picture=pictures.power_law,
    ),
    _claim(
        name="remark1",
        title="Remark 1: with m = 0, SARAH costs what gradient descent does, n/ε",
        statement=f"With m = 0, which is gradient descent, {_AVERAGE} n/ε.",
        applies=_has_sarahs_loops,
        judge=partial(_judge_growth, {"m = 0": {"m": 0, "b": 1}}, LINEAR),
        picture=pictures.power_law,
    ),
    _claim(
        name="first_hit_on_data",
        title="The first hit on real data: SARAH reaches ε within Theorem 1's cost, of order √n/ε",
        statement="On real data and with m = n, an iterate first reaches ε within the cost of Theorem 1, "
        "which is about 6L(F(w₀) − F*)√n/ε, or one loop if that is more.",
        applies=lambda run: _has_sarahs_loops(run) and satisfies(run, _ONE_PASS),
        judge=_judge_first_hit,
        picture=pictures.ratios,
        needs_every_case=False,
    ),
]
