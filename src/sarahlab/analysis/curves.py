"""From the runs of one configuration to one curve: the median over seeds, and their range."""

import statistics
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from sarahlab.analysis.selection import Configuration, Selection, closest_checkpoints
from sarahlab.analysis.style import look
from sarahlab.core.quantities import resolution_of
from sarahlab.core.run import Run
from sarahlab.core.schema import Metric, Status, is_known
from sarahlab.tracking.query import RunSource


def resolution(run: Run) -> float:
    if not is_known(run.f_star):
        return 0.0
    return resolution_of(run.f_star, run.f_star_error)


@dataclass(frozen=True)
class Curve:
    """The seeds of one configuration. ``values`` has a row per checkpoint and a column per run id."""

    configuration: Configuration
    metric: str
    values: pd.DataFrame
    unit: str  # of its cost
    spent: pd.DataFrame | None  # the same table of that unit, unless it follows from the gradient evaluations

    @property
    def runs(self) -> list[Run]:
        return self.configuration.runs

    @property
    def run(self) -> Run:
        return self.configuration.run

    @property
    def run_ids(self) -> list[str]:
        return self.configuration.run_ids

    @property
    def diverged(self) -> list[Run]:
        return [run for run in self.runs if run.status == Status.DIVERGED]

    @property
    def floor(self) -> float:
        return resolution(self.run) if self.metric == Metric.SUBOPTIMALITY else -np.inf

    def shared(self) -> pd.DataFrame:
        """The checkpoints that every seed has; nothing is interpolated.

        A seed that has converged stays at its last value, and one that has diverged counts as infinite.
        """
        values = self.values.copy()
        for run in self.runs:
            seed = values[run.run_id].dropna()
            if run.status != Status.COMPLETED and len(seed):
                after = np.inf if run.status == Status.DIVERGED else seed.iloc[-1]
                values.loc[values.index > seed.index[-1], run.run_id] = after
        return values.dropna()

    def points(self, x: str) -> pd.DataFrame:
        """What is drawn. It ends where the median diverges or falls to the resolution of F*."""
        values = self.shared()
        if is_known(self.run.target):  # once most seeds have stopped, the median would stand still
            values = values.loc[: statistics.median_high(run.final[Metric.GRAD_EVALS] for run in self.runs)]
        median = values.median(axis=1)
        values = values[(np.isfinite(median) & (median > self.floor)).cummin()]
        steps = values.index.to_series()
        along = {Metric.GRAD_EVALS.value: steps, Metric.PASSES.value: steps / self.run.n}
        if self.spent is not None:
            # A seed that has stopped keeps its last cost, or the median of the others could run backwards.
            along[self.unit] = self.spent.ffill().reindex(values.index).median(axis=1)
        spread = {"median": values.median(axis=1), "min": values.min(axis=1), "max": values.max(axis=1)}
        return pd.DataFrame({str(x): along[x], **spread}).reset_index(drop=True)

    def median_at(self, passes: float) -> float:
        """At the last shared checkpoint within so many passes, and no lower than the resolution."""
        values = self.shared()
        within = values[values.index <= passes * self.run.n * (1 + 1e-12)]
        if within.empty or 2 * len(self.diverged) > len(self.runs):
            return np.inf
        return max(float(within.iloc[-1].median()), self.floor)

    def over_cost(self, run: Run) -> pd.Series:
        """One seed's values, indexed by what it had spent. Of several at one cost the first is kept."""
        values = self.values[run.run_id].dropna()
        if self.spent is not None:
            values = values.set_axis(self.spent[run.run_id].loc[values.index].to_numpy())
        elif self.unit == Metric.PASSES:
            values = values.set_axis(values.index / run.n)
        return values[~values.index.duplicated()]


def build_curves(selection: Selection, metric: str, unit: str = Metric.PASSES) -> list[Curve]:
    """One for each configuration that has the metric, in the order of algorithms and settings."""
    configurations = selection.only(lambda run: metric in run.final).configurations(closest_checkpoints)
    return curves_of(selection.source, configurations, metric, unit)


def curves_of(
    source: RunSource, configurations: Iterable[Configuration], metric: str, unit: str = Metric.PASSES
) -> list[Curve]:
    curves, ordered = [], in_order(configurations)
    is_tracked_apart = unit not in (Metric.PASSES, Metric.GRAD_EVALS)
    for wanted in (metric, unit) if is_tracked_apart else (metric,):
        source.read_ahead((run for configuration in ordered for run in configuration.runs), wanted)
    for configuration in ordered:
        spent = _by_seed(source, configuration, unit) if is_tracked_apart else None
        curves.append(Curve(configuration, str(metric), _by_seed(source, configuration, metric), str(unit), spent))
    return curves


def in_order(configurations: Iterable[Configuration]) -> list[Configuration]:
    """Of algorithms and settings."""
    return sorted(configurations, key=_order)


def run_ids_of(curves: Iterable[Curve]) -> list[str]:
    return [run_id for curve in curves for run_id in curve.run_ids]


def _by_seed(source: RunSource, configuration: Configuration, metric: str) -> pd.DataFrame:
    return pd.DataFrame({run.run_id: source.history(run, metric) for run in configuration.runs}).sort_index()


def _order(configuration: Configuration) -> tuple[Any, ...]:
    run = configuration.run
    numbers = [number if is_known(number) else 0 for number in (run.eta, run.gamma, run.m, run.b, run.L)]
    return look(run).label, *numbers, run.configuration_id, run.seed
