"""SQL on the tables of the embedded store, where MLflow's calls are slow or missing.

Each function gives up if the database is busy or its tables are not as expected. Its caller then does without it.
"""

import math
import sqlite3
from collections.abc import Iterable, Sequence
from contextlib import closing, suppress
from pathlib import Path
from typing import Any

import sqlalchemy

from sarahlab.tracking.record import History, RunFilter, StoredRun


def read_runs(database: Path, experiment_ids: Sequence[str], wanted: RunFilter) -> list[StoredRun] | None:
    matching, values = _matching(experiment_ids, wanted)
    try:
        with closing(sqlite3.connect(database)) as connection:
            connection.execute("BEGIN")  # so that all four tables are read at one moment

            def rows(table: str, columns: str) -> sqlite3.Cursor:
                query = f"SELECT run_uuid, {columns} FROM {table} WHERE run_uuid IN ({matching})"
                return connection.execute(query, values)

            runs = {
                run_id: StoredRun(run_id, str(experiment), name, state, started, ended, place, {}, {}, {})
                for run_id, experiment, name, state, started, ended, place in rows(
                    "runs", "experiment_id, name, status, start_time, end_time, artifact_uri"
                )
            }
            for run_id, key, value in rows("params", "key, value"):
                runs[run_id].params[key] = value
            for run_id, key, value in rows("tags", "key, value"):
                runs[run_id].tags[key] = value
            for run_id, key, value, is_nan in rows("latest_metrics", "key, value, is_nan"):
                runs[run_id].metrics[key] = math.nan if is_nan else value
    except sqlite3.Error:
        return None
    return sorted(runs.values(), key=lambda run: (-run.started, run.run_id))


def _matching(experiment_ids: Sequence[str], wanted: RunFilter) -> tuple[str, list[Any]]:
    """A query for the ids of the runs, and its values."""
    conditions = ["lifecycle_stage = 'active'", f"experiment_id IN ({', '.join('?' * len(experiment_ids))})"]
    values: list[Any] = [*experiment_ids]
    for column, value in (("key", wanted.tag.value), ("value", wanted.value), ("status", wanted.state)):
        if value is not None:
            conditions.append(f"{column} = ?")
            values.append(value)
    query = f"SELECT run_uuid FROM tags JOIN runs USING (run_uuid) WHERE {' AND '.join(conditions)}"
    return f"{query} ORDER BY start_time DESC, run_uuid LIMIT ?", [*values, wanted.newest or -1]


def read_histories(database: Path, run_ids: Sequence[str], metric: str) -> list[History] | None:
    # The plus keeps SQLite from searching by the key, which all runs share.
    query = "SELECT step, value, is_nan FROM metrics WHERE run_uuid = ? AND +key = ? ORDER BY timestamp, step, value"
    try:
        with closing(sqlite3.connect(database)) as connection:
            curves = (connection.execute(query, (run_id, metric)) for run_id in run_ids)
            return [{step: math.nan if is_nan else value for step, value, is_nan in points} for points in curves]
    except sqlite3.Error:
        return None


def add_points(database: Path, run_id: str, points: Iterable[tuple[str, float, int]], timestamp: int) -> bool:
    """Points of curves that are not their last. MLflow's own call often takes longer than the solve.

    Returns False, having written nothing, if the database is busy or its table is not as expected.
    """
    insert = "INSERT INTO metrics (key, value, step, run_uuid, timestamp, is_nan) VALUES (?, ?, ?, ?, ?, 0)"
    try:
        with closing(sqlite3.connect(database)) as connection, connection:
            connection.executemany(f"{insert} ON CONFLICT DO NOTHING", ((*row, run_id, timestamp) for row in points))
    except sqlite3.Error:
        return False
    return True


def change_id(database: Path, old: str, new: str) -> bool:
    """Of a run that has only been begun. MLflow chooses a new run's id, and has no call to change it."""
    ids = {"new": new, "old": old}
    try:
        with closing(sqlite3.connect(database)) as connection, connection:
            connection.execute("UPDATE tags SET run_uuid = :new WHERE run_uuid = :old", ids)
            connection.execute(
                "UPDATE runs SET run_uuid = :new, artifact_uri = replace(artifact_uri, :old, :new) "
                "WHERE run_uuid = :old",
                ids,
            )
    except sqlite3.Error:
        return False
    return True


def set_artifact_uri(uri: str, run_id: str, artifact_uri: str) -> None:
    """So that the UI finds a run's files. MLflow has no call for it. This one serves a shared database too."""
    update = sqlalchemy.text("UPDATE runs SET artifact_uri = :place WHERE run_uuid = :run")
    engine = sqlalchemy.create_engine(uri, poolclass=sqlalchemy.NullPool)
    with suppress(sqlalchemy.exc.SQLAlchemyError), engine.begin() as connection:
        connection.execute(update, {"place": artifact_uri, "run": run_id})
