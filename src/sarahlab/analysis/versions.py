"""Which runs are of the current code and data, when a store holds several versions of either.

Of the versions of one thing, the current one is that which is on disk now. If none is, or that cannot be told, it is
the one that a command asked for last.
"""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Sequence
from functools import cache
from pathlib import Path
from typing import NamedTuple

from sarahlab.core.digests import outside_version, solver_version
from sarahlab.core.schema import Run

SHOWN_DIGITS = 8


class Part(NamedTuple):
    """Something that a result depends on and that can be edited."""

    title: Callable[[Run], str]
    rivals: Callable[[Run], Hashable]  # equal for runs of which only one version can be current
    version: Callable[[Run], str | None]  # None if the part does not concern the run
    installed: Callable[[Run], str | None] = lambda run: None  # the version on disk, if it can be told


class OtherVersion(NamedTuple):
    """Why a run is not current."""

    title: str
    version: str


def _on_disk(target: str | None, files: str | None) -> str | None:
    """The files are only read, never run."""
    paths = [Path(line) for line in (files or "").splitlines()]
    try:
        return outside_version(target, paths) if target and paths and all(map(Path.is_file, paths)) else None
    except OSError:
        return None


def _data_as_named(run: Run) -> Hashable:
    return run.dataset, tuple(run.dataset_options.items())


def _problem_as_named(run: Run) -> Hashable:
    options = tuple(
        (key, value if isinstance(value, str) else float(value)) for key, value in run.problem_options.items()
    )
    return run.problem, run.problem_target, options, _data_as_named(run)


class Versions:
    """It looks at the disk once."""

    def __init__(self, runs: Sequence[Run]) -> None:
        on_disk = cache(_on_disk)
        # Format 1 did not record a target. Such a run is an earlier version of whichever target has its name now.
        algo_targets = {run.algo: run.algo_target for run in runs if run.algo_target}
        problem_targets = {run.problem: run.problem_target for run in runs if run.problem_target}
        algorithm = Part(
            title=lambda run: f"the code of {run.algo}",
            rivals=lambda run: (run.algo, run.algo_target or algo_targets.get(run.algo)),
            version=lambda run: run.algo_code,
            installed=lambda run: on_disk(run.algo_target, run.algo_files),
        )
        problem = Part(
            title=lambda run: f"the code of {run.problem}",
            rivals=lambda run: (run.problem, run.problem_target or problem_targets.get(run.problem)),
            version=lambda run: run.problem_code,
            installed=lambda run: on_disk(run.problem_target, run.problem_files),
        )
        # An edit to the solvers outdates all of an algorithm's runs. An upgrade outdates only what was run again.
        edited_solvers = Part(
            title=lambda run: "the solvers",
            rivals=lambda run: (run.release, run.algo, run.algo_code),
            version=lambda run: run.solver_version,
            installed=lambda run: solver_version(),
        )
        upgraded_solvers = edited_solvers._replace(rivals=lambda run: (run.configuration_id, held_out_share(run)))
        data = Part(
            title=lambda run: f"the data of {run.dataset if run.data_sha256 else run.problem}",
            rivals=_problem_as_named,
            version=lambda run: run.problem_id,
        )
        held_out = Part(
            lambda run: f"the held-out rows of {run.dataset}", _problem_as_named, lambda r: r.held_out_sha256
        )
        probes = Part(lambda run: "the claims' probes", lambda run: run.configuration_id, lambda r: r.probe_version)
        self._own_code = (algorithm, problem)
        self._parts = (algorithm, problem, edited_solvers, data, held_out, upgraded_solvers, probes)

    def has_version(self, run: Run, prefix: str) -> bool:
        return any((part.version(run) or "").startswith(prefix) for part in self._parts)

    def superseded(self, runs: Iterable[Run], chosen: Callable[[Run], bool]) -> dict[str, OtherVersion]:
        """By id, the runs that are not current. The versions of ``chosen`` runs count as current."""
        found: dict[str, OtherVersion] = {}
        current = list(runs)
        for part in self._parts:
            rivals: dict[Hashable, list[Run]] = defaultdict(list)
            for run in current:
                if part.version(run):
                    rivals[part.rivals(run)].append(run)
            for group in rivals.values():
                best = max(
                    group, key=lambda run: (chosen(run), part.version(run) == part.installed(run), run.last_asked)
                )
                for run in group:
                    if (version := part.version(run) or "") != part.version(best):
                        found[run.run_id] = OtherVersion(part.title(run), version[:SHOWN_DIGITS])
            current = [run for run in current if run.run_id not in found]
        return found

    def edited_since(self, run: Run) -> str | None:
        """Which of the user's code has changed on disk since the run."""
        changed = [part for part in self._own_code if part.installed(run) not in (None, part.version(run))]
        return changed[0].title(run) if changed else None


def held_out_share(run: Run) -> Hashable:
    return run.dataset_options.get("holdout")
