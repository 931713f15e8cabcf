"""The expectation of a statistic: exact where that is known, and else from the repetitions."""

import math

from sarahlab.analysis.claims.samples import Sample
from sarahlab.analysis.curves import resolution
from sarahlab.analysis.statistics import MIN_SAMPLES, Estimate
from sarahlab.core.schema import FINAL_OBJECTIVE, ITERATION_COUNT, Metric, Statistic


def expectation(sample: Sample, statistic: Statistic, floor: float, exact: bool = True) -> Estimate:
    """Of a statistic that is never below ``floor``."""
    if exact and (known := sample.exact(statistic)) is not None:
        return known
    if sample.diverged:
        return Estimate.exact(math.inf)
    if _is_gradient_descent(sample) and (statistic == FINAL_OBJECTIVE or sample.run.audit == "all"):
        return Estimate.exact(sample.run.final[statistic.mean])
    estimate = sample.sampled_mean(statistic, floor)
    are_identical = estimate.high - estimate.value <= 1e-13 * abs(estimate.value)
    if are_identical and estimate.value - floor > resolution(sample.run):
        return Estimate(estimate.value)  # the rare draws of a random method never came
    return estimate


def _is_gradient_descent(sample: Sample) -> bool:
    """Whether every step was along the full gradient, so that nothing is random."""
    run = sample.run
    one_step_a_loop = sample.values(ITERATION_COUNT.mean) == sample.values(Metric.OUTER_LOOPS)
    if run.algo_builtin == "sarahpp" and one_step_a_loop:
        return not any(sample.values(ITERATION_COUNT.sd)) and sample.size >= MIN_SAMPLES
    return run.algo_builtin == "gd" or (run.algo_builtin in ("sarah", "sarahpp") and (run.m == 0 or run.b == run.n))
