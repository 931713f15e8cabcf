"""A command's jobs from start to end: check all, skip the finished, launch the rest, report."""

import os
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

from tqdm.auto import tqdm

from sarahlab.core.errors import SarahLabError, first_line
from sarahlab.core.naming import grouped
from sarahlab.core.probe import Probe
from sarahlab.core.schema import Tag
from sarahlab.pipeline.describe import as_it_is_now, look_of
from sarahlab.pipeline.execute import FAULTS, Outcome, explain, mark_abandoned, run_job, server_has_hung
from sarahlab.pipeline.instance import build_instance
from sarahlab.pipeline.job import Job
from sarahlab.pipeline.job_config import JobConfig
from sarahlab.pipeline.plugins import changed_in_mid_sweep
from sarahlab.pipeline.table import differences, summary
from sarahlab.tracking.credentials import shown_address
from sarahlab.tracking.location import command, is_server, tracking_uri
from sarahlab.tracking.pending import is_pending, pending_dir, upload_pending
from sarahlab.tracking.record import Origin, StoredRun, now
from sarahlab.tracking.store import Store, StoreError, open_store
from sarahlab.tracking.sweeps import mark_skipped
from sarahlab.tracking.view import link

FAILED, NOT_UPLOADED = 1, 75  # exit statuses; 75 is the conventional "try again later"

Launch = Callable[[Sequence[Job]], Sequence[Outcome | BaseException]]  # gives the outcome or the error of each

# By the sweep's id, as one command may have several runners.
_WITH_WORK: set[str] = set()
_SKIPPED_SO_FAR: dict[str, list[StoredRun]] = {}


class Batch(NamedTuple):
    size: int  # of what was asked for
    outcomes: list[Outcome]  # of the distinct jobs
    identities: list[str]  # of every job that could be resolved
    by_identity: dict[str, Outcome]
    experiments: set[str]
    is_waiting: bool  # some results are on disk, as the store is unavailable

    @property
    def failures(self) -> list[Outcome]:
        return [outcome for outcome in self.outcomes if outcome.status == "failed"]

    def check_complete(self) -> None:
        """For a caller that goes on to read the runs."""
        if self.failures:
            causes = "; ".join(dict.fromkeys(f"{outcome.name}: {outcome.note}" for outcome in self.failures[:3]))
            raise SarahLabError(f"{len(self.failures)} job(s) failed, and the others are tracked. {causes}")
        if self.is_waiting:
            raise SarahLabError(_unavailable())

    def report(self, origin: Origin) -> None:
        """For a command: a table, and an exit status."""
        if self.size == 1 and self.failures:
            raise SarahLabError(self.failures[0].note)
        print("", summary(self.outcomes), "", *_where_to_look(self, origin), sep="\n", flush=True)
        for cause, (first, *others) in grouped(self.failures, lambda outcome: outcome.note).items():
            more = f" and {len(others)} more job(s)" if others else ""
            print(f"error: {first.name}{more}: {cause}", file=sys.stderr)
        if self.is_waiting:
            print(f"note: {_unavailable()}", file=sys.stderr)
        if self.failures or self.is_waiting:
            raise SystemExit(FAILED if self.failures else NOT_UPLOADED)


class Runner:
    """The one way to run jobs. Without a ``launch`` they run in this process, one after another.

    A command may run several batches. What it has read or said in one is not read or said again.
    """

    def __init__(
        self, probes: Sequence[Probe], origin: Origin, launch: Launch | None = None, is_quiet: bool = False
    ) -> None:
        self._probes, self._origin, self._is_quiet = probes, origin, is_quiet
        self._launch = launch or self._run_here
        self._finished: dict[str, list[StoredRun]] = {}  # by experiment
        self._problems: dict[str, str] = {}  # the content of each, when it was first built
        self._said: set[str] = set()

    def run(self, configs: Sequence[JobConfig]) -> Batch:
        store = open_store(tracking_uri())
        self._note(upload_pending(store))
        asked, outcomes = self._resolve(configs)
        self._note(notice for job in asked.values() for notice in job.notices)
        jobs = _distinct(asked)
        experiments = {job.config.experiment for job in jobs.values()}
        for experiment in experiments:
            self._note([*store.open_experiment(experiment), *_unused_variables(experiment)])

        finished = _finished(store, jobs, self._finished)
        _mark_asked_for(store, jobs, finished)
        outcomes |= {k: Outcome.found(jobs[k], run) for k, run in finished.items()}
        todo = {k: job for k, job in jobs.items() if k not in outcomes}
        _record_skipped(store, self._origin.sweep, finished.values(), has_work=bool(todo))
        if len(configs) > 1 and not self._is_quiet:
            print(f"{len(todo)} job(s) to run, {len(jobs) - len(todo)} already finished", file=sys.stderr, flush=True)
        if todo:
            self._note(_compile(todo.values()))
            outcomes |= self._launch_timed(store, todo) if _are_timed(todo) else _launch(store, todo, self._launch)
        with suppress(StoreError):
            if any(outcome.note == "kept" for outcome in outcomes.values()) and not server_has_hung(self._origin.sweep):
                self._note(upload_pending(store))

        outcomes |= _named(jobs, outcomes)
        return Batch(
            size=len(configs),
            outcomes=[outcomes[k] for k in sorted(outcomes)],
            identities=[job.identity for job in asked.values()],
            by_identity={job.identity: outcomes[k] for k, job in jobs.items()},
            experiments=experiments,
            is_waiting=any(outcomes[k].note == "kept" and is_pending(job.identity) for k, job in todo.items()),
        )

    def _launch_timed(self, store: Store, jobs: Mapping[int, Job]) -> dict[int, Outcome]:
        """The methods take turns, so that a busy spell on the machine falls on all alike."""
        self._note(["runs that are timed are made one at a time in this process, whichever the launcher"])
        return _launch(store, dict(sorted(jobs.items(), key=lambda item: item[1].config.seed)), self._run_here)

    def resolve_all(self, configs: Sequence[JobConfig]) -> list[Job]:
        """For a caller that starts nothing if any job is wrong."""
        jobs, failures = self._resolve(configs)
        if failures:
            raise SarahLabError(failures[min(failures)].note)
        return list(jobs.values())

    def _resolve(self, configs: Sequence[JobConfig]) -> tuple[dict[int, Job], dict[int, Outcome]]:
        """The jobs and the failures, by position. This fills the caches once, before any worker starts."""
        jobs, failures = dict[int, Job](), dict[int, Outcome]()
        unbuildable: dict[str, str] = {}  # so that a missing file is not waited for once per job
        for k, config in enumerate(tqdm(configs, desc="Preparing", unit=" jobs", delay=2, leave=False, disable=None)):
            try:
                self._build_problem(config, unbuildable)
                jobs[k] = Job.resolve(config, self._probes)
            except FAULTS as error:
                failures[k] = Outcome(" ".join(config.overrides) or config.algo_name, "failed", {}, explain(error))
        return jobs, failures

    def _build_problem(self, config: JobConfig, unbuildable: dict[str, str]) -> None:
        problem = repr((config.problem_target, config.problem_options, config.data))
        if problem in unbuildable:
            raise SarahLabError(unbuildable[problem])
        try:
            instance = build_instance(config)
            if self._problems.setdefault(problem, instance.content) != instance.content:
                raise changed_in_mid_sweep(f"the data of {instance.dataset_name or config.problem_name}")
        except SarahLabError as error:
            unbuildable[problem] = str(error)
            raise

    def _run_here(self, jobs: Sequence[Job]) -> list[Outcome | BaseException]:
        outcomes: list[Outcome | BaseException] = []
        for job in tqdm(jobs, desc="Running", unit=" jobs", leave=False, disable=len(jobs) == 1 or self._is_quiet):
            try:
                outcomes.append(
                    run_job(job.config, self._probes, self._origin, job.plan, shows_progress=len(jobs) == 1)
                )
            except SarahLabError as error:
                outcomes.append(error)
        return outcomes

    def _note(self, lines: Iterable[str]) -> None:
        for line in lines:
            if line not in self._said:
                self._said.add(line)
                tqdm.write(f"note: {line}", file=sys.stderr)


def _are_timed(jobs: Mapping[int, Job]) -> bool:
    return any(job.is_timed for job in jobs.values())


def _unavailable() -> str:
    return f"the store is unavailable; results are kept in {pending_dir()}, and the next run uploads them"


def _where_to_look(batch: Batch, origin: Origin) -> list[str]:
    uri = tracking_uri()
    pages = [shown_address(uri) if is_server(uri) else command("ui")]
    if is_server(uri) and not batch.is_waiting:
        with suppress(StoreError):
            pages = [link(open_store(uri), pages[0], experiment) for experiment in sorted(batch.experiments)]
    has_new_runs = any(outcome.configuration and outcome.note != "skipped" for outcome in batch.outcomes)
    listing = [f"List the new runs: {command('runs', 'list', origin.sweep)}"] if has_new_runs else []
    return [*listing, *(f"Browse the runs: {page}" for page in pages)]


def _unused_variables(experiment: str) -> Iterator[str]:
    if os.environ.get("MLFLOW_EXPERIMENT_NAME") not in (None, "", experiment):
        yield f"MLFLOW_EXPERIMENT_NAME is only a default; these runs go to the experiment {experiment}"
    if os.environ.get("MLFLOW_EXPERIMENT_ID"):
        yield f"MLFLOW_EXPERIMENT_ID is not used; these runs go to the experiment {experiment}"


def _compile(jobs: Iterable[Job]) -> Iterator[str]:
    """Outside algorithms, once and before any worker starts. Yields a notice for each that stays in Python."""
    for job in {(job.config.algo_target, job.instance.id, job.config.compile): job for job in jobs}.values():
        with suppress(*FAULTS):  # the job itself will report it
            if notice := job.compilation().notice:
                yield notice


def _named(jobs: Mapping[int, Job], outcomes: Mapping[int, Outcome]) -> dict[int, Outcome]:
    """With names that tell the jobs apart."""
    named, telling = {}, differences(jobs)
    for k, job in jobs.items():
        ending = f" | {telling[k]}" if k in telling else ""
        name, configuration = job.name + ending, job.configuration + ending
        named[k] = replace(outcomes[k], name=name, configuration=configuration, is_uncertified=job.is_uncertified)
    return named


def _distinct(jobs: Mapping[int, Job]) -> dict[int, Job]:
    first: dict[tuple[str, str], int] = {}
    for k, job in jobs.items():
        first.setdefault((job.config.experiment, job.identity), k)
    return {k: jobs[k] for k in first.values()}


def _finished(store: Store, jobs: Mapping[int, Job], known: dict[str, list[StoredRun]]) -> dict[int, StoredRun]:
    """The newest finished run of each job that is not forced. ``known`` remembers them by experiment."""
    jobs = {k: job for k, job in jobs.items() if not job.config.given["force"]}
    finished = {}
    for experiment in {job.config.experiment for job in jobs.values()}:
        positions = {job.identity: k for k, job in jobs.items() if job.config.experiment == experiment}
        if experiment in known:  # a job that finished since is found by its worker
            runs = known[experiment]
        elif len(positions) == 1:
            runs = store.jobs(experiment, next(iter(positions)), "FINISHED")
        else:
            runs = known[experiment] = store.jobs(experiment, state="FINISHED")
        for run in reversed(runs):
            if run.identity in positions:
                finished[positions[run.identity]] = run
    return finished


def _record_skipped(store: Store, sweep: str, skipped: Iterable[StoredRun], has_work: bool) -> None:
    """So that the sweep can be exported whole. A command that computes nothing leaves no sweep, and writes nothing."""
    _SKIPPED_SO_FAR.setdefault(sweep, []).extend(skipped)
    if has_work:
        _WITH_WORK.add(sweep)
    if sweep in _WITH_WORK:
        mark_skipped(store, _SKIPPED_SO_FAR.pop(sweep), sweep)


def _mark_asked_for(store: Store, jobs: Mapping[int, Job], finished: Mapping[int, StoredRun]) -> None:
    """Tell analysis that these runs' versions are the ones in use, though others may have been run since.

    One run can speak for all that share its experiment, algorithm, problem and data. A new look goes to every run.
    """
    speakers = {}
    for k in finished:
        config, fingerprint = jobs[k].config, jobs[k].fingerprint
        algorithm = (config.algo_name, config.algo_target, fingerprint.probe_version)
        speakers[config.experiment, algorithm, fingerprint.problem_id, config.data] = k
    with suppress(StoreError):  # a store that cannot be written to still has the results
        for k in speakers.values():
            store.set_tags(finished[k].run_id, {Tag.LAST_ASKED: str(now()), **as_it_is_now(jobs[k])})
        for k, run in finished.items():
            if not (look := look_of(jobs[k].config)).items() <= run.tags.items():
                store.set_tags(run.run_id, look)


def _launch(store: Store, jobs: Mapping[int, Job], launch: Launch) -> dict[int, Outcome]:
    try:
        results = dict(zip(jobs, launch(list(jobs.values())), strict=True))
    except BaseException as error:
        with suppress(StoreError):  # a launcher kills its workers before they can mark their runs
            for experiment in {job.config.experiment for job in jobs.values()}:
                mark_abandoned(experiment, [job.identity for job in jobs.values()])
        if not isinstance(error, Exception):
            raise
        cause = SarahLabError(f"not finished when the launcher stopped: {first_line(error)}")
        done = _finished(store, jobs, {})
        results = {k: Outcome.found(jobs[k], done[k], note="") if k in done else cause for k in jobs}
    return {
        k: result if isinstance(result, Outcome) else Outcome(jobs[k].name, "failed", {}, first_line(result))
        for k, result in results.items()
    }
