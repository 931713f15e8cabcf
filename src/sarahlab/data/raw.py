"""What every reader returns, how it is gathered, and the limits on its size."""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from sarahlab.core.errors import SarahLabError

MAX_FILE_BYTES = 64 * 2**30
MAX_LINE_BYTES = 256 * 2**20
MAX_FEATURES = 10**8
MAX_ENTRIES = 2**31 - 1
MISSING_LABELS = frozenset(
    ["", "?", "na", "n/a", "#n/a", "nan", "null", "inf", "+inf", "-inf", "infinity", "-infinity"]
)
MISSING = MISSING_LABELS | {"-", "none"}

Labels = NDArray[Any]  # float64, or text


class RawData(NamedTuple):
    X: sp.csr_array
    labels: Labels
    notices: tuple[str, ...] = ()


def bad_line(path: Path, line: int, cause: str) -> SarahLabError:
    return SarahLabError(f"{path}, line {line}: {cause}")


def quoted(text: str) -> str:
    """A piece of a file, fit for a one-line message."""
    return repr(text if len(text) <= 40 else text[:37] + "...")


class RowGatherer:
    """Joins blocks of rows. A bytearray grows in place, so the matrix is never held twice."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._values, self._columns = bytearray(), bytearray()
        self._lengths: list[NDArray[Any]] = []
        self._labels: list[Labels] = []
        self._width = 0

    def add(self, block: sp.csr_array, labels: Labels) -> None:
        if len(self._values) // 8 + block.nnz > MAX_ENTRIES or block.shape[1] > MAX_FEATURES + 1:
            raise SarahLabError(f"{self._path} exceeds {MAX_ENTRIES:,} non-zeros or {MAX_FEATURES:,} features")
        self._values += np.ascontiguousarray(block.data, np.float64).data
        self._columns += np.ascontiguousarray(block.indices, np.int32).data
        self._lengths.append(np.diff(block.indptr))
        self._labels.append(labels)
        self._width = max(self._width, block.shape[1])

    def finish(self, *notices: str) -> RawData:
        if not sum(map(len, self._lengths)):
            raise SarahLabError(f"{self._path} holds no data rows")
        if not self._values:
            raise SarahLabError(f"{self._path} holds labels but no features")
        starts = np.concatenate([[0], *self._lengths]).cumsum().astype(np.int32)
        X = sp.csr_array((len(starts) - 1, self._width))
        X.data, X.indices, X.indptr = np.frombuffer(self._values), np.frombuffer(self._columns, np.int32), starts
        return RawData(X, np.concatenate(self._labels), notices)
