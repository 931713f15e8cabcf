"""Corollaries 5 and 6, and the open question of SARAH++'s total cost."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from sarahlab.analysis.claims import pictures
from sarahlab.analysis.claims.claim import (
    EXPONENT_TOLERANCE,
    Case,
    Claim,
    Evidence,
    Judgement,
    Picture,
    Verdict,
    judge_range,
)
from sarahlab.analysis.claims.expectations import expected_cost
from sarahlab.analysis.claims.power_laws import PowerLawFit, judge_power_law, judge_upper_law
from sarahlab.analysis.claims.samples import Sample, initial_gap, rounding_of, samples
from sarahlab.analysis.claims.vacuous_cases import MARGIN
from sarahlab.analysis.costs import (
    COMPONENTS,
    INVERSE_EPSILON,
    Cost,
    Size,
    costs_to_tolerance,
    crossing_costs,
    plot_costs,
    run_ids,
)
from sarahlab.analysis.experiments import Sweep
from sarahlab.analysis.labels import configuration_names, setting
from sarahlab.analysis.selection import Selection
from sarahlab.analysis.statistics import MEAN_RISK, Estimate
from sarahlab.analysis.style import series_style
from sarahlab.core.naming import grouped
from sarahlab.core.run import Run
from sarahlab.core.schema import FINAL_OBJECTIVE, Metric, is_known
from sarahlab.studies.sarah import designs
from sarahlab.studies.sarah.claims.inequalities import (
    lacks_lower_bound,
    lacks_strong_convexity,
    not_at_the_bound,
    runs_as,
    unmet_conditions,
)
from sarahlab.studies.sarah.claims.scaling import marked_if_settled

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MIN_SIZES = 3


def has_exact_gap(run: Run) -> bool:
    return FINAL_OBJECTIVE.exact in run.final and is_known(run.max_iterations)


def growth_cases(selection: Selection) -> list[Case]:
    """One for each series of runs that differ in κ alone, with m and T in proportion to κ or to its square."""
    measurable = [sample for sample in samples(selection) if 0 < _iterations_a_factor_e(sample) < math.inf]
    cases = []
    for power in (1, 2):
        for series in grouped(measurable, partial(_series_key, power)).values():
            by_kappa = {round(_kappa(sample.run), 6): sample for sample in series}
            if len(by_kappa) >= MIN_SIZES and max(by_kappa) >= 4 * min(by_kappa):
                cases.append(_case(power, sorted(by_kappa), [by_kappa[kappa] for kappa in sorted(by_kappa)]))
    return cases


def _kappa(run: Run) -> float:
    return run.L / run.mu


def _iterations_a_factor_e(sample: Sample) -> float:
    final_gap = sample.run.final[FINAL_OBJECTIVE.exact] - sample.run.f_star
    rounding = rounding_of(sample, FINAL_OBJECTIVE, final_gap)
    if not sample.has_fixed_iterations or not MARGIN * rounding < final_gap < sample.gap:
        return math.nan
    return sample.iterations / math.log(sample.gap / final_gap)


def _series_key(power: int, sample: Sample) -> str:
    run = sample.run
    options = {key: value for key, value in run.problem_options.items() if key not in ("n", "k")}
    method = (run.algo_code, run.algo_options, run.sampling, run.b, f"{run.eta * run.L:.6g}")
    return f"{_growth_name(power, run)} {options} {run.data_sha256} {method}"


def _growth_name(power: int, run: Run) -> str:
    unit, size = "κ" if power == 1 else "κ²", _kappa(run) ** power
    lengths = {"m": run.m, "T": run.max_iterations}
    words = [f"{name} = {length / size:.3g}{unit}" for name, length in lengths.items() if is_known(length)]
    return f"{run.problem}: γ = {run.gamma:.3g}, {', '.join(words)}, exponent in κ"


def _case(power: int, kappas: Sequence[float], series: Sequence[Sample]) -> Case:
    """Slopes between 1 and 2 are also seen on the way to a large constant, so they decide nothing."""
    iterations = [_iterations_a_factor_e(sample) for sample in series]
    slopes = np.diff(np.log(iterations)) / np.diff(np.log(kappas))
    exponent = Estimate(float(slopes[-1]), float(slopes.min()), float(slopes.max()))
    verdict, note = Verdict.INCONCLUSIVE, f"over κ from {kappas[0]:g} to {kappas[-1]:g}"
    if exponent.high <= 1 + EXPONENT_TOLERANCE:
        verdict = Verdict.HOLDS
    elif power == 1 and is_known(series[0].run.m):
        note += "; with m a fixed multiple of κ, a faster growth may be on its way to a large constant"
    elif exponent.low >= 2 - EXPONENT_TOLERANCE:
        verdict = Verdict.VIOLATED
    run_ids = [run_id for sample in series for run_id in sample.run_ids]
    return Case(_growth_name(power, series[0].run), verdict, run_ids, exponent, 1.0, note, Evidence.EXACT)


EPSILONS = (1.6e-4, 8e-5, 4e-5, 2e-5, 1e-5)
GAPS = (1e-3, 1e-6, 1e-9)
NOTICEABLE = 1.1  # a smaller ratio of costs counts as no dependence

GAMMA = Size("γ, with η = γ/L", lambda cost: cost.run.gamma)
LONG_RUNS = Sweep(
    (designs.CONVEX,), axes=("algo", "dataset", "problem", "gamma"), subject=lambda run: (run.dataset, run.problem)
)
COSTS = Sweep((designs.COST,), axes=("algo", "dataset.rows", "gamma"))


def _is_long_run(run: Run) -> bool:
    return runs_as(run, "sarahpp") and run.repeats == 1 and Metric.INITIAL_OBJECTIVE in run.final


def _name(run: Run) -> str:
    return f"{run.dataset}, {run.problem}, {setting(run, 'gamma')}"


def _judge_corollary5(selection: Selection) -> PowerLawFit:
    def theorem3(cost: Cost) -> float:
        return 2 * initial_gap(cost.run) / (cost.run.eta * cost.epsilon)

    costs = crossing_costs(selection, Metric.MEAN_GRAD_NORM_SQ, EPSILONS, unit=Metric.ITERATIONS)
    series = grouped(costs, lambda cost: _name(cost.run))
    return marked_if_settled(judge_upper_law(series, {INVERSE_EPSILON: 1.0}, theorem3), costs)


def _is_a_tracked_long_run(run: Run) -> bool:
    return _is_long_run(run) and LONG_RUNS.includes(run)


def _judge_corollary6(selection: Selection) -> Judgement:
    """Theorem 4's count of iterations is enough for the order to hold, but only a faster growth in κ refutes it."""
    cases = growth_cases(selection.only(has_exact_gap))
    long_runs = selection.only(_is_a_tracked_long_run)
    for gap in GAPS:
        costs = crossing_costs(long_runs, Metric.SUBOPTIMALITY, [gap], unit=Metric.ITERATIONS)
        for cost, name in zip(costs, configuration_names([cost.configuration for cost in costs]), strict=True):
            run = cost.run
            if initial_gap(run) > gap:
                allowed = math.ceil(math.log(initial_gap(run) / gap) / (run.mu * run.eta))
                title = f"{run.dataset}: {name}, iterations to ε = {gap:g}"
                case = expected_cost(cost).against(allowed, title, cost.configuration.run_ids)
                if case.verdict is Verdict.VIOLATED:
                    case = replace(
                        case, verdict=Verdict.INCONCLUSIVE, note="a larger constant does not refute an order"
                    )
                cases.append(case)
    return Judgement(cases)


@dataclass(frozen=True)
class CostsOverGamma(Judgement):
    by_n: dict[int, list[Cost]]


def _judge_cost_in_gamma(selection: Selection) -> CostsOverGamma:
    by_n = grouped(costs_to_tolerance(selection), COMPONENTS.of)
    return CostsOverGamma([_spread_over_gamma(n, costs) for n, costs in by_n.items()], by_n)


def _spread_over_gamma(n: int, costs: Sequence[Cost]) -> Case:
    """The dearest and the cheapest are picked after the fact, so the intervals share their risk."""
    cheapest, dearest = min(costs, key=lambda cost: cost.value), max(costs, key=lambda cost: cost.value)
    expected = [expected_cost(cost, MEAN_RISK / len(costs)) for cost in costs]
    lows, highs = [each.trusted.low for each in expected], [each.trusted.high for each in expected]
    if len({cost.run.gamma for cost in costs}) < 2:
        ratio, note = Estimate(math.nan), "only one γ was run"
    else:
        ratio = Estimate(dearest.value / cheapest.value, max(lows) / min(highs), max(highs) / min(lows))
        note = (
            f"cheapest: {setting(cheapest.run, 'gamma')}, {cheapest.value / n:.0f} passes; "
            f"dearest: {setting(dearest.run, 'gamma')}"
        )
    evidence = Evidence.EXACT if all(cost.is_exact for cost in costs) else Evidence.SAMPLED
    return Case(f"n = {n}", judge_range(ratio, lowest=NOTICEABLE), run_ids(costs), ratio, NOTICEABLE, note, evidence)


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


def _has_gamma(run: Run) -> bool:
    return runs_as(run, "sarahpp") and is_known(run.gamma)


# The paper predicts no rate for the total cost. What can be tested is its two remarks: γ matters, and GD is the worst.
CLAIMS = [
    Claim(
        name="corollary5",
        title="Corollary 5: on convex sums, SARAH++ needs of order 1/ε iterations",
        statement="SARAH++ needs O(1/ε) iterations until the average of ‖∇F‖² is at most ε.",
        applies=_is_long_run,
        missing_data=lacks_lower_bound,
        unmet_conditions=unmet_conditions,
        sweep=LONG_RUNS,
        judge=_judge_corollary5,
        picture=partial(pictures.power_law, cost_label="iterations"),
    ),
    Claim(
        name="corollary6",
        title="Corollary 6: on strongly convex sums, SARAH++ needs of order κ log(1/ε) iterations",
        statement="SARAH++ reaches an expected gap of ε within O(κ log(1/ε)) iterations. Measured is their exponent in "
        "κ, from exact gaps, or their number against log((F(w₀) − F*)/ε)/(μη).",
        applies=lambda run: (runs_as(run, "sarahpp") and has_exact_gap(run)) or _is_a_tracked_long_run(run),
        missing_data=lacks_strong_convexity,
        unmet_conditions=unmet_conditions,
        judge=_judge_corollary6,
        picture=partial(
            pictures.ratios, label="exponent in κ with its range, or iterations / bound with a 99 % interval"
        ),
        needs_every_case=False,
    ),
    Claim(
        name="total_cost_in_gamma",
        title="The total cost in γ: SARAH++'s cost depends on γ",
        statement="The open question: SARAH++'s total cost depends on γ. "
        "Measured is the dearest γ's cost over the cheapest's.",
        applies=_has_gamma,
        unmet_conditions=not_at_the_bound,
        sweep=COSTS,
        judge=_judge_cost_in_gamma,
        picture=_picture_over_gamma,
        bound_is_a_minimum=True,
    ),
    Claim(
        name="total_cost_in_n",
        title="The total cost in n: SARAH++'s cost grows no faster than GD's",
        statement="The open question: SARAH++'s total cost grows with n no faster than GD's, which is linear.",
        applies=_has_gamma,
        unmet_conditions=not_at_the_bound,
        sweep=COSTS,
        judge=_judge_cost_in_n,
        picture=pictures.power_law,
    ),
]
