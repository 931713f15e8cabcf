"""An expectation held against a bound, with the kind of evidence that it rests on."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from sarahlab.analysis.claims.claim import Case, Evidence, Verdict, judge_range
from sarahlab.analysis.claims.samples import Sample, rounding_of
from sarahlab.analysis.costs import Cost
from sarahlab.analysis.statistics import MEAN_RISK, MIN_SAMPLES, Estimate, Moments, doubt_about
from sarahlab.core.schema import Statistic

RESOLVED = 1e-6  # a bound that is known to this share of itself can be met with equality
OF_A_BOUND = 1e-9  # the relative rounding of a bound, with room for a power such as (1 − μη)^T


class Expectation(NamedTuple):
    interval: Estimate
    evidence: Evidence
    doubt: str = ""  # why the interval's upper end is not to be trusted
    rounding: float = 0.0  # by which either side of the inequality may be off
    objection: str = ""  # why it cannot be held against the bound at all

    @property
    def trusted(self) -> Estimate:
        return self.interval._replace(high=math.inf) if self.doubt else self.interval

    def shifted(self, amount: float) -> "Expectation":
        return self._replace(interval=self.interval.shifted(amount))

    def against(self, bound: float, name: str, run_ids: list[str], notes: Sequence[str] = ()) -> Case:
        """The case that it is at most the bound."""
        blur = self.rounding + OF_A_BOUND * abs(bound)
        if self.rounding <= RESOLVED * abs(bound):
            verdict = judge_range(self.trusted, highest=bound + blur)
        else:
            verdict = judge_range(self.trusted.shifted(0.0, blur), highest=bound)
        if verdict is not Verdict.INCONCLUSIVE and not self.objection:
            return Case(name, verdict, run_ids, self.interval, bound, "; ".join(filter(None, notes)), self.evidence)

        is_lost = abs(self.interval.value - bound) <= blur
        reason = self.objection or self.doubt or ("the difference from the bound is lost in rounding" * is_lost)
        note, is_suspect = "; ".join(filter(None, [*notes, reason])), self.interval.value > bound + blur
        return Case(name, Verdict.INCONCLUSIVE, run_ids, self.trusted, bound, note, self.evidence, is_suspect)

    def for_a_fixed_T(self, sample: Sample) -> "Expectation":
        """A bound in T says nothing of runs that stop when their samples tell them to: no one T can be put into it."""
        if sample.diverged or sample.has_fixed_iterations:
            return self
        return self._replace(objection="T varies between repetitions; give iterations as the only budget")


def expectation(sample: Sample, statistic: Statistic, floor: float, resolution: float = 0.0) -> Expectation:
    """Of a statistic that is never below ``floor``: exact if that was tracked, and else sampled."""
    if statistic.exact in sample.run.final:
        found = Expectation(Estimate.exact(sample.run.final[statistic.exact]), Evidence.EXACT)
    else:
        found = sampled_expectation(sample, statistic, floor, resolution)
    return found._replace(rounding=rounding_of(sample, statistic, found.interval.value))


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


def bracket(name: str, steps: Sequence[tuple[float, Case]]) -> Case:
    """From the bound's case at several multiples of the theoretical step.

    The boundary lies above the last step up to which the bound holds, and at most at the first where it fails.
    """
    first_failure = min((step for step, case in steps if case.verdict is Verdict.VIOLATED), default=math.inf)
    first_doubt = min((step for step, case in steps if case.verdict is not Verdict.HOLDS), default=math.inf)
    last_safe = max((step for step, _ in steps if step < first_doubt), default=0.0)

    if first_failure <= 1:
        verdict = Verdict.VIOLATED
    else:
        verdict = Verdict.HOLDS if last_safe >= 1 else Verdict.INCONCLUSIVE
    if math.isfinite(first_failure):
        middle, note = math.sqrt(last_safe * first_failure), ""
    else:
        middle, note = last_safe, "no step tried was seen to fail, so this is a lower limit"
    evidence = Evidence.EXACT if all(case.evidence is Evidence.EXACT for _, case in steps) else Evidence.SAMPLED
    run_ids = [run_id for _, case in steps for run_id in case.run_ids]
    return Case(name, verdict, run_ids, Estimate(middle, last_safe, first_failure), 1.0, note, evidence)
