"""How the iterations that SARAH++ needs on strongly convex sums grow with κ = L/μ, from exact gaps."""

import math
from collections.abc import Sequence

import numpy as np

from sarahlab.analysis.claims.samples import Sample, samples
from sarahlab.analysis.claims.verdict import EXPONENT_TOLERANCE, Case, Evidence, Verdict
from sarahlab.analysis.curves import resolution
from sarahlab.analysis.grouping import grouped
from sarahlab.analysis.selection import Selection
from sarahlab.analysis.statistics import Estimate
from sarahlab.core.schema import FINAL_OBJECTIVE, Run, is_known

MIN_SIZES = 3


def has_exact_gap(run: Run) -> bool:
    return FINAL_OBJECTIVE.exact in run.final and is_known(run.max_iterations)


def growth_cases(selection: Selection) -> list[Case]:
    """One for each series of runs that differ in n alone, with m and T in proportion."""
    measurable = [sample for sample in samples(selection) if 0 < _iterations_a_factor_e(sample) < math.inf]
    cases = []
    for series in grouped(measurable, lambda sample: _series_key(sample.run)).values():
        by_kappa = {round(sample.run.L / sample.run.mu, 6): sample for sample in series}
        if len(by_kappa) >= MIN_SIZES and max(by_kappa) >= 4 * min(by_kappa):
            cases.append(_case(sorted(by_kappa), [by_kappa[kappa] for kappa in sorted(by_kappa)]))
    return cases


def _iterations_a_factor_e(sample: Sample) -> float:
    final_gap = sample.run.final[FINAL_OBJECTIVE.exact] - sample.run.f_star
    if not 1e3 * resolution(sample.run) < final_gap < sample.gap:
        return math.nan
    return sample.iterations / math.log(sample.gap / final_gap)


def _series_key(run: Run) -> str:
    options = {key: value for key, value in run.problem_options.items() if key != "n"}
    method = (run.algo_code, run.algo_options, run.sampling, run.b, f"{run.eta * run.L:.6g}")
    return f"{_name(run)} {options} {run.data_sha256} {method}"


def _name(run: Run) -> str:
    lengths = f"m = {run.m / run.n:.3g}n, T = {run.max_iterations / run.n:.3g}n"
    return f"{run.problem}: γ = {run.gamma:.3g}, {lengths}, exponent in κ"


def _case(kappas: Sequence[float], series: Sequence[Sample]) -> Case:
    """Slopes between 1 and 2 are also seen on the way to a large constant, so they decide nothing."""
    iterations = [_iterations_a_factor_e(sample) for sample in series]
    slopes = np.diff(np.log(iterations)) / np.diff(np.log(kappas))
    exponent = Estimate(float(slopes[-1]), float(slopes.min()), float(slopes.max()))
    verdict, note = Verdict.INCONCLUSIVE, f"over κ from {kappas[0]:g} to {kappas[-1]:g}"
    if exponent.high <= 1 + EXPONENT_TOLERANCE:
        verdict = Verdict.HOLDS
    elif exponent.low >= 2 - EXPONENT_TOLERANCE:
        verdict = Verdict.VIOLATED
    run_ids = [run_id for sample in series for run_id in sample.run_ids]
    return Case(_name(series[0].run), verdict, run_ids, exponent, 1.0, note, Evidence.EXACT)
