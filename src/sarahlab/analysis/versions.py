"""Which runs are of the current code and data, when a store holds several versions of either.

Of the versions of one thing, the current one is that which is on disk now, or nearest to it. If that cannot be told, it
is the one that a command asked for last.
"""

import os
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Sequence
from functools import cache
from pathlib import Path
from typing import NamedTuple

import sarahlab
from sarahlab.core.run import Run
from sarahlab.core.schema import BUDGET_PARAMS, SHARED_SETTINGS, TARGET_PARAMS
from sarahlab.provenance.digests import (
    builtin_files_digest,
    digest,
    file_sha256,
    files_digest,
    solver_modules,
    solver_version,
)
from sarahlab.provenance.reached import reached_digest

SHOWN_DIGITS = 8
MAX_CHECKED_BYTES = 2**30  # of a data file; reading a larger one would hold up every figure

Scope = Callable[[Run], Hashable]


class Part(NamedTuple):
    """Something that a result depends on and that can be edited."""

    title: Callable[[Run], str]
    rivals: Scope  # equal for runs of which only one version can be current
    version: Callable[[Run], str | None]  # None if the part does not concern the run
    likeness: Callable[[Run], float | None] = lambda run: None  # to what is on disk: 1 if it is the same


class OtherVersion(NamedTuple):
    """Why a run is not current."""

    title: str
    version: str


class Versions:
    """It looks at the disk once. Runs in different ``scope`` never outdate each other by an edit to an algorithm."""

    def __init__(self, runs: Sequence[Run], scope: Scope | None = None) -> None:
        self._code_on_disk, self._data_on_disk = cache(_code_on_disk), cache(_data_on_disk)
        users_parts = (self._algorithm_part(runs, scope), self._problem_part(runs), *self._data_parts())
        engine = _our_parts(lambda run: "the solvers", lambda run: run.solver_version, _likeness_of_solvers, scope)
        builtin = _our_parts(_code_of_algorithm, lambda run: run.builtin_code, _is_same_builtin_file, scope)
        probes = Part(lambda run: "the claims' probes", lambda run: run.configuration_id, lambda run: run.probe_version)
        self._parts = (*users_parts, *engine, *builtin, probes)  # in the order in which they are settled
        self._watched = (*users_parts, builtin[0])
        # One run can vouch for its version: a file may have been saved again, or edited in another place.
        self._on_disk = {(part, part.version(run)) for part in self._watched for run in runs if part.likeness(run) == 1}

    def _algorithm_part(self, runs: Sequence[Run], scope: Scope | None) -> Part:
        # Format 1 did not record a target. Such a run is an earlier version of whichever target has its name now.
        targets = {run.algo: run.algo_target for run in runs if run.algo_target}
        # Format 2 knew a method by its files. A later run from the same files says what that version is called now.
        renamed = {run.algo_files_digest: run.algo_code for run in runs if run.algo_files and run.format_version > 2}

        def version(run: Run) -> str | None:
            if run.algo_read_in:  # what it read may have differed from one sweep to the next
                return digest([run.algo_code, run.algo_read_in])
            return renamed.get(run.algo_code, run.algo_code)

        return Part(
            title=_code_of_algorithm,
            rivals=lambda run: (run.algo, run.algo_target or targets.get(run.algo), scope and scope(run)),
            version=version,
            likeness=lambda run: self._is_same_code(
                run.algo_target, run.algo_files, run.algo_files_digest, run.algo_reached
            ),
        )

    def _problem_part(self, runs: Sequence[Run]) -> Part:
        targets = {run.problem: run.problem_target for run in runs if run.problem_target}
        return Part(
            title=lambda run: f"the code of {run.problem}",
            rivals=lambda run: (run.problem, run.problem_target or targets.get(run.problem)),
            version=lambda run: run.problem_code,
            likeness=lambda run: self._is_same_code(
                run.problem_target, run.problem_files, run.problem_files_digest, run.problem_reached
            ),
        )

    def _data_parts(self) -> tuple[Part, Part]:
        training = Part(
            title=lambda run: f"the data of {run.dataset if run.data_sha256 else run.problem}",
            rivals=_problem_as_named,
            version=lambda run: run.problem_id,
            likeness=self._is_same_data,
        )
        held_out = training._replace(
            title=lambda run: f"the held-out rows of {run.dataset}", version=lambda run: run.held_out_sha256
        )
        return training, held_out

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
                best = max(group, key=lambda run: (chosen(run), part.likeness(run) or 0, run.last_asked))
                for run in group:
                    if (version := part.version(run) or "") != part.version(best):
                        found[run.run_id] = OtherVersion(part.title(run), version[:SHOWN_DIGITS])
            current = [run for run in current if run.run_id not in found]
        return found

    def edited_since(self, run: Run) -> str | None:
        """Which method, problem or data has changed on disk since the run."""
        for part in self._watched:
            if part.version(run) and part.likeness(run) == 0 and (part, part.version(run)) not in self._on_disk:
                return part.title(run)
        return None

    def _is_same_code(
        self, target: str | None, files: str | None, whole: str | None, reached: str | None
    ) -> bool | None:
        """Formats 2 and 3 have a digest of the whole files alone."""
        expected, *roots = reached.split() if reached else [whole]
        on_disk = self._code_on_disk(target, files, *roots)
        return None if on_disk is None else on_disk == expected

    def _is_same_data(self, run: Run) -> bool | None:
        on_disk = self._data_on_disk(run.data_file)
        return None if on_disk is None else on_disk in (run.data_file_sha256, run.last_asked_sha256)


def _our_parts(
    title: Callable[[Run], str],
    version: Callable[[Run], str | None],
    likeness: Callable[[Run], float | None],
    scope: Scope | None,
) -> tuple[Part, Part]:
    """An edit to sarah-lab outdates an algorithm's runs at any setting. An upgrade outdates what was run again."""

    def edited(run: Run) -> Hashable:
        return run.release, run.algo, run.algo_code, scope(run) if scope else run.problem_id

    return Part(title, edited, version, likeness), Part(title, _as_configured, version, likeness)


def _as_configured(run: Run) -> Hashable:
    """The id of a configuration holds the digest of a user's method, which releases take in different ways."""
    if run.algo_code is None:
        return run.configuration_id, held_out_choice(run)
    names = (*SHARED_SETTINGS, *BUDGET_PARAMS.values(), *TARGET_PARAMS, "sampling", "algo_options")
    return run.problem_id, run.algo, run.algo_target, repr([getattr(run, name) for name in names]), held_out_choice(run)


def _code_of_algorithm(run: Run) -> str:
    return f"the code of {run.algo}"


def _is_same_builtin_file(run: Run) -> bool | None:
    return run.algo_files_digest == builtin_files_digest() if run.release == sarahlab.__version__ else None


def held_out_choice(run: Run) -> Hashable:
    return tuple(run.dataset_options.get(option) for option in ("holdout", "official_test", "test_path"))


def _code_on_disk(target: str | None, files: str | None, *roots: str) -> str | None:
    """Of what the roots reach, or without any of the whole files. These are only read, never run."""
    paths = [Path(line) for line in (files or "").splitlines()]
    try:
        if not target or not paths or not all(map(_is_at_hand, paths)):
            return None
        contents = {path.absolute(): path.read_bytes() for path in paths}
    except OSError:
        return None
    return reached_digest(roots, contents) if roots else files_digest(target, contents.values())


def _data_on_disk(file: str | None) -> str | None:
    try:
        return file_sha256(Path(file)) if file and _is_at_hand(Path(file)) else None
    except OSError:
        return None


def _is_at_hand(file: Path) -> bool:
    """The store names it, so it could be a pipe or a device."""
    return file.is_file() and file.stat().st_size <= MAX_CHECKED_BYTES


def _likeness_of_solvers(run: Run) -> float:
    """So that after a further edit, a version that was undone does not come back for having been run last."""
    if run.solver_version == solver_version():
        return 1.0
    installed = solver_modules()
    return len(set(installed) & set((run.solver_modules or "").split())) / (len(installed) + 1)


def _problem_as_named(run: Run) -> Hashable:
    data_options = dict(run.dataset_options)
    if "path" in data_options:
        data_options["path"] = run.data_file or os.path.normpath(str(data_options["path"]))
    return run.problem, run.problem_target, tuple(run.problem_options.items()), run.dataset, tuple(data_options.items())
