"""LIBSVM text: ``label index:value index:value ...``"""

import re
from pathlib import Path

import numpy as np
import scipy.sparse as sp

from sarahlab.core.errors import SarahLabError
from sarahlab.data.libsvm_kernel import INDEX_TOO_LARGE, NOT_A_PAIR, Output, scan
from sarahlab.data.numbers import read_number, why_not_a_number
from sarahlab.data.options import DECIMALS, DataOptions
from sarahlab.data.raw import MAX_FEATURES, MISSING_LABELS, Labels, RawData, RowGatherer, bad_line, quoted
from sarahlab.data.text import read_chunks

_TOKEN = re.compile(rb"[^\x00-\x20#]*")


def read_libsvm(path: Path, options: DataOptions) -> RawData:
    """Indices count from 1, unless the file uses index 0."""
    gatherer = RowGatherer(path)
    for first_line, text in read_chunks(path, options.encoding):
        gatherer.add(*_Chunk(path, first_line, text, DECIMALS[options.decimal or "point"]).parse())
    raw = gatherer.finish()
    if raw.X.indices.min() > 0:
        raw.X.indices -= 1
        raw.X.resize(raw.X.shape[0], raw.X.shape[1] - 1)
    return raw


class _Chunk:
    def __init__(self, path: Path, first_line: int, text: bytes, decimal: str) -> None:
        self._path, self._first_line, self._text, self._decimal = path, first_line, text, decimal

    def parse(self) -> tuple[sp.csr_array, Labels]:
        # The shortest row is a label and a newline; the shortest entry, a blank, a digit and a colon.
        most = len(self._text) // 2 + 1
        types = (np.float64, np.int32, np.int32, np.int32, np.float64, np.int32)
        out = Output(*(np.empty(most + 1, dtype) for dtype in types))
        out.row_ends[0] = 0
        rows, entries, fault, offset = scan(np.frombuffer(self._text, np.uint8), out)
        if fault == NOT_A_PAIR:
            raise self._fault(offset, f"expected index:value, found {quoted(self._token(offset))}")
        if fault == INDEX_TOO_LARGE:
            raise self._fault(offset, f"the index in {quoted(self._token(offset))} is above {MAX_FEATURES:,}")
        values, columns = out.values[:entries], out.columns[:entries]
        for entry in np.flatnonzero(np.isnan(values)):
            values[entry] = self._value(out.value_offsets[entry])
        block = sp.csr_array((values, columns, out.row_ends[: rows + 1]), shape=(rows, columns.max(initial=0) + 1))
        if not block.has_canonical_format:
            block.sort_indices()
            row_of = np.repeat(np.arange(rows), np.diff(block.indptr))
            for entry in np.flatnonzero((np.diff(block.indices) == 0) & (np.diff(row_of) == 0)):
                raise self._fault(out.row_offsets[row_of[entry]], f"index {block.indices[entry]} is repeated")
        labels = out.labels[:rows].copy()
        if np.isnan(labels).any():
            return block, np.array([self._label(offset) for offset in out.row_offsets[:rows]])
        return block, labels

    def _value(self, offset: int) -> float:
        token = self._token(offset)
        # A comma is never taken for grouping here: 1,234 could be either.
        value = None if self._decimal == "." and "," in token else read_number(token, self._decimal)
        if value is None:
            raise self._fault(offset, why_not_a_number(token))
        return value

    def _label(self, offset: int) -> str:
        token = self._token(offset)
        if ":" in token:
            raise self._fault(offset, f"the row starts with {quoted(token)}, not with a label")
        if token.casefold() in MISSING_LABELS:
            raise self._fault(offset, f"the label {why_not_a_number(token)}")
        if "," in token and self._decimal == ".":
            raise self._fault(offset, f"{quoted(token)} is several labels, or needs dataset.decimal=comma")
        value = read_number(token, self._decimal)
        return token if value is None else repr(value)

    def _token(self, offset: int) -> str:
        match = _TOKEN.match(self._text, offset)
        return match[0].decode() if match else ""

    def _fault(self, offset: int, cause: str) -> SarahLabError:
        return bad_line(self._path, self._first_line + self._text.count(b"\n", 0, offset), cause)
