"""A command's jobs from start to end: check all, skip the finished, launch the rest, report."""

import sys
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace

from tqdm import tqdm

from sarahlab.core.errors import SarahLabError, first_line
from sarahlab.pipeline.execute import Outcome, explain, mark_abandoned, run_job
from sarahlab.pipeline.instance import build_instance
from sarahlab.pipeline.job import Job
from sarahlab.pipeline.spec import Spec
from sarahlab.pipeline.table import summary
from sarahlab.tracking.location import tracking_uri
from sarahlab.tracking.pending import is_pending, pending_dir, upload_pending
from sarahlab.tracking.store import Store, StoreError, open_store

FAILED, NOT_UPLOADED = 1, 75  # exit statuses; 75 is the conventional "try again later"

# Given the positions of the jobs to run, returns the outcome or the error of each.
Launch = Callable[[list[int]], Sequence[Outcome | BaseException]]


def run_single(spec: Spec) -> None:
    def launch(_: list[int]) -> list[Outcome | BaseException]:
        try:
            return [run_job(spec)]
        except SarahLabError as error:
            return [error]

    run_batch([""], [spec], launch)


def run_batch(labels: Sequence[str], specs: Sequence[Spec], launch: Launch) -> None:
    store = open_store(tracking_uri())
    _note(upload_pending(store))
    outcomes: dict[int, Outcome] = {}
    jobs = _resolve(labels, specs, outcomes)
    outcomes |= _finished(store, {k: job for k, job in jobs.items() if not job.spec.config["force"]})
    todo = {k: job for k, job in jobs.items() if k not in outcomes}
    if len(specs) > 1:
        print(f"{len(todo)} job(s) to run, {len(jobs) - len(todo)} already finished", file=sys.stderr, flush=True)
    if todo:
        outcomes |= _launch(store, todo, launch)

    with suppress(StoreError):
        if any(outcome.note == "kept" for outcome in outcomes.values()):
            _note(upload_pending(store))
    waiting = any(outcomes[k].note == "kept" and is_pending(job.identity) for k, job in todo.items())
    ordered = [outcomes[k] for k in sorted(outcomes)]
    failures = [outcome for outcome in ordered if outcome.status == "failed"]
    if len(specs) == 1 and failures:
        raise SarahLabError(failures[0].note)
    print(summary(ordered, store.uri), flush=True)
    for outcome in failures:
        print(f"error: {outcome.name}: {outcome.note}", file=sys.stderr)
    if waiting:
        _note([f"the store is unavailable; results are kept in {pending_dir()}, and the next run uploads them"])
    if failures or waiting:
        raise SystemExit(FAILED if failures else NOT_UPLOADED)


def _resolve(labels: Sequence[str], specs: Sequence[Spec], failures: dict[int, Outcome]) -> dict[int, Job]:
    """The distinct jobs, by position. This fills the caches once, before any worker starts."""
    jobs: dict[tuple[str, str], tuple[int, Job]] = {}
    notices: list[str] = []
    unbuildable: dict[str, str] = {}  # so that a missing file is not waited for once per job
    for k, spec in enumerate(tqdm(specs, desc="Preparing", unit=" jobs", delay=2, leave=False, disable=None)):
        problem = repr((spec.problem_target, spec.problem_options, spec.data))
        try:
            if problem in unbuildable:
                raise SarahLabError(unbuildable[problem])
            try:
                build_instance(spec)
            except SarahLabError as error:
                unbuildable[problem] = str(error)
                raise
            job = Job.resolve(spec)
        except Exception as error:
            failures[k] = Outcome(labels[k], "failed", {}, explain(error))
        else:
            notices += job.notices
            jobs.setdefault((spec.experiment, job.identity), (k, job))
    _note(notices)
    return dict(jobs.values())


def _finished(store: Store, jobs: Mapping[int, Job]) -> dict[int, Outcome]:
    outcomes = {}
    for experiment in {job.spec.experiment for job in jobs.values()}:
        ours = {job.identity: k for k, job in jobs.items() if job.spec.experiment == experiment}
        for run in reversed(store.jobs(experiment, next(iter(ours)) if len(ours) == 1 else None, "FINISHED")):
            if run.identity in ours:
                outcomes[ours[run.identity]] = Outcome.skipped(jobs[ours[run.identity]], run)
    return outcomes


def _launch(store: Store, jobs: Mapping[int, Job], launch: Launch) -> dict[int, Outcome]:
    try:
        results = dict(zip(jobs, launch(list(jobs)), strict=True))
    except BaseException as error:
        with suppress(StoreError):  # a launcher kills its workers before they can mark their runs
            for experiment in {job.spec.experiment for job in jobs.values()}:
                mark_abandoned(experiment, [job.identity for job in jobs.values()])
        if not isinstance(error, Exception):
            raise
        cause = SarahLabError(f"not finished when the launcher stopped: {first_line(error)}")
        done = _finished(store, {k: job for k, job in jobs.items() if not job.spec.config["force"]})
        results = {k: replace(done[k], note="") if k in done else cause for k in jobs}
    return {
        k: result if isinstance(result, Outcome) else Outcome(jobs[k].name, "failed", {}, first_line(result))
        for k, result in results.items()
    }


def _note(lines: Iterable[str]) -> None:
    for line in dict.fromkeys(lines):
        print(f"note: {line}", file=sys.stderr, flush=True)
