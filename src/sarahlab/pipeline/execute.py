"""Run one job into the store, so that no result is lost and none is computed twice."""

import traceback
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass

from filelock import FileLock, Timeout

from sarahlab.core.errors import SarahLabError, first_line
from sarahlab.core.files import make_dir, outputs_dir, place_of_fault
from sarahlab.core.probe import Probe
from sarahlab.core.schema import Tag
from sarahlab.pipeline.describe import describe
from sarahlab.pipeline.job import Job
from sarahlab.pipeline.job_config import JobConfig
from sarahlab.pipeline.measure import measure
from sarahlab.pipeline.plugins import load
from sarahlab.provenance.digests import digest
from sarahlab.tracking import pending
from sarahlab.tracking.location import tracking_uri
from sarahlab.tracking.record import Origin, Record, StoredRun, now
from sarahlab.tracking.store import StoreError, open_store


@dataclass(frozen=True)
class Outcome:
    """One line of a sweep's table."""

    name: str
    status: str
    metrics: Mapping[str, float]
    note: str = ""  # "skipped", "kept" or, if the status is "failed", the cause
    configuration: str = ""  # the name without the seed, if the job could be resolved
    is_uncertified: bool = False  # its F*

    @classmethod
    def found(cls, job: Job, run: StoredRun, note: str = "skipped") -> "Outcome":
        return cls(job.name, run.tags.get(Tag.STATUS, ""), run.metrics, note)


def run_job(
    config: JobConfig, probes: Sequence[Probe], origin: Origin, plan: str | None, shows_progress: bool = False
) -> Outcome:
    """``plan`` is None where nothing was planned, as when Optuna's sweeper chooses the jobs."""
    try:
        job = Job.resolve(config, probes)
        if plan is not None:
            job.check_against(plan)
        return _execute(job, origin, shows_progress)
    except Exception as error:
        raise SarahLabError(explain(error)) from None  # one line, and it can be pickled


def _execute(job: Job, origin: Origin, shows_progress: bool) -> Outcome:
    # Another command may be running the same job. Wait for it, and then find its run.
    with _lock(job.config.experiment, job.identity):
        record = Record.of(job.config.experiment, job.name, describe(job))
        record.tags |= origin.tags
        with suppress(StoreError):  # the result will be kept on disk
            store = open_store(tracking_uri())
            for run in store.jobs(job.config.experiment, job.identity):
                if run.state == "FINISHED" and not job.config.given["force"]:
                    return Outcome.found(job, run)
                if run.state == "RUNNING":
                    store.mark_killed(run.run_id)
            store.begin(record)
        try:
            measure(job, record, shows_progress)
            for code in map(load, (job.config.algo_target, job.config.problem_target, *job.config.measures.values())):
                code.check_late_imports()
                record.artifacts |= code.sources
        except BaseException as error:
            _abandon(record, error)
            raise
        record.ended = now()
        note = "" if _deliver(record) else "kept"
    return Outcome(job.name, record.tags[Tag.STATUS], {name: value for name, value, _ in record.metrics}, note)


def mark_abandoned(experiment: str, identities: Iterable[str]) -> None:
    """Mark as killed those runs of these jobs that are RUNNING although no process holds their lock."""
    store, ours = open_store(tracking_uri()), set(identities)
    for run in store.jobs(experiment, state="RUNNING"):
        if run.identity in ours:
            with suppress(Timeout), _lock(experiment, run.identity).acquire(timeout=0.3):
                if run.run_id in {again.run_id for again in store.jobs(experiment, run.identity, "RUNNING")}:
                    store.mark_killed(run.run_id)


def explain(error: Exception) -> str:
    """One line. For a fault in code, ours or the user's, it says where, and where the traceback is."""
    if isinstance(error, SarahLabError):
        return str(error)
    if isinstance(error, MemoryError):
        return "out of memory"
    text = "".join(traceback.format_exception(error))
    log = make_dir(outputs_dir() / "failures") / f"{digest(text)}.txt"
    log.write_text(text, encoding="utf-8")
    return f"{type(error).__name__}: {first_line(error)} ({place_of_fault(error)}; see {log})"


def _lock(experiment: str, identity: str) -> FileLock:
    return FileLock(make_dir(outputs_dir() / ".locks") / digest([experiment, identity]))


def _deliver(record: Record) -> bool:
    try:
        open_store(tracking_uri()).finish(record)
    except BaseException as error:  # Ctrl-C too: the result is computed, so it is kept
        pending.keep(record)
        if not isinstance(error, StoreError):
            raise
        return False
    return True


def _abandon(record: Record, error: BaseException) -> None:
    failed = isinstance(error, Exception)
    record.tags |= {Tag.STATUS: "failed", Tag.ERROR: first_line(error)} if failed else {Tag.STATUS: "interrupted"}
    record.metrics, record.artifacts, record.ended = [], {}, now()
    if record.run_id is not None:
        with suppress(StoreError):
            open_store(tracking_uri()).finish(record, "FAILED" if failed else "KILLED")
