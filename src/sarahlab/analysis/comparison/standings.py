"""A comparison's record of which run was which try, and from it each method's cost and who beats whom."""

import json
import math
import statistics
from collections import Counter
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple, Self

from sarahlab.analysis.comparison.intervals import (
    Reading,
    median_interval,
    ratio_interval,
    read_ratio,
    risk_of_each,
    seeds_needed,
)
from sarahlab.analysis.costs import SeedCosts, cost_to
from sarahlab.analysis.curves import Curve, curves_of
from sarahlab.analysis.labels import configuration_names, problem_key, problem_names, setting, symbol
from sarahlab.analysis.selection import ALL_VERSIONS, Configuration, Selection
from sarahlab.analysis.statistics import Estimate
from sarahlab.analysis.style import AXIS_LABELS, look, short_number
from sarahlab.core.errors import SarahLabError
from sarahlab.core.naming import grouped
from sarahlab.core.run import Run
from sarahlab.core.schema import BUDGET_PARAMS, Metric, is_known, param_of
from sarahlab.provenance.digests import digest
from sarahlab.tracking.location import command
from sarahlab.tracking.query import RunSource


@dataclass(frozen=True)
class Tried:
    settings: dict[str, str]  # by key, as typed
    identities: list[str]  # of its runs


@dataclass(frozen=True)
class Entry:
    """One method on one problem, for one target."""

    task: int  # entries are compared if they share it
    tries: list[Tried]
    best: Tried  # with the runs of the fresh seeds
    is_bracketed: bool
    at_limit: list[str]  # the settings whose best value is at a limit
    untuned: list[str] = field(default_factory=list)  # the settings that kept their defaults
    at_equal: dict[str, str] = field(default_factory=dict)  # what all the methods of its task were given, as typed

    @classmethod
    def from_json(cls, fields: dict[str, Any]) -> Self:
        tries, best = [Tried(**each) for each in fields.pop("tries")], Tried(**fields.pop("best"))
        return cls(tries=tries, best=best, **fields)


@dataclass(frozen=True)
class ComparisonRecord:
    experiment: str  # MLflow's
    design: str | None  # the named experiment that it came from
    typed: list[str]  # what else was asked for
    error_rate: float
    entries: list[Entry]
    looks: int = 1  # how often the pairs could be judged while seeds were added

    @property
    def name(self) -> str:
        """The same command has the same name, also after an edit to the code."""
        return digest([self.experiment, self.design, sorted(self.typed)])[:8]

    @property
    def command(self) -> str:
        return " ".join([*([f"experiment={self.design}"] if self.design else []), *self.typed])

    @property
    def identities(self) -> set[str]:
        """Of all the runs that it is drawn from."""
        return {
            identity for entry in self.entries for tried in (*entry.tries, entry.best) for identity in tried.identities
        }

    def as_json(self) -> str:
        return json.dumps(asdict(self))

    @classmethod
    def from_json(cls, text: str) -> Self:
        fields = json.loads(text)
        return cls(**fields | {"entries": [Entry.from_json(entry) for entry in fields["entries"]]})


class DeletedRuns(SarahLabError):
    """A record names runs that the store no longer has."""


class TriedRuns(NamedTuple):
    settings: dict[str, str]
    runs: list[Run]


@dataclass(frozen=True)
class Standing:
    entry: Entry
    name: str
    curve: Curve  # of the fresh seeds
    tries: list[TriedRuns]
    risk: float  # of its median's interval
    pair_risk: float  # of the interval of its ratio to another

    @property
    def run(self) -> Run:
        return self.curve.run

    @cached_property
    def passes(self) -> SeedCosts:
        return cost_to(self.curve)

    @cached_property
    def cost(self) -> Estimate:
        return median_interval(self.passes, self.risk)

    @property
    def function_passes(self) -> float:
        """The median of what it spent on values of F, which no budget limits."""
        return statistics.median(run.final.get(Metric.FUNCTION_EVALS, 0) for run in self.curve.runs) / self.run.n

    @property
    def best_settings(self) -> str:
        return ", ".join(setting(self.run, key) for key in self.entry.best.settings)

    def over(self, other: "Standing") -> Estimate:
        """Its cost over the other's."""
        return ratio_interval(self.passes, other.passes, self.pair_risk)

    def against(self, other: "Standing") -> Reading:
        """At an open edge a method may be far from its best, so nothing is said."""
        is_tuned = self.entry.is_bracketed and other.entry.is_bracketed
        return read_ratio(self.over(other)) if is_tuned else Reading.UNDECIDED

    def beats(self, other: "Standing") -> bool:
        return self.against(other) is Reading.FIRST_WINS


@dataclass(frozen=True)
class Contest:
    """The methods on one problem, for one target and budget."""

    problem: str
    target: str
    standings: list[Standing]

    @property
    def title(self) -> str:
        return f"{self.problem}: {self.target}"


def curve_of(source: RunSource, fresh: Sequence[Run]) -> Curve:
    """In the order of the seeds, by which two methods are paired."""
    runs = sorted(fresh, key=lambda run: run.seed)
    return curves_of(source, [Configuration(runs)], str(runs[0].target_metric))[0]


def comparisons_in(source: RunSource) -> list[ComparisonRecord]:
    """The newest first."""
    return [ComparisonRecord.from_json(stored.text) for stored in source.comparisons.values()]


def named_comparison(source: RunSource, design: str) -> tuple[ComparisonRecord | None, list[str]]:
    """That of a named experiment, and notes. One with changes, such as a quick trial, never displaces the full one."""
    found = [comparison for comparison in comparisons_in(source) if comparison.design == design]
    if not found:
        return None, [f"{design} has not been compared; do that with: {command('compare', f'experiment={design}')}"]
    chosen = min(found, key=lambda comparison: bool(comparison.typed))
    return chosen, [f"{design} was compared with changes: {' '.join(chosen.typed)}"] if chosen.typed else []


def is_a_try(run: Run, source: RunSource) -> bool:
    """Such runs are drawn with their comparison, and would flood any other figure."""
    return is_known(run.target) and any(run.experiment == each.experiment for each in source.comparisons.values())


def contests_of(comparison: ComparisonRecord, source: RunSource) -> tuple[list[Contest], list[str]]:
    """The contests, and notes on what limits them."""
    runs = {run.identity: run for run in reversed(source.runs(comparison.experiment))}

    def runs_of(tried: Tried) -> list[Run]:
        if not runs.keys() >= set(tried.identities):
            raise DeletedRuns(f"runs of comparison {comparison.name} were deleted; make them with {_again(comparison)}")
        return [runs[identity] for identity in tried.identities]

    pairs = sum(math.comb(count, 2) for count in Counter(entry.task for entry in comparison.entries).values())
    risks = [risk_of_each(comparison.error_rate, count, comparison.looks) for count in (len(comparison.entries), pairs)]

    def standings_of(entries: Sequence[Entry]) -> list[Standing]:
        curves = [curve_of(source, runs_of(entry.best)) for entry in entries]
        tuned = {
            curve.run: [*entry.best.settings, *map(param_of, entry.at_equal)]
            for curve, entry in zip(curves, entries, strict=True)
        }
        names = configuration_names([curve.configuration for curve in curves], tuned.__getitem__)
        return [
            Standing(entry, name, curve, [TriedRuns(tried.settings, runs_of(tried)) for tried in entry.tries], *risks)
            for entry, name, curve in zip(entries, names, curves, strict=True)
        ]

    by_task = list(map(standings_of, grouped(comparison.entries, lambda entry: entry.task).values()))
    problems = problem_names(standings[0].run for standings in by_task)
    contests = []
    for standings in by_task:
        run = standings[0].run
        equal = [f"{symbol(name)} = {text}" for name, text in standings[0].entry.at_equal.items()]
        problem = ", ".join([problems[problem_key(run)], *equal])
        contests.append(Contest(problem, _target(run), standings))
    contests = _with_distinct_titles(contests)
    return contests, _notes(comparison, contests, source)


def _target(run: Run) -> str:
    ceiling = f" and F ≤ {run.max_objective:.6g}" if is_known(run.max_objective) else ""
    return f"{AXIS_LABELS[str(run.target_metric)]} ≤ {short_number(run.target)}{ceiling}"


def _with_distinct_titles(contests: Sequence[Contest]) -> list[Contest]:
    namesakes = grouped(contests, lambda contest: contest.title)
    return [
        replace(each, problem=f"{each.problem}, {setting(each.standings[0].run, BUDGET_PARAMS['passes'])}")
        if len(namesakes[each.title]) > 1
        else each
        for each in contests
    ]


def _notes(comparison: ComparisonRecord, contests: Sequence[Contest], source: RunSource) -> list[str]:
    standings = [standing for contest in contests for standing in contest.standings]
    notes = []
    if (needed := seeds_needed(standings[0].pair_risk)) > min(len(standing.curve.runs) for standing in standings):
        notes.append(f"No winner can be named with fewer than {needed} seeds; give seed='range({needed})'.")
    for contest in contests:
        if unbracketed := [standing.name for standing in contest.standings if not standing.entry.is_bracketed]:
            names = "; ".join(unbracketed)
            notes.append(f"{contest.title}: no best setting was found for {names}, so no verdict rests on it.")
        for each in contest.standings:
            if not each.entry.is_bracketed and not each.entry.best.settings:
                notes.append(
                    f"{each.name} has no eta or m to tune; name its settings with --tune, or with tune= in it."
                )
            if each.function_passes:
                spent = f"{each.function_passes:.3g} passes of function values"
                notes.append(f"{contest.title}: {each.name} also used {spent}, which no verdict counts.")
    untuned = {look(each.run).label: ", ".join(each.entry.untuned) for each in standings if each.entry.untuned}
    if untuned:
        listed = "; ".join(f"{names} of {method}" for method, names in untuned.items())
        notes.append(f"These settings kept their defaults, and --tune would tune them: {listed}.")
    reported = Selection.among(source, [standing.run for standing in standings], code_version=ALL_VERSIONS)
    if reported.edit_notes():
        notes.append(f"The code or data has changed since this comparison; repeat it with {_again(comparison)}")
    return notes


def _again(comparison: ComparisonRecord) -> str:
    design = [f"experiment={comparison.design}"] if comparison.design else []
    return command("compare", *design, *comparison.typed)
