"""Judging how a cost grows."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from sarahlab.analysis.claims.claim import Judgement
from sarahlab.analysis.claims.verdict import Case, judge_exponent
from sarahlab.analysis.costs import Cost, Size, exponents, run_ids


@dataclass(frozen=True)
class PowerLawFit(Judgement):
    series: Mapping[str, Sequence[Cost]]
    predicted: Mapping[Size, float]


def judge_power_law(
    series: Mapping[str, Sequence[Cost]], predicted: Mapping[Size, float], at_most: bool = False
) -> PowerLawFit:
    """Fit all the exponents of each series at once, and judge each."""
    series = {name: costs for name, costs in series.items() if costs}
    cases = []
    for name, costs in series.items():
        censored = sum(cost.censored for cost in costs)
        note = f"{censored} of {len(costs)} costs are censored" if censored else ""
        for (size, wanted), fitted in zip(predicted.items(), exponents(costs, list(predicted)), strict=True):
            verdict = judge_exponent(fitted, wanted, at_most)
            cases.append(Case(f"{name}: exponent in {size.name}", verdict, run_ids(costs), fitted, wanted, note))
    return PowerLawFit(cases, series, predicted)
