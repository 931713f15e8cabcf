"""Tracked runs as tidy pandas frames."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import pandas as pd
from mlflow.entities import Run

from sarahlab.core.errors import SarahLabError, suggest
from sarahlab.tracking.location import tracking_uri
from sarahlab.tracking.record import CONFIGURATION, FORMAT, FORMAT_VERSION, IDENTITY, PROBLEM, STATUS
from sarahlab.tracking.store import Store, open_store

WHOLE = f"attributes.status = 'FINISHED' AND tags.{FORMAT} LIKE '%'"
CURVE_METRICS = ("objective", "suboptimality", "grad_norm_sq", "seconds")
BUDGET_COLUMNS = ("max_passes", "max_outer_loops", "max_iterations", "tol")
_ALWAYS = (
    *("run_id", "experiment", "name", "algo", "dataset", "problem", "seed", STATUS, PROBLEM, CONFIGURATION),
    *(
        "n",
        "d",
        "L",
        "eta",
        "m",
        "b",
        "gamma",
        "sampling",
        "f_star",
        "solver_version",
        "checkpoint_every",
        "held_to",
        "theory",
        "repeats",
        "mu",
        *BUDGET_COLUMNS,
    ),
)
_TEXT = {"algo", "dataset", "problem", "data_sha256", "algo_code", "problem_code", "dataset.label"}


class TrackedRuns(NamedTuple):
    runs: pd.DataFrame  # a row per run: params, tags and the last value of each metric
    curves: pd.DataFrame  # a row per run and checkpoint: run_id, grad_evals, passes and the metrics


def load_runs(
    experiment: str | Sequence[str] | None = None,
    where: Mapping[str, Any] | None = None,
    metrics: Sequence[str] = CURVE_METRICS,
    uri: str | None = None,
) -> TrackedRuns:
    """Whole runs only, and of several runs of one configuration and seed only the newest.

    ``where`` maps a column to a value or a list of values. A setting matches as resolved or as typed,
    so both ``{"eta": 0.1}`` and ``{"eta": "0.5/L"}`` work. ``uri`` defaults to that of the pipeline.
    """
    source = RunSource(uri)
    runs = newest(select(source.runs(experiment), where or {}))
    return TrackedRuns(runs, source.curves(runs, [metrics] if isinstance(metrics, str) else metrics))


class RunSource:
    """Reads each run and each curve from the store once."""

    def __init__(self, uri: str | None = None) -> None:
        self._store: Store = open_store(tracking_uri(uri), create=False)
        self.uri = self._store.uri
        self.experiments = self._store.experiments()
        self._rows: dict[str, list[dict[str, Any]]] = {}
        self._histories: dict[tuple[str, str], dict[int, float]] = {}

    def runs(self, experiment: str | Sequence[str] | None = None, missing_ok: bool = False) -> pd.DataFrame:
        """Newest first."""
        names = list(
            self.experiments if experiment is None else [experiment] if isinstance(experiment, str) else experiment
        )
        for name in names:
            if name not in self.experiments and not missing_ok:
                raise SarahLabError(f"there is no experiment {name}; {suggest(name, self.experiments)}")
            if name not in self._rows:
                found = self._store.runs([self.experiments[name]], WHOLE) if name in self.experiments else []
                self._rows[name] = [_row(run, name) for run in found if IDENTITY in run.data.tags]
        frame = pd.DataFrame([row for name in names for row in self._rows[name]])
        frame = frame.reindex(columns=list(dict.fromkeys([*_ALWAYS, "started", *frame.columns])))
        return frame.sort_values("started", ascending=False, kind="stable", ignore_index=True)

    def curves(self, runs: pd.DataFrame, metrics: Iterable[str]) -> pd.DataFrame:
        wanted = [metric for metric in dict.fromkeys(metrics) if metric not in ("grad_evals", "passes")]
        rows = []
        for run in runs.reindex(columns=["run_id", "n", *wanted]).to_dict("records"):
            histories = [self.history(run["run_id"], name) if pd.notna(run[name]) else {} for name in wanted]
            for step in sorted(set().union(*histories)):
                rows.append(
                    [run["run_id"], step, step / run["n"], *(points.get(step, math.nan) for points in histories)]
                )
        return pd.DataFrame(rows, columns=["run_id", "grad_evals", "passes", *wanted])

    def history(self, run_id: str, metric: str) -> dict[int, float]:
        """Values by gradient evaluations."""
        if (run_id, metric) not in self._histories:
            self._histories[run_id, metric] = self._store.history(run_id, metric)
        return self._histories[run_id, metric]


def newest(runs: pd.DataFrame) -> pd.DataFrame:
    """No seed counts twice, whether it was forced, measured differently or run in two experiments."""
    return runs.drop_duplicates([CONFIGURATION, "seed"]).reset_index(drop=True)


def of_newest_solver(runs: pd.DataFrame) -> pd.DataFrame:
    versions = runs["solver_version"].astype(object).fillna("")
    return runs[versions == versions.groupby(runs[CONFIGURATION]).transform("first")]


def poolable(runs: pd.DataFrame) -> pd.DataFrame:
    """The runs that may share a curve or a mean: one a seed, of each configuration's newest solver version.

    Of a seed's runs, the one with the closest checkpoints is taken.
    """
    runs = of_newest_solver(runs)
    spacing = pd.to_numeric(runs["checkpoint_every"].astype(object).fillna(1), errors="coerce")
    spacing = spacing.fillna(0).mask(runs["checkpoint_every"] == "never", math.inf)
    return newest(runs.loc[spacing.sort_values(kind="stable").index])


def select(runs: pd.DataFrame, where: Mapping[str, Any]) -> pd.DataFrame:
    for key, wanted in where.items():
        if key not in runs and not runs.empty:
            raise SarahLabError(f"no run has a column {key}; {suggest(key, map(str, runs.columns))}")
        matches = pd.Series(False, index=runs.index)
        for value in wanted if isinstance(wanted, list | tuple | set | range) else [wanted]:
            for column in (runs[name] for name in (key, f"{key}_expr") if name in runs):
                matches |= column.astype(str) == str(value)
                if not isinstance(number := _number(str(value)), str):
                    matches |= (pd.to_numeric(column, errors="coerce") - number).abs() <= 1e-12 * abs(number)
        runs = runs[matches]
    return runs


def _row(run: Run, experiment: str) -> dict[str, Any]:
    if int(run.data.tags[FORMAT]) > FORMAT_VERSION:
        raise SarahLabError(f"run {run.info.run_id} was written by a newer sarah-lab; upgrade to read it")
    tags = {key: value for key, value in run.data.tags.items() if not key.startswith("mlflow.")}
    params = {
        key: value if key in _TEXT or key.endswith("_expr") else _number(value)
        for key, value in run.data.params.items()
    }
    head = {
        "run_id": run.info.run_id,
        "experiment": experiment,
        "name": run.info.run_name,
        "started": run.info.start_time,
    }
    return tags | run.data.metrics | params | head


def _number(text: str) -> int | float | bool | str:
    if text in ("True", "False"):
        return text == "True"
    for kind in (int, float):
        try:
            return kind(text)
        except ValueError:
            continue
    return text
