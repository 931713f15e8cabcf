"""An expectation, with the kind of evidence that it rests on."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from sarahlab.analysis.claims.samples import Sample
from sarahlab.analysis.claims.verdict import Case, Evidence, Verdict, judge_range
from sarahlab.analysis.costs import Cost
from sarahlab.analysis.statistics import MEAN_RISK, MIN_SAMPLES, Estimate, Moments, doubt_about
from sarahlab.core.schema import Statistic


class Expectation(NamedTuple):
    interval: Estimate
    evidence: Evidence
    doubt: str = ""  # why the interval's upper end is not to be trusted

    @property
    def trusted(self) -> Estimate:
        return self.interval._replace(high=math.inf) if self.doubt else self.interval

    def shifted(self, amount: float, blur: float = 0.0) -> "Expectation":
        return self._replace(interval=self.interval.shifted(amount, blur))

    def against(self, bound: float, name: str, run_ids: list[str], notes: Sequence[str] = ()) -> Case:
        """The case that it is at most the bound."""
        verdict = judge_range(self.trusted, highest=bound)
        doubts = [self.doubt] if verdict is Verdict.INCONCLUSIVE else []
        shown = self.trusted if doubts else self.interval
        return Case(name, verdict, run_ids, shown, bound, "; ".join(filter(None, [*notes, *doubts])), self.evidence)


def expectation(sample: Sample, statistic: Statistic, floor: float, resolution: float = 0.0) -> Expectation:
    """Of a statistic that is never below ``floor``: exact if that was tracked, and else sampled."""
    if statistic.exact in sample.run.final:
        return Expectation(Estimate.exact(sample.run.final[statistic.exact]), Evidence.EXACT)
    return sampled_expectation(sample, statistic, floor, resolution)


def sampled_expectation(sample: Sample, statistic: Statistic, floor: float, resolution: float = 0.0) -> Expectation:
    if sample.diverged:
        return Expectation(Estimate.exact(math.inf), Evidence.SAMPLED)
    moments = sample.moments(statistic)
    doubt = doubt_about(moments, sample.largest(statistic), floor, resolution)
    if sample.run.deterministic and moments.size < MIN_SAMPLES:
        doubt = "only some of its iterates were evaluated; audit=all makes it exact"
    return Expectation(moments.interval(floor), Evidence.SAMPLED, doubt)


def expected_cost(cost: Cost, risk: float = MEAN_RISK) -> Expectation:
    censoring = "ε was not reached, so this is a lower limit" if cost.censored else ""
    if cost.is_exact:
        return Expectation(Estimate.exact(cost.value), Evidence.EXACT, censoring)
    values = sorted(cost.by_seed.values(), reverse=True)
    moments = Moments.of(values)
    return Expectation(moments.interval(0.0, risk), Evidence.SAMPLED, censoring or doubt_about(moments, values, 0.0))
