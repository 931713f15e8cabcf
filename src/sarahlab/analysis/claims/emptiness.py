"""Runs on which a bound would hold or fail for no reason of the method's."""

from sarahlab.analysis.claims.samples import Sample
from sarahlab.analysis.claims.verdict import Case, Verdict
from sarahlab.analysis.curves import resolution
from sarahlab.core.schema import FINAL_OBJECTIVE

ROUNDING = 1e-14  # of a value of F, relative
MARGIN = 1e3  # a difference of two values must be this many times their error


def empty_case(sample: Sample, uses_gap: bool) -> Case | None:
    """The case, if the sample cannot test a bound that involves F(w_0) − F*, or else F(w_0) − F(w_end)."""
    if sample.diverged:
        return None
    if sample.iterations == 0:
        return Case(sample.name, Verdict.NOT_APPLICABLE, sample.run_ids, note="a run ended before its first step")
    if uses_gap and abs(sample.gap) <= MARGIN * max(resolution(sample.run), ROUNDING * abs(sample.start)):
        return Case(sample.name, Verdict.INCONCLUSIVE, sample.run_ids, note="F(w₀) − F* is lost in rounding")
    if not uses_gap and abs(sample.start - sample.run.final[FINAL_OBJECTIVE.mean]) < MARGIN * ROUNDING * abs(
        sample.start
    ):
        return Case(sample.name, Verdict.INCONCLUSIVE, sample.run_ids, note="the change in F is lost in rounding")
    return None
