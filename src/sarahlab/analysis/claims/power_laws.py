"""Judging how a cost grows."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace

from sarahlab.analysis.claims.claim import Case, Evidence, Judgement, Verdict, judge_exponent
from sarahlab.analysis.claims.expectations import expected_cost
from sarahlab.analysis.costs import Cost, Size, exponents, run_ids
from sarahlab.analysis.statistics import Estimate

Series = Mapping[str, Sequence[Cost]]


@dataclass(frozen=True)
class PowerLawFit(Judgement):
    series: Series
    predicted: Mapping[Size, float]


def judge_power_law(series: Series, predicted: Mapping[Size, float], at_most: bool = False) -> PowerLawFit:
    """Fit all the exponents of each series at once, and judge each. The cases go by series and then by size."""
    series = {name: costs for name, costs in series.items() if costs}
    cases = []
    for name, costs in series.items():
        evidence = Evidence.EXACT if all(cost.is_exact for cost in costs) else Evidence.SAMPLED
        for (size, wanted), fitted in zip(predicted.items(), exponents(costs, list(predicted)), strict=True):
            verdict = judge_exponent(fitted, wanted, at_most)
            note = _why_undecided(costs, fitted) if verdict is Verdict.INCONCLUSIVE else ""
            cases.append(
                Case(f"{name}: exponent in {size.name}", verdict, run_ids(costs), fitted, wanted, note, evidence)
            )
    return PowerLawFit(cases, series, predicted)


def judge_upper_law(series: Series, predicted: Mapping[Size, float], bound: Callable[[Cost], float]) -> PowerLawFit:
    """For a claim of the form O(...), which a faster growth over a finite range refutes only if it passes the bound."""
    fit = judge_power_law(series, predicted, at_most=True)
    cases = []
    for case, costs in zip(fit.cases, cases_costs(fit), strict=True):
        if case.verdict is Verdict.VIOLATED and not any(expected_cost(c).interval.low > bound(c) for c in costs):
            case = replace(
                case, verdict=Verdict.INCONCLUSIVE, note="it grows faster, but is not seen to pass its bound"
            )
        cases.append(case)
    return replace(fit, cases=cases)


def cases_costs(fit: PowerLawFit) -> list[Sequence[Cost]]:
    """The series that each case was fitted to."""
    return [costs for costs in fit.series.values() for _ in fit.predicted]


def _why_undecided(costs: Sequence[Cost], fitted: Estimate) -> str:
    if censored := sum(cost.censored for cost in costs):
        return f"ε was not reached at {censored} of {len(costs)} points"
    if math.isnan(fitted.value):
        return "too few sizes were run with the same seeds"
    return "one seed gives no interval" if math.isinf(fitted.high) else "the interval crosses the edge of the tolerance"
