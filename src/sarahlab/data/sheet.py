"""What every reader returns: a file's cells, before any column has a role. It also holds the limits on their size."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from enum import IntEnum
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from sarahlab.core.arrays import Indices
from sarahlab.core.errors import SarahLabError
from sarahlab.core.values import MISSING, Labels, Verbatim, is_dressed_number, is_number, meaning, quoted

MAX_FILE_BYTES = 64 * 2**30
MAX_LINE_BYTES = 64 * 2**20
MAX_LINE_CELLS = 2_000_000
MAX_GROWTH, MAX_GROWN_BYTES = 200, 2**30  # text that grows more than this when unpacked may have only that size
MAX_FEATURES = 10**8
MAX_ENTRIES = 2**31 - 1
MAX_MADE_ENTRIES = 2 * 10**8  # that are generated, or that centring fills in
_TRUTHS = {"true": 1.0, "false": 0.0}


class RawData(NamedTuple):
    X: sp.csr_array  # NaN where a value is to be filled in
    labels: Labels
    notices: tuple[str, ...] = ()
    label_source: str = ""  # such as "column 'y'"
    may_have_header: bool = False  # a first row that nobody said was data


class NotWhole(SarahLabError):
    """The file is cut short, or is an error page in its place."""


def bad_line(path: Path, line: int, cause: str) -> SarahLabError:
    return SarahLabError(f"{path}, line {line}: {cause}")


def check_size(path: Path, rows: int = 0, features: int = 0, entries: int = 0, size: int = 0) -> None:
    """``size`` is in bytes, once unpacked."""
    if size > MAX_FILE_BYTES:
        raise SarahLabError(f"{path} unpacks to more than the limit of {MAX_FILE_BYTES >> 30} GiB")
    counts = {
        "rows": (rows, MAX_ENTRIES),
        "features": (features, MAX_FEATURES + 1),
        "non-zeros": (entries, MAX_ENTRIES),
    }
    for name, (count, limit) in counts.items():
        if count > limit:
            raise SarahLabError(f"{path} has {count:,} {name} or more, which is past the limit")


def check_growth(path: Path, packed: int, size: int) -> None:
    if size > max(MAX_GROWN_BYTES, MAX_GROWTH * packed):
        raise SarahLabError(
            f"{path} unpacks to more than {MAX_GROWTH} times its size, and such a file has a limit of "
            f"{MAX_GROWN_BYTES >> 30} GiB; if it is sound, save it as plain text"
        )


class RowGatherer:
    """Joins blocks of rows. A bytearray grows in place, so the matrix is never held twice."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._values, self._columns = bytearray(), bytearray()
        self._lengths: list[NDArray[Any]] = []
        self._rows = self._width = 0

    def add(self, block: sp.csr_array) -> None:
        self._rows, self._width = self._rows + block.shape[0], max(self._width, block.shape[1])
        check_size(self._path, self._rows, self._width, len(self._values) // 8 + block.nnz)
        self._values += np.ascontiguousarray(block.data, np.float64).data
        self._columns += np.ascontiguousarray(block.indices, np.int32).data
        self._lengths.append(np.diff(block.indptr))

    def finish(self) -> sp.csr_array:
        if not self._rows:
            raise SarahLabError(f"{self._path} holds no data rows")
        X = sp.csr_array((self._rows, self._width))
        X.data, X.indices = np.frombuffer(self._values), np.frombuffer(self._columns, np.int32)
        X.indptr = np.concatenate([[0], *self._lengths]).cumsum().astype(np.int32)
        return X


class Word(IntEnum):
    """The kinds of cell that hold no number."""

    MISSING = 0
    TRUTH = 1
    ODD_NUMBER = 2  # with the other decimal mark or a currency sign, or too large
    TEXT = 3


@dataclass(eq=False)
class Sheet:
    path: Path
    numbers: sp.csr_array  # 0 where a cell holds a word
    words: sp.csr_array | None = None  # there, 1 + its position in the vocabulary
    vocabulary: list[str] = field(default_factory=list)
    names: list[str] | None = None
    lines: Indices | None = None  # where each row stands in a text file or a workbook
    labels: Labels | None = None  # if the format keeps them apart from the columns
    label_source: str = ""
    categorical: set[int] = field(default_factory=set)  # as the file declares
    first_index: int | None = None  # of LIBSVM text, which does not state its width either
    notices: list[str] = field(default_factory=list)
    is_one_hot: bool = False  # its labels, which then count from 0
    form: str = ""  # the format that it was read as
    test: "Sheet | None" = None  # the test rows that the same file holds

    @property
    def rows(self) -> int:
        return int(self.numbers.shape[0])

    @property
    def width(self) -> int:
        return int(self.numbers.shape[1])

    def place(self, row: int) -> str:
        return f"{self.path}, row {row + 1}" if self.lines is None else f"{self.path}, line {self.lines[row]}"

    def describe(self, column: int) -> str:
        return f"column {quoted(self.names[column]) if self.names and self.names[column] else column}"

    def position(self, option: str, wanted: str | int) -> int:
        """Of the column that an option names."""
        if isinstance(wanted, int) and -self.width <= wanted < self.width:
            return wanted % self.width
        found = [k for k, name in enumerate(self.folded_names) if name == str(wanted).strip().casefold()]
        if len(found) != 1:
            known = f"its columns are {', '.join(map(quoted, self.names[:30]))}" if self.names else "it has no header"
            raise SarahLabError(
                f"dataset.{option}={wanted} names {len(found) or 'no'} columns of {self.path}: "
                f"{known}, at positions 0 to {self.width - 1}"
            )
        return found[0]

    def to_paste(self, column: int) -> str:
        """Its name, if the shell and Hydra leave that as it is, and else its position."""
        name = self.names[column] if self.names else ""
        is_a_word = re.fullmatch(r"[A-Za-z_][\w.]*", name, re.ASCII) and name.casefold() not in (*MISSING, *_TRUTHS)
        return name if is_a_word and self.folded_names.count(name.casefold()) == 1 else str(column)

    @cached_property
    def folded_names(self) -> list[str]:
        return [name.strip().casefold() for name in self.names or []]

    def column(self, k: int) -> Labels:
        """Its cells, as numbers if they all are."""
        numbers, words = self._by_column
        cells = _dense_column(numbers, k)
        if words is None or words.indptr[k] == words.indptr[k + 1]:
            return cells
        codes = _dense_column(words, k).astype(np.int64)
        return np.where(codes > 0, self._vocabulary[codes - 1], cells.astype(object))

    def mark_missing(self, marks: Sequence[str]) -> None:
        """Take these numbers and words for missing values, in place of the usual words. Call it before any is read."""
        wanted = {meaning(Verbatim(mark)) for mark in marks}

        def marked(cell: Any) -> Any:
            kept = Verbatim(cell) if isinstance(cell, str) and cell.strip() else cell
            return "" if meaning(kept) in wanted else kept

        numbers = [mark for mark in wanted if isinstance(mark, float)]
        with np.errstate(over="ignore"):
            numbers += np.array(numbers, np.float32).tolist()  # as a file may have stored them
        self.vocabulary = list(map(marked, self.vocabulary))
        self.numbers.data = np.where(np.isin(self.numbers.data, numbers), np.nan, self.numbers.data)
        if self.labels is not None and self.labels.dtype == float:
            self.labels = np.where(np.isin(self.labels, numbers), np.nan, self.labels)
        elif self.labels is not None:
            self.labels = np.array(list(map(marked, self.labels.tolist())), dtype=object)

    def take_columns(self, order: list[int]) -> None:
        """Keep these, in this order. Call it before any column is read."""
        self.numbers, self.words = self.numbers[:, order], None if self.words is None else self.words[:, order]
        self.numbers.sort_indices()
        self.names = self.names and [self.names[k] for k in order]
        self.folded_names = [self.folded_names[k] for k in order]

    @cached_property
    def word_kinds(self) -> NDArray[Any]:
        """For each word of the vocabulary."""
        return np.array([_kind(word) for word in self.vocabulary], dtype=np.int64)

    @cached_property
    def word_counts(self) -> dict[Word, Indices]:
        """For each column."""
        if self.words is None:
            return dict.fromkeys(Word, np.broadcast_to(0, self.width))
        kinds = self.word_kinds[self.words.data.astype(np.int64) - 1]
        return {kind: np.bincount(self.words.indices[kinds == kind], minlength=self.width) for kind in Word}

    def has_text(self, column: int) -> bool:
        return bool(self.word_counts[Word.TEXT][column])

    def as_numbers(self, columns: Indices) -> sp.csr_array:
        """Of these columns. True and False are 1 and 0, and any other word is NaN."""
        is_whole = len(columns) == self.width and (np.diff(columns) > 0).all()
        numbers = self.numbers if is_whole else self.numbers[:, columns]
        if self.words is None or not (words := self.words[:, columns]).nnz:
            return numbers
        values = np.array([_TRUTHS.get(word.casefold(), np.nan) for word in self.vocabulary])
        words.data = values[words.data.astype(np.int64) - 1]
        return numbers + words

    @cached_property
    def _by_column(self) -> tuple[sp.csc_array, sp.csc_array | None]:
        return self.numbers.tocsc(), None if self.words is None else self.words.tocsc()

    @cached_property
    def _vocabulary(self) -> Labels:
        return np.array(self.vocabulary, dtype=object)


def _kind(word: str) -> Word:
    if word.casefold() in MISSING and not isinstance(word, Verbatim):
        return Word.MISSING
    if is_number(word) or is_dressed_number(word):
        return Word.ODD_NUMBER
    return Word.TRUTH if word.casefold() in _TRUTHS else Word.TEXT


def _dense_column(matrix: sp.csc_array, k: int) -> NDArray[Any]:
    cells, stored = np.zeros(matrix.shape[0]), slice(*matrix.indptr[k : k + 2])
    cells[matrix.indices[stored]] = matrix.data[stored]
    return cells
