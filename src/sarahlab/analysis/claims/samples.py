"""All the repetitions of one configuration, pooled over its seeds, and how far rounding can have moved them."""

import math
import sys
from dataclasses import dataclass

from sarahlab.analysis.curves import resolution
from sarahlab.analysis.labels import configuration_names, problem_key, problem_names
from sarahlab.analysis.selection import Configuration, Selection
from sarahlab.analysis.statistics import Moments
from sarahlab.core import schema
from sarahlab.core.naming import grouped
from sarahlab.core.run import Run
from sarahlab.core.schema import AVERAGE_GRADIENT, FINAL_GRADIENT, FINAL_OBJECTIVE, Metric, Statistic, is_known

OF_A_VALUE = 1e-14  # of F, relative to the terms that it is summed from
OF_A_GRADIENT = 2.0**-40  # the same. It is far above one operation's error, as estimators add up many
OF_A_STEP = 16 * sys.float_info.epsilon  # a shorter move, relative to w, is lost when it is added to w
UNDERFLOW = 1e-300


@dataclass(frozen=True, kw_only=True)
class Sample(Configuration):
    name: str

    def has(self, statistic: Statistic) -> bool:
        return statistic.mean in self.run.final or statistic.exact in self.run.final

    @property
    def has_statistics(self) -> bool:
        """A closed form can be tracked without them."""
        return Metric.INITIAL_OBJECTIVE in self.run.final

    def values(self, metric: str, missing: float = math.nan) -> list[float]:
        return [run.final.get(metric, missing) for run in self.runs]

    @property
    def diverged(self) -> bool:
        return any(share > 0 for share in self.values(schema.DIVERGENCE.mean))

    @property
    def start(self) -> float:
        """F(w_0)"""
        return self.run.final[Metric.INITIAL_OBJECTIVE]

    @property
    def gap(self) -> float:
        return initial_gap(self.run)

    @property
    def iterations(self) -> float:
        """The T of a bound, if it is fixed. If not, the fewest iterations that any repetition took."""
        fewest = min(self.values(Metric.FEWEST_ITERATIONS))
        return min(fewest, self.run.max_iterations) if is_known(self.run.max_iterations) else fewest

    @property
    def has_fixed_iterations(self) -> bool:
        """Whether every repetition reached the budget of iterations, or all took the same number, on every path."""
        count = schema.ITERATION_COUNT
        if self.iterations == self.run.max_iterations:
            return True
        means = [*self.values(count.mean), *(run.final[count.exact] for run in self.runs if count.exact in run.final)]
        return all(math.isclose(mean, self.iterations, rel_tol=1e-12) for mean in means)

    def moments(self, statistic: Statistic) -> Moments:
        """A deviation that overflowed was not tracked."""
        sizes = [run.repeats for run in self.runs]
        return Moments.pooled(self.values(statistic.mean), self.values(statistic.sd, math.inf), sizes)

    def largest(self, statistic: Statistic) -> list[float] | None:
        """The largest samples over all runs, from the largest down. None if some run did not track them."""
        found = []
        for run in self.runs:
            if run.repeats == 1:
                found.append(run.final.get(statistic.mean, math.inf))
            elif statistic in run.largest:
                found += map(float, str(run.largest[statistic]).split())
            else:
                return None
        return sorted(found, reverse=True)[: schema.TAIL_SIZE]


def initial_gap(run: Run) -> float:
    """F(w_0) − F*, with any lower bound of F for F*. Infinite if none is known."""
    lowest = next((bound for bound in (run.f_star, run.f_lower_bound) if is_known(bound)), -math.inf)
    return run.final[Metric.INITIAL_OBJECTIVE] - lowest


def samples(selection: Selection) -> list[Sample]:
    """Of several runs with one seed, the audited one with the most repetitions is taken."""
    configurations = selection.configurations(lambda run: (_detail(run), run.repeats, run.started))
    problems, found = problem_names(selection.runs), []
    for problem, alike in grouped(configurations, lambda each: problems[problem_key(each.run)]).items():
        for name, configuration in zip(configuration_names(alike), alike, strict=True):
            finest = max(map(_detail, configuration.runs))
            runs = [run for run in configuration.runs if _detail(run) == finest]
            found.append(Sample(runs, name=f"{problem}: {name}"))
    return sorted(found, key=lambda sample: sample.name)


def _detail(run: Run) -> tuple[bool, bool]:
    return schema.AVERAGE_GRADIENT.mean in run.final, schema.FINAL_OBJECTIVE.mean in run.final


def rounding_of(sample: Sample, statistic: Statistic, value: float) -> float:
    """Of a squared gradient or of F, given its value. A formula keeps its relative accuracy however small that is."""
    if statistic not in (FINAL_OBJECTIVE, FINAL_GRADIENT, AVERAGE_GRADIENT) or not math.isfinite(value):
        return 0.0
    if statistic.exact in (sample.run.closed_forms or "").split():
        return UNDERFLOW
    floor = _gradient_floor(sample)
    if statistic != FINAL_OBJECTIVE:
        return 2 * math.sqrt(max(value, 0.0)) * floor + floor**2 + UNDERFLOW
    # A run that stalls at that gradient is left with a gap.
    stalled = floor**2 / (2 * sample.run.mu) if sample.run.mu > 0 else floor * math.sqrt(_weights_sq(sample))
    return rounding_of_gap(sample) + stalled


def rounding_of_gap(sample: Sample) -> float:
    """Of F(w) − F*. The terms of F can be as large as L‖w‖², though they cancel at the optimum."""
    terms = abs(sample.start) + _smoothness(sample) * _weights_sq(sample)
    return resolution(sample.run) + OF_A_VALUE * terms + UNDERFLOW


def _gradient_floor(sample: Sample) -> float:
    """The norm at which a gradient is noise, or too small to move w."""
    run, L, weights_sq = sample.run, _smoothness(sample), _weights_sq(sample)
    height = max(abs(sample.start), sample.gap if math.isfinite(sample.gap) else 0.0)
    terms = math.sqrt(L * L * weights_sq + 2 * L * height)  # ‖∇f_i‖² ≤ 2L f_i, where f_i ≥ 0
    return OF_A_GRADIENT * terms + (OF_A_STEP * math.sqrt(weights_sq) / run.eta if run.eta > 0 else 0.0)


def _smoothness(sample: Sample) -> float:
    return next((L for L in (sample.run.L_max, sample.run.L) if is_known(L)), 0.0)


def _weights_sq(sample: Sample) -> float:
    """Runs before format 3 did not track it."""
    return max(sample.values(Metric.WEIGHTS_NORM_SQ, 0.0))
