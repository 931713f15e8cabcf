"""Named experiments: the jobs that each one plans, and its runs, with those that were made with changes kept apart.

A run is recognised by its resolved values, so neither its spelling, nor its age, nor its experiment's name matters.
"""

from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Hashable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property
from typing import Any

from sarahlab.analysis.selection import Selection
from sarahlab.core.errors import SarahLabError
from sarahlab.core.files import config_dir, default_choices, named_config, shipped_config
from sarahlab.core.run import Run, has_value, symbol
from sarahlab.core.schema import BUDGET_PARAMS, DEFAULT_EXPERIMENT, GROUPS, NO_DATASET, SHARED_SETTINGS, TARGET_PARAMS
from sarahlab.tracking.location import command
from sarahlab.tracking.query import RunSource

MEASURING = ("seed", "repeats", "audit", "checkpoint_every")

PlannedJob = Mapping[str, str]  # one job of an experiment: by param, the value or expression that its config gives


@dataclass(frozen=True, eq=False)
class Experiment:
    """What ``study.experiment`` and ``study.comparison`` return, for the study's figures, tables and claims to name::

    sizes = Study("Sizes").experiment("sizes", algo=["mine", "theirs"], **{"dataset.rows": [100, 400, 1600]})
    own = sizes.where(algo="mine")
    """

    name: str
    place: str  # of its declaration
    module: str  # that declared it
    settings: Mapping[str, Any]  # if there are none, it is conf/experiment/NAME.yaml
    grids: Sequence[Mapping[str, Any]]
    expand: Callable[[Any, Any], list[list[str]]]  # from a config's params and grids to each job's overrides
    is_optional: bool = False
    tuning: Mapping[str, Any] | None = None  # the options of a comparison
    conditions: tuple[Mapping[str, Any], ...] = ()

    def where(self, /, **conditions: Any) -> "Experiment":
        """Those of its runs that have these values, as ``load_runs`` matches them."""
        if self.tuning is not None:
            raise SarahLabError(f"{self.name} is a comparison, whose methods are judged together; it has no where")
        return replace(self, conditions=(*self.conditions, conditions))

    @property
    def is_a_config(self) -> bool:
        return not self.settings and not self.grids

    @cached_property
    def tracked_as(self) -> str:
        """The name of its experiment in MLflow."""
        if self.is_a_config:
            return str((self._config.get("tracking") or {}).get("experiment", DEFAULT_EXPERIMENT))
        return str(self.settings.get("tracking.experiment", f"{self.module}.{self.name}"))

    @cached_property
    def _config(self) -> dict[str, Any]:
        return named_config(f"experiment/{self.name}")

    @cached_property
    def jobs(self) -> list[PlannedJob]:
        """Of a config."""
        sweeper = (self._config.get("hydra") or {}).get("sweeper") or {}
        fixed, listed = _defaults() | _flattened(self._config), self.expand(sweeper.get("params"), sweeper.get("grids"))
        jobs = (fixed | dict(override.split("=", 1) for override in overrides) for overrides in listed)
        return [{BUDGET_PARAMS.get(key, key): value.strip("'") for key, value in job.items()} for job in jobs]

    def jobs_done_by(self, run: Run) -> list[int]:
        """The positions of the jobs for which this run is just what was asked for."""
        candidates = self._positions.get((run.algo, run.problem, str(run.seed)), [])
        return [k for k in candidates if _is_measured_as(run, self.jobs[k]) and not any(departures(run, self.jobs[k]))]

    @cached_property
    def _positions(self) -> dict[tuple[str, str, str], list[int]]:
        positions = defaultdict(list)
        for position, job in enumerate(self.jobs):
            positions[job["algo"], job["problem"], job["seed"]].append(position)
        return positions


@cache
def distinct_jobs(designs: tuple[Experiment, ...], axes: frozenset[str]) -> list[PlannedJob]:
    """The jobs, without what is free to vary."""
    trimmed = (
        tuple((key, value) for key, value in job.items() if key not in axes and key not in MEASURING)
        for design in designs
        for job in design.jobs
    )
    return [dict(items) for items in dict.fromkeys(trimmed)]


def departures(run: Run, job: PlannedJob, axes: Collection[str] = ()) -> Iterator[str]:
    """Each way in which the run differs from the job, outside the axes. ``algo.*`` stands for all own options."""
    for column in _differing_columns(run, job):
        if column not in axes and f"{column.partition('.')[0]}.*" not in axes:
            is_default = column in (*SHARED_SETTINGS, *BUDGET_PARAMS.values()) and column not in run.typed
            yield f"{symbol(column)} not given" if is_default else run.setting(column)
    for group, target in (
        ("algo", run.algo_target or run.algo_code),
        ("problem", run.problem_target or run.problem_code),
    ):
        if target and group not in axes:
            yield f"the code of {target}"


def _differing_columns(run: Run, job: PlannedJob) -> Iterator[str]:
    wanted: dict[str, str] = {}
    for group in GROUPS:
        choice = str(run.columns.get(group))
        if group == "dataset" and choice == NO_DATASET:
            continue
        if choice != job.get(group) or (group == "algo" and run.algo_builtin not in (None, choice)):
            yield group
        wanted |= _options_in_file(group, choice) | {key: job[key] for key in job if key.startswith(f"{group}.")}
    wanted |= {key: job[key] for key in (*SHARED_SETTINGS, *BUDGET_PARAMS.values()) if key in job}

    for column, value in wanted.items():
        is_unused = column not in run.columns and (column in SHARED_SETTINGS or column.startswith("algo."))
        if not is_unused and not has_value(run, column, _interpolated(value, run)):
            yield column
    yield from (column for column in _chosen_columns(run) if column not in wanted)
    yield from (column for column in TARGET_PARAMS if column in run.columns)
    if run.sampling not in (None, job.get("sampling", "uniform")):
        yield "sampling"


def _chosen_columns(run: Run) -> list[str]:
    """What would have been otherwise, had it not been given."""
    typed = [column for column in run.typed if run.was_chosen(column)]
    return list(dict.fromkeys([*run.option_columns("dataset"), *run.option_columns("problem"), *typed]))


def _is_measured_as(run: Run, job: PlannedJob) -> bool:
    stated = [key for key in MEASURING if job.get(key, "auto") != "auto"]
    spaced_alike = "checkpoint_every" in job or run.checkpoint_every is None
    return spaced_alike and all(has_value(run, key, job[key]) for key in stated)


def _interpolated(value: str, run: Run) -> Any:
    """Hydra's ``${problem.epsilon}`` is the run's own value of that key."""
    return run.columns.get(value[2:-1], value) if value.startswith("${") else value


def _defaults() -> dict[str, str]:
    config, choices = shipped_config("config"), default_choices()
    return _as_text([*((group, choices[group]) for group in GROUPS), *((key, config[key]) for key in MEASURING)])


def _flattened(config: Mapping[str, Any]) -> dict[str, str]:
    choices = (item for entry in config.get("defaults", ()) if isinstance(entry, dict) for item in entry.items())
    items = [(group, value) for key, value in choices if (group := key.rpartition("/")[2]) in GROUPS]
    for key, value in config.items():
        if key in GROUPS:
            items += [(f"{key}.{option}", given) for option, given in value.items()]
        elif key not in ("defaults", "hydra", "tracking"):
            items.append((key, value))
    return _as_text(items)


def _options_in_file(group: str, choice: str) -> dict[str, str]:
    """Empty for a user's own choice, which we do not ship."""
    config = shipped_config(f"{group}/{choice}") if choice in _shipped(group) else {}
    return _as_text((f"{group}.{key}", value) for key, value in config.items() if key not in ("name", "_target_"))


def _as_text(items: Iterable[tuple[str, Any]]) -> dict[str, str]:
    """As params are stored: a list as a tuple of text, and nothing for null."""
    return {
        key: str(tuple(map(str, value)) if isinstance(value, list) else value)
        for key, value in items
        if value is not None
    }


@cache
def _shipped(group: str) -> set[str]:
    return {file.stem for file in (config_dir() / group).glob("*.yaml")}


@dataclass(frozen=True, eq=False)
class Design:
    """Experiments that are Hydra configs, and the settings that a figure or a claim allows to vary in them.

    Users can run a config with overrides. A run with any other change is a variant, and is never mixed in::

        paper = Study("A paper").experiment("paper")
        Design((paper,), axes=("dataset", "eta"), subject=lambda run: run.dataset)
    """

    experiments: tuple[Experiment, ...]
    axes: Collection[str] | Callable[[Run], Collection[str]]  # the params that it allows to vary
    subject: Callable[[Run], Hashable] = lambda run: None  # runs as designed displace the variants of their subject

    def __post_init__(self) -> None:
        if not isinstance(self.experiments, tuple) or not all(each.is_a_config for each in self.experiments):
            raise SarahLabError("a Design takes a tuple of experiments that are Hydra configs")

    def includes(self, run: Run) -> bool:
        """All runs of its experiment, and any from elsewhere that are just what it asks for."""
        return any(run.experiment == each.tracked_as or each.jobs_done_by(run) for each in self.experiments)

    def among(self, source: RunSource, runs: Sequence[Run], code_version: str | None) -> Selection:
        """Each variant has its own current version, so that a trial of new code outdates no run as designed."""
        members = list(filter(self.includes, runs))
        changes = {run.run_id: self.changes(run) for run in members}
        return Selection.among(source, members, code_version=code_version, scope=lambda run: changes[run.run_id])

    def changes(self, run: Run) -> str:
        """How it differs from the nearest job."""
        axes = frozenset(self.axes(run) if callable(self.axes) else self.axes)
        found = (list(departures(run, job, axes)) for job in distinct_jobs(self.experiments, axes))
        fewest = min(found, key=len)
        return ", ".join(fewest)

    def variants(self, selection: Selection) -> tuple[dict[str, Selection], list[str]]:
        """The variants to use by their changes, and a note on each that is left out or stands in."""
        changes = {run.run_id: self.changes(run) for run in selection.runs}
        as_designed = {self.subject(run) for run in selection.runs if not changes[run.run_id]}
        used: dict[str, set[str]] = {}
        displaced, standing_in = Counter[str](), Counter[str]()
        for run in selection.runs:
            change = changes[run.run_id]
            if change and self.subject(run) in as_designed:
                displaced[change] += 1
            else:
                standing_in[change] += 1
                used.setdefault(", ".join(filter(None, [change, selection.mark(run)])), set()).add(run.run_id)

        variants = {change: selection.with_ids(used[change]) for change in sorted(used)}
        name = self.experiments[0].tracked_as
        notes = [
            f"{count} run(s) of {name} with {change} are left out of its figures and fits, as there are runs without "
            "that change."
            for change, count in displaced.items()
        ]
        notes += [
            f"{count} run(s) of {name} differ from its design by {change}, and are shown under that name."
            for change, count in standing_in.items()
            if change
        ]
        return variants, notes


def count_missing(design: Experiment, runs: Sequence[Run]) -> int:
    return len(design.jobs) - len({position for run in runs for position in design.jobs_done_by(run)})


def missing_notes(designs: Sequence[Experiment], runs: Sequence[Run]) -> list[str]:
    notes, untouched = [], []
    for design in designs:
        if (missing := count_missing(design, runs)) == len(design.jobs) and (len(designs) > 1 or design.is_optional):
            untouched += [] if design.is_optional else [design.name]
        elif missing:
            remedy = command("run", f"experiment={design.name}")
            notes.append(f"{missing} of {len(design.jobs)} runs are missing; make them with: {remedy}")
    if untouched:
        notes.append(f"Not run: {', '.join(untouched)}. Make one with: {command('run', f'experiment={untouched[0]}')}")
    return notes
