"""The data files that a stored run names. A store may be somebody else's, so it can name any file."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

from sarahlab.core.files import is_in_this_folder
from sarahlab.core.run import Run
from sarahlab.core.schema import DATA_FILE_KEYS
from sarahlab.provenance.cache import content_hash


class DataFile(NamedTuple):
    path: Path
    digests: list[str]  # those that it may have, if the run recorded any

    @property
    def is_unchanged(self) -> bool:
        return bool(self.digests) and self.path.is_file() and content_hash(self.path) in self.digests

    @property
    def may_be_read(self) -> bool:
        """Whoever knew a file's digest had the file already."""
        return is_in_this_folder(self.path) or self.is_unchanged


def data_files(run: Run, config: Mapping[str, Any]) -> dict[str, DataFile]:
    """By their keys under ``dataset``."""
    main = [digest for digest in (run.data_file_sha256, run.last_asked_sha256) if digest]
    further = (run.further_files_sha256 or "").split()
    return {
        key: DataFile(Path(str(typed)).expanduser(), main if key == "path" else further)
        for key in DATA_FILE_KEYS
        if (typed := config["dataset"].get(key)) is not None
    }
