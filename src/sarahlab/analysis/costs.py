"""What it costs to reach ε, and how that grows with the size of the problem."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from sarahlab.analysis.selection import Configuration, Selection
from sarahlab.analysis.statistics import Estimate, fit_exponents
from sarahlab.core.schema import Metric, Run, Status

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True)
class Cost:
    configuration: Configuration
    epsilon: float
    value: float
    censored: bool  # ε was not reached, so the value is only a lower limit

    @property
    def run(self) -> Run:
        return self.configuration.run


class Size(NamedTuple):
    """Something that a cost can be a power of."""

    name: str
    of: Callable[[Cost], float]


COMPONENTS = Size("n", lambda cost: cost.run.n)
INVERSE_EPSILON = Size("1/ε", lambda cost: 1 / cost.epsilon)


def spent(configuration: Configuration) -> list[float]:
    """The gradient evaluations of each seed."""
    return [run.final[Metric.GRAD_EVALS] for run in configuration.runs]


def costs_to_tolerance(selection: Selection) -> list[Cost]:
    """For each configuration that has a ``tol``, the mean over its seeds."""
    costs = []
    for configuration in selection.only(lambda run: run.tol > 0).configurations():
        censored = any(run.status != Status.CONVERGED for run in configuration.runs)
        costs.append(Cost(configuration, configuration.run.tol, float(np.mean(spent(configuration))), censored))
    return costs


def exponents(costs: Sequence[Cost], sizes: Sequence[Size]) -> list[Estimate]:
    table = [[size.of(cost) for size in sizes] for cost in costs]
    return fit_exponents(table, [cost.value for cost in costs], [cost.censored for cost in costs])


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
    if xs.max() < 100 * xs.min():  # too narrow for powers of ten, whose minor labels would collide
        ticks = np.unique(xs)
        ax.set_xticks(ticks, [f"{tick:.5g}" for tick in ticks])
        ax.set_xticks([], minor=True)
