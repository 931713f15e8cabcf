"""When a tracked curve first falls to ε."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from sarahlab.analysis.costs import Cost
from sarahlab.analysis.curves import Curve, build_curves
from sarahlab.analysis.selection import Selection
from sarahlab.core.schema import Metric, Run
from sarahlab.tracking.query import RunSource


def crossing(values: pd.Series, epsilon: float) -> tuple[float, bool]:
    """The index at which the values first fall to ε, interpolated on log axes, and whether they never do."""
    values = values.dropna()
    below = np.flatnonzero(values.to_numpy() <= epsilon)
    if not below.size:
        return float(values.index.max()), True
    around = values.iloc[max(below[0] - 1, 0) : below[0] + 1]
    if len(around) < 2 or around.index[0] <= 0 or around.iloc[1] <= 0:
        return float(max(around.index[-1], 1)), False
    return float(np.exp(np.interp(-np.log(epsilon), -np.log(around), np.log(around.index)))), False


def crossing_costs(
    selection: Selection, metric: Metric, epsilons: Sequence[float], unit: Metric = Metric.GRAD_EVALS
) -> list[Cost]:
    """For each configuration and ε, the ``unit`` spent until the mean of the metric over seeds is at most ε."""
    costs = []
    for curve in build_curves(selection, metric):
        seeds = curve.shared() if unit is Metric.GRAD_EVALS else _on_shared_iterations(selection.source, curve)
        if len(seeds):
            mean = seeds.mean(axis=1)
            costs += [Cost(curve.configuration, epsilon, *crossing(mean, epsilon)) for epsilon in epsilons]
    return costs


def by_iterations(source: RunSource, curve: Curve, run: Run) -> pd.Series:
    values = curve.values[run.run_id].dropna()
    values.index = pd.Series(source.history(run, Metric.ITERATIONS)).loc[values.index].to_numpy()
    return values[~values.index.duplicated()]


def _on_shared_iterations(source: RunSource, curve: Curve) -> pd.DataFrame:
    """Seeds reach their checkpoints after different numbers of iterations."""
    seeds = pd.DataFrame({run.run_id: by_iterations(source, curve, run) for run in curve.runs}).sort_index()
    return seeds.interpolate(method="index", limit_area="inside").dropna()
