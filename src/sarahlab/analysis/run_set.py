"""The runs that a study's figure, table or claim is given."""

from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from sarahlab.analysis.claims.samples import Sample, samples
from sarahlab.analysis.costs import Cost, costs_to_tolerance, crossing_costs
from sarahlab.analysis.curves import Curve, build_curves
from sarahlab.analysis.experiments import Design
from sarahlab.analysis.frames import TrackedRuns, frames_of
from sarahlab.analysis.labels import configuration_names, problem_key, problem_names
from sarahlab.analysis.selection import Selection, check_columns, satisfies
from sarahlab.core.errors import SarahLabError, suggest
from sarahlab.core.naming import grouped
from sarahlab.core.quantities import POSITIVE
from sarahlab.core.run import Run
from sarahlab.core.schema import Metric


@dataclass(frozen=True, eq=False)
class Runs:
    """Finished runs of the current code. ``plot`` draws them, and their seeds are pooled by configuration::

    small = runs.where(n=100)
    frame, points = small.frames()
    print(len(small), [curve.run.label for curve in small.curves()])
    """

    selection: Selection
    design: Design | None = None

    def __iter__(self) -> Iterator[Run]:
        return iter(self.selection.runs)

    def __len__(self) -> int:
        return len(self.selection.runs)

    @property
    def run_ids(self) -> list[str]:
        return [run.run_id for run in self]

    def only(self, wanted: Callable[[Run], bool]) -> "Runs":
        return replace(self, selection=self.selection.only(wanted))

    def where(self, /, **conditions: Any) -> "Runs":
        """As ``load_runs`` matches them."""
        check_columns(self.selection.runs, conditions)
        return self.only(lambda run: satisfies(run, conditions))

    def frames(self) -> TrackedRuns:
        """As ``sweep`` returns them."""
        return frames_of(self.selection, None)

    def curves(self, metric: str = Metric.SUBOPTIMALITY, unit: str = Metric.PASSES) -> list[Curve]:
        self._check_tracked(metric, unit)
        return build_curves(self.selection, metric, unit)

    def samples(self) -> list[Sample]:
        return samples(self.selection)

    def cost_to(
        self, epsilon: float | Sequence[float] | None = None, metric: str | None = None, unit: str = Metric.GRAD_EVALS
    ) -> list[Cost]:
        """What each configuration spent until the metric first fell to ε, for each ε.

        The metric is ‖∇F‖² by default, or the gradient mapping's. Without ε it is the cost of stopping at ``tol``.
        """
        if epsilon is None:
            if metric is not None or unit != Metric.GRAD_EVALS:
                raise SarahLabError("cost_to needs an ε for another metric or unit than that of tol")
            return costs_to_tolerance(self.selection)
        epsilons = [POSITIVE.of("ε", each) for each in (epsilon if isinstance(epsilon, Collection) else [epsilon])]
        costs = []
        for name, runs in grouped(self, lambda run: metric or run.stationarity).items():
            if name == Metric.SUBOPTIMALITY and min(epsilons) < (finest := max(run.resolution for run in runs)):
                raise SarahLabError(f"ε = {min(epsilons):g} is finer than F* is known: {finest:.2g}")
            self._check_tracked(name, unit)
            costs += crossing_costs(self.selection.with_ids({run.run_id for run in runs}), name, epsilons, unit)
        return costs

    def names(self, pooled: Sequence[Cost | Curve], hide: Collection[str] = ()) -> list[str]:
        """For each, a name that none of the others has."""
        return configuration_names([each.configuration for each in pooled], lambda run: hide)

    def problem_name(self, run: Run) -> str:
        """One that no other problem of these runs has."""
        return self._problem_names[problem_key(run)]

    def variants(self, design: Design | None = None) -> dict[str, "Runs"]:
        """By how they differ from the design, which is that of their source unless one is given.

        The runs as designed come first, under "". Where those exist, the variants of their subject are left out.
        """
        selection = self.selection
        if design is not None:
            selection = design.among(selection.source, selection.candidates, selection.code_version)
        elif (design := self.design) is None:
            return {"": self}
        return {changes: Runs(each) for changes, each in design.variants(selection)[0].items()}

    @cached_property
    def _problem_names(self) -> dict[Any, str]:
        return problem_names(self)

    def _check_tracked(self, *metrics: str) -> None:
        """A misspelt name would give no curves, and no word of why."""
        known = {*Metric, *(metric for run in self for metric in run.final)}
        for metric in set(metrics) - known if len(self) else ():
            raise SarahLabError(f"no run has a curve {metric}; {suggest(metric, known)}")
