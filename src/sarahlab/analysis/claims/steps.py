"""Where a bound first fails as the step grows."""

import math
from collections.abc import Sequence

from sarahlab.analysis.claims.verdict import Case, Evidence, Verdict
from sarahlab.analysis.statistics import Estimate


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
