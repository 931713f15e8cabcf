"""The sweeps in a store, and deleting and copying their runs.

A sweep is the runs that one command computed. Those that it skipped belong to another, and have a tag that names it.
"""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from sarahlab.core.schema import Tag
from sarahlab.provenance.digests import digest
from sarahlab.tracking.record import SKIPPED_BY, SWEEP_DIGITS, History, Record, RunFilter, StoredRun, inside_a_folder
from sarahlab.tracking.store import Store


@dataclass(frozen=True)
class Sweep:
    id: str
    command: str | None  # None for an experiment's runs of format 1, which count as one sweep
    experiments: list[str]
    records: list[StoredRun]  # in any state, oldest first, with that of its comparison if it made one

    @property
    def runs(self) -> list[StoredRun]:
        return [record for record in self.records if Tag.IDENTITY in record.tags]


def sweeps_in(store: Store) -> list[Sweep]:
    """Oldest first."""
    names = {key: name for name, key in store.experiments().items()}
    by_sweep: dict[str, list[StoredRun]] = defaultdict(list)
    for run in reversed(store.runs(list(names), RunFilter(Tag.FORMAT))):
        if Tag.ANALYSIS not in run.tags:
            by_sweep[run.tags.get(Tag.SWEEP) or digest(run.experiment_id)[:SWEEP_DIGITS]].append(run)
    return [
        Sweep(key, runs[0].tags.get(Tag.COMMAND), sorted({names[run.experiment_id] for run in runs}), runs)
        for key, runs in by_sweep.items()
    ]


def mark_skipped(store: Store, runs: Iterable[StoredRun], sweep: str) -> None:
    for run in runs:
        if run.tags.get(Tag.SWEEP) != sweep:
            store.set_tags(run.run_id, {SKIPPED_BY + sweep: "True"})


def skipped_by(sweep: str, sweeps: Iterable[Sweep]) -> list[StoredRun]:
    return [run for other in sweeps for run in other.runs if SKIPPED_BY + sweep in run.tags]


def delete(store: Store, runs: Iterable[StoredRun]) -> None:
    """MLflow only marks them, and can restore them."""
    with store.session() as client:
        for run in runs:
            client.delete_run(run.run_id)


def copy_run(
    run: StoredRun, experiment: str, artifacts: Mapping[str, bytes], histories: Mapping[str, History], copy: Store
) -> None:
    """Into a new embedded store. The copy has the run's id, by which figures know it."""
    run_id = inside_a_folder(run.run_id)  # it names the folder of the artifacts
    record = Record(experiment, run.name, run.params, run.tags, started=run.started, ended=run.ended or run.started)
    copy.begin(record)
    copy.give_id(record, run_id)
    record.artifacts = dict(artifacts)
    for metric, history in histories.items():
        record.metrics += [(metric, value, step) for step, value in history.items()]
    copy.finish(record)
