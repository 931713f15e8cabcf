"""Results that the store could not take, kept on disk until it can."""

import json
import uuid
import zipfile
from dataclasses import asdict, replace
from pathlib import Path

from filelock import FileLock

from sarahlab.core.errors import SarahLabError
from sarahlab.core.files import atomic_write, outputs_dir
from sarahlab.core.schema import FORMAT_VERSION, Tag
from sarahlab.tracking.record import Record, inside_a_folder
from sarahlab.tracking.store import Store, StoreError, StoreTimeout

INDEX = "record.json"


def pending_dir() -> Path:
    return outputs_dir() / "pending"


def keep(record: Record) -> None:
    path = pending_dir() / f"{record.tags[Tag.IDENTITY]}-{uuid.uuid4().hex[:8]}.zip"
    with atomic_write(path, durable=True) as stream, zipfile.ZipFile(stream, "w") as archive:
        archive.writestr(INDEX, json.dumps({"format_version": FORMAT_VERSION, **asdict(replace(record, artifacts={}))}))
        for name, content in record.artifacts.items():
            archive.writestr(name, content)


def is_pending(identity: str) -> bool:
    return any(pending_dir().glob(f"{identity}-*.zip"))


def upload_pending(store: Store) -> list[str]:
    """Upload what is waiting. Returns a line for the user about each thing done or left undone."""
    if not any(pending_dir().glob("*.zip")):
        return []
    uploaded, lines = 0, []
    with FileLock(pending_dir() / ".lock"):
        for path in sorted(pending_dir().glob("*.zip")):
            try:
                record = _read(path)
                # Its run may have been begun in this store, in another, or not at all.
                twins = store.jobs(record.experiment, record.tags[Tag.IDENTITY])
                record.run_id = next((run.run_id for run in twins if run.started == record.started), None)
                store.finish(record)
            except StoreTimeout:
                raise
            except (zipfile.BadZipFile, KeyError, TypeError, ValueError) as error:
                if isinstance(error, StoreError):
                    store.experiments()  # raises too if the fault is the store's and not this record's
                lines.append(f"{path} cannot be uploaded and is left in place: {error}")
                continue
            path.unlink()
            uploaded += 1
    return [*lines, f"uploaded {uploaded} kept result(s) from {pending_dir()}"] if uploaded else lines


def _read(path: Path) -> Record:
    with zipfile.ZipFile(path) as archive:
        fields = json.loads(archive.read(INDEX))
        if fields.pop("format_version") > FORMAT_VERSION or not fields["tags"][Tag.IDENTITY].isalnum():
            raise SarahLabError("it was not written by this or an earlier release")
        artifacts = {inside_a_folder(name): archive.read(name) for name in archive.namelist() if name != INDEX}
    return Record(**fields | {"artifacts": artifacts})
