"""Runs that say nothing of a bound: those outside its conditions, and those where it holds or fails for no reason.

A reason is empty, and a case None, where it does not apply.
"""

from sarahlab.analysis.claims.claim import Case, Verdict
from sarahlab.analysis.claims.samples import OF_A_VALUE, Sample, rounding_of_gap
from sarahlab.core.run import Run
from sarahlab.core.schema import FINAL_OBJECTIVE, OUTSIDE_THEORY, is_known

MARGIN = 1e3  # a difference of two values must be this many times their error


def outside_its_theorem(run: Run) -> str:
    return "" if run.within_theory else run.theory.removeprefix(OUTSIDE_THEORY)


def understated_L(run: Run) -> str:
    return f"the stated L = {run.L:g} is below the proven constant" if run.L_understated else ""


def unknown_gap(run: Run) -> str:
    return "" if is_known(run.f_star) or is_known(run.f_lower_bound) else "no lower bound of F is known"


def unknown_optimum(run: Run) -> str:
    return "" if is_known(run.f_star) else "F* is unknown"


def unaudited_case(sample: Sample) -> Case:
    return _case(sample, Verdict.INCONCLUSIVE, "its iterates were not audited; run it with audit=2")


def without_steps(sample: Sample) -> Case | None:
    if sample.iterations == 0 and not sample.diverged:
        return _case(sample, Verdict.NOT_APPLICABLE, "a run ended before its first step")
    return None


def with_gap_lost(sample: Sample) -> Case | None:
    """For a bound that involves F(w_0) − F*."""
    if abs(sample.gap) <= MARGIN * rounding_of_gap(sample) and not sample.diverged:
        return _case(sample, Verdict.INCONCLUSIVE, "F(w₀) − F* is lost in rounding")
    return None


def with_change_lost(sample: Sample) -> Case | None:
    """For a bound that involves F(w_0) − F(w_end)."""
    if sample.diverged:
        return None
    change = sample.start - sample.run.final[FINAL_OBJECTIVE.mean]
    if abs(change) < MARGIN * OF_A_VALUE * abs(sample.start):
        return _case(sample, Verdict.INCONCLUSIVE, "the change in F is lost in rounding")
    return None


def _case(sample: Sample, verdict: Verdict, note: str) -> Case:
    return Case(sample.name, verdict, sample.run_ids, note=note)
