"""Reading finished runs and their curves. Which of them belong together is for analysis to decide."""

from collections.abc import Iterable, Sequence
from functools import cached_property

from sarahlab.core.errors import SarahLabError, suggest
from sarahlab.core.facts import decode, read_param
from sarahlab.core.run import Run
from sarahlab.core.schema import Tag, Value
from sarahlab.tracking.formats import upgraded
from sarahlab.tracking.location import tracking_uri
from sarahlab.tracking.paths import as_stored
from sarahlab.tracking.record import SKIPPED_BY, History, RunFilter, StoredRun
from sarahlab.tracking.store import open_store
from sarahlab.tracking.summaries import StoredComparison, stored_comparisons

# FINISHED is the last thing written, so such a run is whole.
_WHOLE = RunFilter(Tag.FORMAT, state="FINISHED")


class RunSource:
    """Reads each run and each curve from the store once."""

    def __init__(self, uri: str | None = None) -> None:
        self.store = open_store(tracking_uri(uri), create=False)
        self.uri = self.store.uri
        self.experiments = self.store.experiments()
        self._runs: dict[str, list[Run]] = {}
        self._histories: dict[tuple[str, str], History] = {}

    def runs(self, experiments: str | Sequence[str] | None = None) -> list[Run]:
        """Newest first, and of every version. By default from all experiments."""
        names = [experiments] if isinstance(experiments, str) else experiments
        runs = [run for name in dict.fromkeys(self.experiments if names is None else names) for run in self._of(name)]
        return sorted(runs, key=lambda run: run.started, reverse=True)

    def history(self, run: Run, metric: str) -> History:
        """Empty if the run lacks the metric, or kept only its final value."""
        self.read_ahead([run], metric)
        return self._histories.get((run.run_id, metric), {})

    def read_ahead(self, runs: Iterable[Run], metric: str) -> None:
        """Many curves are read much faster together."""
        having = (run for run in runs if metric in run.final and not run.final_only)
        wanted = [run.run_id for run in having if (run.run_id, metric) not in self._histories]
        if wanted:
            for run_id, history in zip(wanted, self.store.histories(wanted, str(metric)), strict=True):
                self._histories[run_id, metric] = history

    @cached_property
    def comparisons(self) -> dict[str, StoredComparison]:
        return stored_comparisons(self.store)

    def _of(self, experiment: str) -> list[Run]:
        if experiment not in self.experiments:
            raise SarahLabError(f"there is no experiment {experiment}; {suggest(experiment, self.experiments)}")
        if experiment not in self._runs:
            found = self.store.runs([self.experiments[experiment]], _WHOLE)
            self._runs[experiment] = [read_run(run, experiment) for run in found if Tag.IDENTITY in run.tags]
        return self._runs[experiment]


def read_run(stored: StoredRun, experiment: str) -> Run:
    stored.check_format()
    tags = {key: value for key, value in stored.tags.items() if not key.startswith(("mlflow.", SKIPPED_BY))}
    texts = {name: as_stored(text) for name, text in stored.params.items()}  # up to format 3, paths were as typed
    params = {name: read_param(name, text, tags) for name, text in texts.items()}
    columns: dict[str, Value] = {**tags, **stored.metrics, **params}
    columns |= {"run_id": stored.run_id, "experiment": experiment, "name": stored.name, "started": stored.started}
    run = Run(
        **decode(texts, tags),
        run_id=stored.run_id,
        experiment=experiment,
        started=stored.started,
        last_asked=int(tags.get(Tag.LAST_ASKED, stored.started)),
        final=stored.metrics,
        columns=columns,
    )
    return upgraded(run)
