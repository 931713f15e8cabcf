"""Run one job into the store, so that no result is lost and none is computed twice."""

import traceback
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

from filelock import FileLock, Timeout

from sarahlab.core.errors import SarahLabError, first_line
from sarahlab.core.files import make_dir, outputs_dir, place_of_fault, write_text
from sarahlab.core.probe import Probe
from sarahlab.core.schema import Tag
from sarahlab.pipeline.describe import describe
from sarahlab.pipeline.job import Job
from sarahlab.pipeline.job_config import JobConfig
from sarahlab.pipeline.measure import measure
from sarahlab.pipeline.plugins import sources_of
from sarahlab.provenance.digests import digest
from sarahlab.tracking import pending
from sarahlab.tracking.credentials import with_shown_addresses, without_credentials
from sarahlab.tracking.location import tracking_uri
from sarahlab.tracking.record import Origin, Record, StoredRun, now
from sarahlab.tracking.store import Store, StoreError, StoreTimeout, open_store
from sarahlab.tracking.sweeps import mark_skipped

FAULTS = (Exception, SystemExit)  # a user's code that calls sys.exit() ends its own job, not the command

# What this process has learnt in the course of a sweep, by the sweep's id.
_TIMED_OUT: set[str] = set()  # the server has hung once, so no further job waits for it
_CANNOT_KEEP: dict[str, str] = {}  # why a result was lost, so that no further job is computed in vain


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
    if origin.sweep in _CANNOT_KEEP:
        raise SarahLabError(_CANNOT_KEEP[origin.sweep])
    try:
        job = Job.resolve(config, probes)
        if plan is not None:
            job.check_against(plan)
        return _execute(job, origin, shows_progress)
    except FAULTS as error:
        raise SarahLabError(explain(error)) from None  # one line, and it can be pickled


def _execute(job: Job, origin: Origin, shows_progress: bool) -> Outcome:
    # Another command may be running the same job. Wait for it, and then find its run.
    with _lock(job.config.experiment, job.identity):
        record = Record.of(job.config.experiment, job.name, describe(job))
        record.tags |= origin.tags
        with suppress(StoreError), _store_for(record) as store:  # without it the result will be kept on disk
            for run in store.jobs(job.config.experiment, job.identity):
                if run.state == "FINISHED" and not job.config.given["force"]:
                    mark_skipped(store, [run], origin.sweep)
                    return Outcome.found(job, run)
                if run.state == "RUNNING":
                    store.mark_killed(run.run_id)
            store.begin(record)
        try:
            measure(job, record, shows_progress)
            for code in job.codes:
                code.check_unchanged()
            record.artifacts |= sources_of(job.codes)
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


def explain(error: BaseException) -> str:
    """One line. For a fault in code, ours or the user's, it says where, and where the traceback is."""
    if isinstance(error, SarahLabError):
        return with_shown_addresses(str(error))  # it may quote the error of a user's measure
    if isinstance(error, MemoryError):
        return "out of memory"
    text = without_credentials("".join(traceback.format_exception(error)))
    log, where = outputs_dir() / "failures" / f"{digest(text)}.txt", place_of_fault(error)
    with suppress(OSError, SarahLabError):  # the disk may be full
        write_text(log, text)
        where += f"; see {log.relative_to(Path.cwd())}"
    return f"{type(error).__name__}: {_cause(error)} ({where})"


def _cause(error: BaseException) -> str:
    if isinstance(error, SystemExit):
        return without_credentials(f"the job's code called sys.exit({'' if error.code is None else repr(error.code)})")
    return without_credentials(first_line(error))


def _lock(experiment: str, identity: str) -> FileLock:
    return FileLock(make_dir(outputs_dir() / ".locks") / digest([experiment, identity]))


def server_has_hung(sweep: str) -> bool:
    return sweep in _TIMED_OUT


@contextmanager
def _store_for(record: Record) -> Iterator[Store]:
    if server_has_hung(record.tags[Tag.SWEEP]):
        raise StoreError("the server does not answer")
    try:
        yield open_store(tracking_uri())
    except StoreTimeout:
        _TIMED_OUT.add(record.tags[Tag.SWEEP])
        raise


def _deliver(record: Record) -> bool:
    try:
        with _store_for(record) as store:
            store.finish(record)
    except BaseException as error:  # Ctrl-C too: the result is computed, so it is kept
        _keep(record)
        if not isinstance(error, StoreError):
            raise
        return False
    return True


def _keep(record: Record) -> None:
    try:
        pending.keep(record)
    except (OSError, SarahLabError) as error:
        cause = getattr(error, "strerror", None) or error
        lost = f"a result could not be written to {outputs_dir()} ({cause}), so the sweep has stopped"
        _CANNOT_KEEP[record.tags[Tag.SWEEP]] = f"{lost}; once that is mended, the same command goes on"
        raise SarahLabError(_CANNOT_KEEP[record.tags[Tag.SWEEP]]) from None


def _abandon(record: Record, error: BaseException) -> None:
    failed = isinstance(error, FAULTS)
    record.tags |= {Tag.STATUS: "failed", Tag.ERROR: _cause(error)} if failed else {Tag.STATUS: "interrupted"}
    record.metrics, record.artifacts, record.ended = [], {}, now()
    if record.run_id is not None:
        with suppress(StoreError), _store_for(record) as store:
            store.finish(record, "FAILED" if failed else "KILLED")
