"""Care of the embedded store: creating, migrating and moving it."""

import re
import sqlite3
import tempfile
import weakref
from contextlib import closing, suppress
from importlib.metadata import version
from pathlib import Path
from typing import Any

import mlflow.db
import numpy as np
import sqlalchemy
from filelock import FileLock
from mlflow import MlflowClient

from sarahlab.core.errors import SarahLabError
from sarahlab.core.files import make_dir
from sarahlab.provenance.cache import Entry, cached
from sarahlab.tracking import artifacts
from sarahlab.tracking.location import sqlite_uri

_FOLLOWED: set[Path] = set()  # the databases that this process has opened
_CONNECTIONS: weakref.WeakSet[Any] = weakref.WeakSet()  # in MLflow's pools, to any SQLite file


def lock(database: Path) -> FileLock:
    return FileLock(make_dir(database.parent) / f".{database.name}.lock")


def create(database: Path) -> None:
    """It appears whole or not at all, whoever else is creating it."""
    with lock(database):
        if not database.exists() or not database.stat().st_size:
            draft = _empty_draft(database)
            draft.write_bytes(_blank_store()[0]["file"].tobytes())
            with suppress(sqlite3.OperationalError), closing(sqlite3.connect(draft)) as connection, connection:
                location = (database.parent / artifacts.FOLDER / "0").as_uri()
                connection.execute("UPDATE experiments SET artifact_location = ?", (location,))  # MLflow's Default
            draft.replace(database)


def _blank_store() -> Entry:
    """A store as this MLflow makes it, and the revision of its tables. Making one takes seconds, so it is cached."""

    def make() -> Entry:
        with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
            MlflowClient(sqlite_uri(database := Path(folder, "mlflow.db"))).search_experiments()
            return {"file": np.fromfile(database, np.uint8)}, {"revision": _revision(database)}

    return cached("stores", version("mlflow"), make)


def _revision(database: Path) -> str | None:
    """None if it cannot be told. MLflow will then say what is wrong."""
    with suppress(sqlite3.Error), closing(sqlite3.connect(database, timeout=1)) as connection:
        return " ".join(revision for (revision,) in connection.execute("SELECT version_num FROM alembic_version"))
    return None


def migrate(database: Path) -> None:
    """Bring an older MLflow's store up to date.

    MLflow's migrations survive neither a race nor a kill. So a copy is migrated, and written back in one transaction.
    """
    if _is_up_to_date(database):
        return
    with lock(database), closing(sqlite3.connect(database, timeout=60)) as original:
        if _is_up_to_date(database):  # another command has done it meanwhile
            return
        original.executescript("PRAGMA locking_mode = EXCLUSIVE; BEGIN EXCLUSIVE; COMMIT")  # until it is closed
        draft = _empty_draft(database)
        try:
            with closing(sqlite3.connect(draft)) as copy:
                original.backup(copy)
                mlflow.db.commands.main(["upgrade", sqlite_uri(draft)], standalone_mode=False)  # `mlflow db upgrade`
                copy.backup(original)
        except Exception as error:
            if "Can't locate revision" not in str(error):
                raise
            newer = f"{database} was written by a newer MLflow than {version('mlflow')}; upgrade MLflow"
            raise SarahLabError(newer) from None
        finally:
            draft.unlink()


def _is_up_to_date(database: Path) -> bool:
    return _revision(database) in (None, _blank_store()[1]["revision"])


def follow(database: Path) -> None:
    """From now on MLflow reconnects if this file is replaced, as when a user deletes ``outputs/`` under a notebook."""
    _FOLLOWED.add(database.resolve())


def disconnect(database: Path) -> None:
    """MLflow has no call that closes its connections. It makes new ones when it needs them."""
    for record in list(_CONNECTIONS):
        if record.info.get("sarahlab_file", (None,))[0] == database.resolve():
            record.close()


def file_id(database: Path) -> int | None:
    try:
        return database.stat().st_ino
    except OSError:
        return None


@sqlalchemy.event.listens_for(sqlalchemy.Pool, "connect")
def _note_the_file(connection: Any, record: Any) -> None:
    if isinstance(connection, sqlite3.Connection):
        file = Path(connection.execute("PRAGMA database_list").fetchone()[2]).resolve()
        record.info["sarahlab_file"] = (file, file_id(file))
        _CONNECTIONS.add(record)


@sqlalchemy.event.listens_for(sqlalchemy.Pool, "checkout")
def _drop_a_connection_to_a_deleted_file(_connection: Any, record: Any, _proxy: Any) -> None:
    file, opened = record.info.get("sarahlab_file", (None, None))
    if file in _FOLLOWED and file_id(file) != opened:
        raise sqlalchemy.exc.DisconnectionError


def _empty_draft(database: Path) -> Path:
    draft = database.with_name(f".{database.name}.draft")
    for leftover in (draft, draft.with_name(f"{draft.name}-journal")):
        leftover.unlink(missing_ok=True)
    return draft


def relocate(database: Path) -> None:
    """MLflow stores absolute artifact paths and has no call to change them, so a moved store loses its files."""
    # A read-only copy stays as it is: its metrics, which are all that analysis reads, are in the database.
    with suppress(sqlite3.OperationalError):
        _move_artifacts(database, (database.parent / artifacts.FOLDER).as_uri())


def forget_location(database: Path) -> None:
    """Leave in a closed store no trace of where it is. It is relocated when it is next opened."""
    _move_artifacts(database, f"file:outputs/{artifacts.FOLDER}")
    with closing(sqlite3.connect(database)) as connection:
        connection.execute("VACUUM")  # free pages keep what was overwritten


def _move_artifacts(database: Path, folder_uri: str) -> None:
    with closing(sqlite3.connect(database, timeout=1)) as connection, connection:
        for key, old in connection.execute("SELECT experiment_id, artifact_location FROM experiments").fetchall():
            ours = re.fullmatch(artifacts.EXPERIMENT, old)  # of its first name, if it was renamed
            if ours and old != (new := f"{folder_uri}/{ours[1]}"):
                connection.execute("UPDATE experiments SET artifact_location = ? WHERE experiment_id = ?", (new, key))
                connection.execute(
                    "UPDATE runs SET artifact_uri = replace(artifact_uri, ?, ?) WHERE experiment_id = ?",
                    (old, new, key),
                )
