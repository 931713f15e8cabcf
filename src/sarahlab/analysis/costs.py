"""What it costs to reach ε, and how that grows with the size of the problem."""

import math
import statistics
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from sarahlab.analysis.curves import Curve, build_curves, curves_of
from sarahlab.analysis.selection import Configuration, Selection
from sarahlab.analysis.statistics import Estimate, fit_exponents
from sarahlab.core.arrays import Vector
from sarahlab.core.naming import grouped
from sarahlab.core.run import Run
from sarahlab.core.schema import Metric, Status, is_known

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True)
class SeedCosts:
    """What each seed spent until a target. A seed that never reached it is censored, not dropped."""

    reached: Vector  # infinite if censored
    at_least: Vector  # if censored, all that it was given, or infinite if it diverged
    more_than: Vector  # at the last checkpoint that missed the target

    @property
    def median(self) -> float:
        return float(np.median(self.reached))

    def __str__(self) -> str:
        def show(seed: int) -> str:
            if np.isinf(self.at_least[seed]):
                return "diverged"
            return f"{'>' if np.isinf(self.reached[seed]) else ''}{self.at_least[seed]:.0f}"

        order = np.lexsort((self.at_least, self.reached))
        middle = f"{self.median:.4g}" if np.isfinite(self.median) else show(order[len(order) // 2])
        return middle if np.isinf(self.reached).all() else f"{middle} ({show(order[0])} to {show(order[-1])})"


def cost_to(curve: Curve, target: float | None = None, interpolated: bool = False) -> SeedCosts:
    """The cost, in the curve's unit, of each seed's first checkpoint at the target.

    Without a target it is that of the ``tol`` or ``target`` at which the runs stopped. An ``interpolated`` cost lies
    between two checkpoints, on log axes.
    """
    rows = []
    for run in curve.runs:
        values = curve.over_cost(run)
        costs = values.index.to_numpy(dtype=float)
        if target is None:
            has_stopped = (
                Metric.PASSES_TO_TARGET in run.final if is_known(run.target) else run.status == Status.CONVERGED
            )
            hits = np.flatnonzero(has_stopped & (costs == costs.max(initial=0)))
        else:
            hits = np.flatnonzero(values >= target if curve.metric == Metric.TEST_ACCURACY else values <= target)
        if not hits.size:
            spent = math.inf if run.status == Status.DIVERGED else costs.max(initial=0)
            rows.append((math.inf, spent, spent))
            continue
        around = values.iloc[max(hits[0] - 1, 0) : hits[0] + 1]
        cost = _between(around, target) if interpolated and target else costs[hits[0]]
        rows.append((cost, cost, costs[: hits[0]].max(initial=0)))
    return SeedCosts(*np.array(rows).T)


def _between(around: pd.Series, target: float) -> float:
    """It is at least 1, as power laws take its logarithm."""
    if len(around) < 2 or around.index[0] <= 0 or around.iloc[1] <= 0:
        return float(max(around.index[-1], 1))
    return float(np.exp(np.interp(-np.log(target), -np.log(around), np.log(around.index))))


@dataclass(frozen=True)
class Cost:
    """One point of a power law."""

    configuration: Configuration
    epsilon: float
    by_seed: Mapping[int, float]
    censored: bool  # some seed never reached ε, so its cost is only a lower limit
    is_exact: bool  # nothing about it is random

    @classmethod
    def of(cls, curve: Curve, epsilon: float, seeds: SeedCosts) -> "Cost":
        ends = [curve.over_cost(run).index.max() for run in curve.runs]  # a seed that diverged spent no more
        spent = np.where(np.isfinite(seeds.at_least), seeds.at_least, ends).tolist()
        by_seed = {run.seed: cost for run, cost in zip(curve.runs, spent, strict=True)}
        needs_audit = curve.metric == Metric.MEAN_GRAD_NORM_SQ
        is_exact = all(run.deterministic and (run.audit == "all" or not needs_audit) for run in curve.runs)
        return cls(curve.configuration, epsilon, by_seed, bool(np.isinf(seeds.reached).any()), is_exact)

    @property
    def run(self) -> Run:
        return self.configuration.run

    @property
    def value(self) -> float:
        return statistics.fmean(self.by_seed.values())


class Size(NamedTuple):
    """Something that a cost can be a power of."""

    name: str
    of: Callable[[Cost], float]


COMPONENTS = Size("n", lambda cost: cost.run.n)
INVERSE_EPSILON = Size("1/ε", lambda cost: 1 / cost.epsilon)


def costs_to_tolerance(selection: Selection) -> list[Cost]:
    """In gradient evaluations, for each configuration that has a ``tol``."""
    configurations = selection.only(lambda run: run.tol > 0).configurations()
    curves = curves_of(selection.source, configurations, Metric.GRAD_EVALS, Metric.GRAD_EVALS)
    return [Cost.of(curve, curve.run.tol, cost_to(curve)) for curve in curves]


def crossing_costs(
    selection: Selection, metric: Metric, epsilons: Sequence[float], unit: Metric = Metric.GRAD_EVALS
) -> list[Cost]:
    """For each configuration and ε, the ``unit`` that was spent until the metric first fell to ε."""
    curves = build_curves(selection, metric, unit)
    return [
        Cost.of(curve, epsilon, cost_to(curve, epsilon, interpolated=True)) for curve in curves for epsilon in epsilons
    ]


def exponents(costs: Sequence[Cost], sizes: Sequence[Size]) -> list[Estimate]:
    """From the seeds that all the costs have. Unknown if any cost is censored, as that would flatten the fit."""
    if any(cost.censored or cost.value <= 0 for cost in costs):
        return [Estimate(math.nan)] * len(sizes)
    random = [set(cost.by_seed) for cost in costs if not cost.is_exact]
    seeds = sorted(set.intersection(*random)) if random else [0]
    table = [[cost.value if cost.is_exact else cost.by_seed[seed] for seed in seeds] for cost in costs]
    return fit_exponents([[size.of(cost) for size in sizes] for cost in costs], table, is_exact=not random)


def times_epsilon(costs: Sequence[Cost]) -> list[Cost]:
    """For a law of the form n^p/ε, where ε is not the same at every n."""
    return [
        replace(cost, by_seed={seed: spent * cost.epsilon for seed, spent in cost.by_seed.items()}) for cost in costs
    ]


def run_ids(costs: Iterable[Cost]) -> list[str]:
    return list(dict.fromkeys(run_id for cost in costs for run_id in cost.configuration.run_ids))


def plot_costs(ax: "Axes", costs: Sequence[Cost], size: Size, **style: Any) -> None:
    """On log axes. A censored cost is a hollow triangle that points up."""
    costs = sorted(costs, key=size.of)
    xs, ys = np.array([size.of(cost) for cost in costs]), np.array([cost.value for cost in costs])
    censored = np.array([cost.censored for cost in costs])
    (line,) = ax.plot(xs, ys, **style)
    ax.plot(xs[censored], ys[censored], "^", color=line.get_color(), markerfacecolor="white", markersize=7)
    ax.set(xscale="log", yscale="log")
    ticks = np.unique(np.concatenate([line.get_xdata() for line in ax.lines]).astype(float))
    if ticks[-1] < 100 * ticks[0]:  # too narrow for powers of ten, whose minor labels would collide
        ax.set_xticks(ticks, [number_label(tick) for tick in ticks])
        ax.set_xticks([], minor=True)


def number_label(number: float) -> str:
    return f"{number:.5g}" if number < 1e5 else f"{number:.2g}".replace("e+0", "e")


class BestSteps(NamedTuple):
    costs: list[Cost]  # one for each problem
    is_bracketed: bool  # on each problem a longer step was tried too, and did no better

    @property
    def steps(self) -> str:
        """As they were typed."""
        runs = sorted((cost.run for cost in self.costs), key=lambda run: run.eta * run.L_F)
        return " or ".join(dict.fromkeys(run.typed.get("eta", "its default") for run in runs))


def at_best_steps(costs: Sequence[Cost]) -> BestSteps:
    """A step at which some seed missed ε is not stable, and is the best only if no step is."""
    best, is_bracketed = [], True
    for scan in grouped(costs, lambda cost: (cost.run.problem_id, cost.epsilon)).values():
        best.append(min(scan, key=lambda cost: (cost.censored, cost.value, cost.run.eta)))
        is_bracketed &= any(cost.run.eta > best[-1].run.eta for cost in scan)
    return BestSteps(best, is_bracketed)
