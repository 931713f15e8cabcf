"""From rows of text to a sheet: where the data start, below any title and header, and which cells are numbers."""

import itertools
import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import scipy.sparse as sp

from sarahlab.core.arrays import Vector
from sarahlab.core.errors import SarahLabError
from sarahlab.core.values import MISSING, is_dressed_number, is_number, read_number, unquoted
from sarahlab.data.lookalikes import LABEL_NAMES
from sarahlab.data.sheet import RowGatherer, Sheet, bad_line, check_size

BLOCK_CELLS = 200_000

Item = TypeVar("Item")
SAMPLE_ROWS = 200
_SPREADSHEET_ERROR = re.compile(r"\s*(#[A-Z/0]+[!?]?|#+)\s*")  # such as #N/A
_TOTAL = re.compile(r"\s*((grand )?totals?|sum|average|mean):?\s*", re.IGNORECASE)


def blocks(rows: Iterable[Item], width: int) -> Iterator[list[Item]]:
    source = iter(rows)
    return iter(lambda: list(itertools.islice(source, max(BLOCK_CELLS // width, 1))), [])


class CellGatherer:
    def __init__(self, path: Path, decimal: str = ".") -> None:
        self._path, self._decimal = path, decimal
        self._plain = rf"^-?\d{{1,99}}([{decimal}]\d+)?([eE][+-]?\d\d?)?$"  # as programs write a number
        self._numbers, self._words = RowGatherer(path), RowGatherer(path)
        self._codes: dict[str, int] = {}

    def read(self, texts: Any) -> tuple[Vector, Vector]:
        """For each text its number and 0, or else 0 and the code of its word."""
        texts = pc.utf8_trim_whitespace(pc.fill_null(texts, ""))
        is_plain = pc.match_substring_regex(texts, self._plain)
        plain = pc.replace_substring(texts.filter(is_plain), self._decimal, ".").cast(pa.float64())
        others = texts.filter(pc.invert(is_plain)).dictionary_encode()
        readings = np.array([self._read_one(text) for text in others.dictionary.to_pylist()]).reshape(-1, 2)

        mask, (numbers, codes) = np.asarray(is_plain), np.zeros((2, len(texts)))
        numbers[mask] = plain.to_numpy()
        numbers[~mask], codes[~mask] = readings[others.indices.to_numpy()].T
        return numbers, codes

    def _read_one(self, text: str) -> tuple[float, int]:
        text = unquoted(text)
        number = read_number(text, self._decimal)
        return (0.0, self.code(text)) if number is None else (number, 0)

    def code(self, word: str) -> int:
        return self._codes.setdefault(word, len(self._codes) + 1)

    def add(self, numbers: Any, codes: Any) -> None:
        self._numbers.add(sp.csr_array(numbers))
        self._words.add(sp.csr_array(codes))

    def add_rows(self, rows: list[list[str]]) -> None:
        texts = pa.array(itertools.chain.from_iterable(rows), pa.large_string())
        self.add(*(part.reshape(len(rows), -1) for part in self.read(texts)))

    def finish(self, names: list[str] | None) -> Sheet:
        numbers, words = self._numbers.finish(), self._words.finish()
        return Sheet(self._path, numbers, words if self._codes else None, list(self._codes), names)


class Row(NamedTuple):
    line: int
    cells: list[str]


def read_rows(
    path: Path, rows: Iterator[Row], header: bool | None, decimal_from: Callable[[int], str], is_ragged: bool = False
) -> Sheet:
    """``decimal_from`` gives the decimal mark, given the first line of data. Ragged rows leave out empty last cells."""
    sample = list(itertools.islice(rows, SAMPLE_ROWS))
    if not sample:
        raise SarahLabError(f"{path} holds no data rows")
    layout = _Layout(path, sample, header, is_ragged)
    gatherer, lines = CellGatherer(path, decimal_from(sample[layout.first].line)), []
    for block in blocks(layout.body(itertools.chain(sample[layout.first :], rows)), layout.width):
        gatherer.add_rows([layout.fitted(row.cells) for row in block])
        lines.append(np.array([row.line for row in block]))
    sheet = gatherer.finish(layout.names)
    sheet.lines, sheet.notices = np.concatenate(lines), layout.notices
    last = sheet.numbers[[-1]].toarray()[0]
    if sheet.rows > 4 and np.count_nonzero(last) > 1 and np.allclose(sheet.numbers.sum(axis=0), 2 * last, atol=0):
        raise bad_line(path, sheet.lines[-1], "it is the sum of the rows above; delete it, or start it with #")
    return sheet


class _Layout:
    def __init__(self, path: Path, sample: list[Row], has_header: bool | None, is_ragged: bool) -> None:
        self._path, self._is_ragged = path, is_ragged
        self._rows = [[unquoted(cell.strip()) for cell in row.cells] for row in sample]
        self._lengths = [_filled_length(cells) for cells in self._rows]
        self._comments = 0

        # The later half of the sample is taken to be data.
        later = len(sample) // 2
        self.width = max(Counter(self._lengths[later:]).items(), key=lambda item: (item[1], item[0]))[0] or 1
        check_size(path, features=self.width)
        columns = zip(*map(self.fitted, self._rows[later:]), strict=True)
        self._is_numeric = [2 * sum(map(_is_word, cells)) < len(cells) for cells in columns]

        top = next((k for k in range(len(sample)) if not self._is_title(k) or self._has_numbers(k, 1)), len(sample))
        header = None if has_header is False else self._find_header(top, is_known=bool(has_header))
        self.first = top if header is None else header + 1
        if self.first >= len(sample):
            raise SarahLabError(f"{path} holds no rows of data; check dataset.separator and dataset.format")
        if has_header is None and header is None and (self._counts_up(top) or self._names_the_label(top)):
            raise bad_line(path, sample[top].line, "is this a header? Set dataset.header=true or dataset.header=false")
        self.names = None if header is None else self._names(header, sample[self.first])
        self.notices: list[str] = []
        if above := top if header is None else header:
            self.notices.append(f"the {above} line(s) above line {sample[above].line} are taken for a title")

    def fitted(self, cells: list[str]) -> list[str]:
        return cells if len(cells) == self.width else [*cells, *[""] * (self.width - len(cells))][: self.width]

    def body(self, rows: Iterator[Row]) -> Iterator[Row]:
        """Without comments, and without a last row of totals."""
        held, is_a_name = None, False
        for row in filter(self._is_data, rows):
            if held is not None:
                is_a_name = is_a_name or _is_total(held)  # as it comes again
                yield held
            held = row
        if held is not None and _is_total(held) and not is_a_name:
            self.notices.append(f"line {held.line} is taken for totals, and is left out")
        elif held is not None:
            yield held
        if self._comments:
            self.notices.append(f"{self._comments} line(s) that start with # are left out")

    def _is_data(self, row: Row) -> bool:
        """False for a comment. Any other row of the wrong length is refused."""
        first, count = row.cells[0], len(row.cells)
        fits = (count >= self.width or self._is_ragged) and not any(map(str.strip, row.cells[self.width :]))
        if first.lstrip().startswith("#"):
            may_be_a_cell = _SPREADSHEET_ERROR.fullmatch(first) or (not self._is_numeric[0] and first[1:2] != " ")
            if not (may_be_a_cell and fits) and not (count > 1 and _SPREADSHEET_ERROR.fullmatch(first)):
                self._comments += 1
                return False
        if not fits:
            cause = f"{count} cells where other rows have {self.width}; is a cell missing or the file cut short?"
            raise bad_line(self._path, row.line, cause)
        return True

    def _is_title(self, k: int) -> bool:
        return self._lengths[k] < self.width and _is_word(next(filter(None, self._rows[k]), ""))

    def _has_numbers(self, k: int, start: int = 0) -> bool:
        return any(map(is_number, self._rows[k][start:]))

    def _has_words_among_numbers(self, k: int) -> bool:
        return any(_is_word(cell) for cell, wanted in zip(self._rows[k], self._is_numeric, strict=False) if wanted)

    def _find_header(self, top: int, is_known: bool) -> int | None:
        """The last full row of words above the data."""
        rows = range(top, len(self._rows))
        above_data = itertools.takewhile(lambda k: self._has_words_among_numbers(k) or self._is_title(k), rows)
        headers = [k for k in above_data if self._lengths[k] >= self.width and not self._has_numbers(k)]
        if headers:
            return headers[-1]
        if is_known or (rows and not any(self._is_numeric) and self._is_unlike_the_rest(top)):
            return top
        above = self._rows[top - 1][: self._lengths[top - 1]] if top else []
        if not rows or not (len(above) == self.width - 1 > 1 and all(map(_is_word, above))):
            return None
        if _is_word(self._rows[top][0]) or [cells[0] for cells in self._rows[top : top + 3]] == ["1", "2", "3"]:
            self._rows[top - 1], self._lengths[top - 1] = ["", *above], self.width  # R's row names have no heading
        return top - 1

    def _is_unlike_the_rest(self, top: int) -> bool:
        """In a table of words alone, a header's do not come again in their columns."""
        columns = zip(*map(self.fitted, self._rows[top:]), strict=True)
        return all(first not in rest for first, *rest in columns)

    def _counts_up(self, k: int) -> bool:
        """Whether the row counts from 0 or 1, as programs name columns, or alone rises like 400, 410, 420."""
        numbers = [cell for cell, wanted in zip(self._rows[k], self._is_numeric, strict=False) if wanted and cell]
        if len(numbers) > 2 and any(numbers == [str(j + start) for j in range(len(numbers))] for start in (0, 1)):
            return True
        return _rises_evenly(self._rows[k]) and not any(map(_rises_evenly, self._rows[k + 1 :]))

    def _names_the_label(self, k: int) -> bool:
        """As in a header whose other names are numbers."""
        later = {cell for cells in self._rows[k + 1 :] for cell in cells}
        return len(self._rows) > k + 2 and any(
            cell.casefold() in (*LABEL_NAMES, "y") and cell not in later for cell in self._rows[k]
        )

    def _names(self, header: int, first: Row) -> list[str]:
        names = [self._rows[header][0].lstrip("# "), *self._rows[header][1 : self._lengths[header]]]
        if len(names) < self.width or (len(names) > max(len(first.cells), self.width) and not self._is_ragged):
            cause = f"{self.width} values under a header of {len(names)}; a cell is missing or extra"
            raise bad_line(self._path, first.line, cause)
        self.width = len(names)  # its last columns may be mostly empty
        return names


def _is_total(row: Row) -> bool:
    return bool(_TOTAL.fullmatch(next(filter(str.strip, row.cells))))


def _filled_length(cells: list[str]) -> int:
    return max((k + 1 for k, cell in enumerate(cells) if cell), default=0)


def _rises_evenly(cells: list[str]) -> bool:
    steps = np.diff([int(cell) for cell in cells if re.fullmatch("[0-9]{1,9}", cell)])
    return len(steps) >= max(len(cells) - 2, 3) and steps[0] > 0 and bool((steps == steps[0]).all())


def _is_word(cell: str) -> bool:
    return not is_number(cell) and not is_dressed_number(cell) and cell.casefold() not in MISSING
