"""A study: the figures and claims of one paper, which the commands are given."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from sarahlab.analysis.claims.claim import Claim
from sarahlab.analysis.comparison.standings import DeletedRuns, comparisons_in, is_a_try
from sarahlab.analysis.experiments import Experiment, count_missing
from sarahlab.analysis.output import Section
from sarahlab.analysis.plots.comparisons import draw_comparison
from sarahlab.analysis.plots.overview import Layout, draw_overview
from sarahlab.analysis.selection import Selection, select
from sarahlab.core.schema import DEFAULT_EXPERIMENT
from sarahlab.tracking.location import command
from sarahlab.tracking.query import RunSource


@dataclass(frozen=True)
class FigureSet:
    flag: str
    about: str
    designs: tuple[Experiment, ...]
    comparisons: tuple[str, ...]  # the named experiments that it wants compared
    draw: Callable[[RunSource, Path, str | None], Section]  # given the store, a folder and the code version

    def has_runs(self, source: RunSource) -> bool:
        """In its own experiment, or complete under another name."""
        return any(
            design.experiment in source.experiments or not count_missing(design, source.runs())
            for design in self.designs
        ) or any(comparison.design in self.comparisons for comparison in comparisons_in(source))


@dataclass(frozen=True)
class Study:
    citation: str
    figure_sets: Sequence[FigureSet]  # the first is the main one
    claims: Sequence[Claim]
    theory_designs: Sequence[Experiment]
    exhibits: Sequence[Callable[[Section, Selection, Path], None]]  # each adds to the section of the verdicts

    def own_experiments(self, source: RunSource) -> list[str]:
        """Those that hold a user's own sweeps."""
        designs = [*self.theory_designs, *(design for figures in self.figure_sets for design in figures.designs)]
        names = source.experiments.keys() - {design.experiment for design in designs}
        return [name for name in sorted(names) if any(not is_a_try(run, source) for run in source.runs(name))]

    def draw_everything(self, source: RunSource, out: Path, code_version: str | None) -> Iterator[Section]:
        for figures in self.figure_sets:
            if figures.has_runs(source):
                yield figures.draw(source, out, code_version)
        for experiment in self.own_experiments(source):
            layout = Layout() if experiment == DEFAULT_EXPERIMENT else Layout(name=f"convergence_{experiment}")
            selection = select(source, experiment, code_version=code_version)
            yield draw_overview(selection.only(lambda run: not is_a_try(run, source)), experiment, out, layout)
        for comparison in comparisons_in(source):
            if all(comparison.design not in figures.comparisons for figures in self.figure_sets):
                try:
                    yield draw_comparison(comparison, source, out, f"compare_{comparison.name}")
                except DeletedRuns as error:
                    yield Section(f"Comparison {comparison.name}", comparison.command, notes=[str(error)])

    def invitations(self, source: RunSource) -> list[str]:
        """How to get the main figures, if they have no runs."""
        main = self.figure_sets[0]
        making = command("run", f"experiment={main.designs[0].name}")
        return [] if main.has_runs(source) else [f"To draw {main.about} too, first run: {making}"]
