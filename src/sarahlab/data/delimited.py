"""CSV and TSV, as programs and spreadsheets write them."""

import csv
import itertools
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from sarahlab.core.errors import SarahLabError
from sarahlab.data.columns import Columns, choose_columns
from sarahlab.data.numbers import is_number, read_number, why_not_a_number
from sarahlab.data.options import DECIMALS, SEPARATORS, DataOptions
from sarahlab.data.raw import MISSING, MISSING_LABELS, Labels, RawData, RowGatherer, bad_line, quoted
from sarahlab.data.text import read_chunks

SAMPLE_ROWS = 200
BLOCK_CELLS = 200_000


class Row(NamedTuple):
    line: int
    cells: list[str]


def read_delimited(path: Path, options: DataOptions) -> RawData:
    def rows_by(separator: str) -> Iterator[Row]:
        chunks = read_chunks(path, options.encoding)
        return _rows(path, (line + "\n" for _, text in chunks for line in text.decode().split("\n")[:-1]), separator)

    separator = SEPARATORS[options.separator] if options.separator else _find_separator(path, options)
    rows = rows_by(separator)
    sample = list(itertools.islice(rows, SAMPLE_ROWS))
    if not sample:
        raise SarahLabError(f"{path} holds no data rows")
    layout = _Layout(path, sample, options)
    body = filter(layout.is_data, itertools.chain(sample[layout.first :], rows))
    size = max(BLOCK_CELLS // layout.width, 1)

    def blocks(source: Iterator[Row]) -> Iterator[list[Row]]:
        return iter(lambda: list(itertools.islice(source, size)), [])

    if options.decimal:
        decimal = DECIMALS[options.decimal]
    else:
        again = (row for row in rows_by(separator) if row.line >= sample[layout.first].line)
        decimal = _find_decimal(path, again, separator)
    gatherer = RowGatherer(path)
    for block in blocks(body):
        gatherer.add(*_convert(path, block, layout, decimal))
    return gatherer.finish(*layout.columns.notices)


def _rows(path: Path, lines: Iterable[str], separator: str) -> Iterator[Row]:
    """The rows that are not blank."""
    if separator == " ":
        lines = (line.replace("\t", " ").strip() + "\n" for line in lines)
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    try:
        previous = 0
        for cells in reader:
            if reader.line_num > previous + 1 and any(
                "\n" in cell and cell.count(separator) >= max(len(cells) - 1, 1) for cell in cells
            ):
                raise bad_line(path, previous + 1, "a quoted cell takes in whole rows; is a quotation mark left open?")
            previous = reader.line_num
            if any(map(str.strip, cells)):
                yield Row(reader.line_num, cells)
    except csv.Error as error:
        raise bad_line(path, reader.line_num, f"{error}; is a quotation mark left open?") from None


def _find_separator(path: Path, options: DataOptions) -> str:
    """The one that splits the first rows into the largest share of numbers."""
    lines = next(read_chunks(path, options.encoding), (1, b""))[1].decode().split("\n")[:SAMPLE_ROWS]

    def share_of_rows_split(separator: str) -> float:
        try:
            rows = list(_rows(path, lines, separator))
        except SarahLabError:
            return 0.0
        split = [row for row in rows if len(row.cells) > 1 and any(is_number(cell.strip()) for cell in row.cells)]
        return len(split) / max(len(rows), 1)

    shares = {separator: share_of_rows_split(separator) for separator in SEPARATORS.values()}
    # Commas and spaces also occur inside numbers, so an earlier separator that does about as well wins.
    found = next(separator for separator, share in shares.items() if share >= max(shares.values()) * 0.6)
    body = [line for line in lines[len(lines) // 2 :] if line.strip()]
    if (
        found == "\t"
        and body
        and all(re.search(r"\d +[-+.\d]", line) and all(map(is_number, line.split())) for line in body)
    ):
        raise SarahLabError(f"{path} has both tabs and spaces between its digits; set dataset.separator=space or tab")
    return found


def _find_decimal(path: Path, rows: Iterable[Row], separator: str) -> str:
    """The mark of the first number that can be read in one way only."""
    doubt = None
    for row in rows:
        if not re.search("[.,]", "".join(row.cells)):
            continue
        for cell in map(str.strip, row.cells):
            by_point, by_comma = read_number(cell, "."), read_number(cell, ",")
            if (by_point is None) != (by_comma is None):
                return "." if by_comma is None else ","
            # 1.234 is in doubt only with semicolons, the separator of decimal-comma locales.
            if by_point != by_comma and ("," in cell or separator == ";"):
                doubt = doubt or (row.line, cell)
    if doubt:
        raise bad_line(path, doubt[0], f"{quoted(doubt[1])} can be read two ways; set dataset.decimal=comma or point")
    return "."


class _Layout:
    """Where the data starts, below any title and header, and what its columns are."""

    def __init__(self, path: Path, sample: list[Row], options: DataOptions) -> None:
        self._path = path
        rows = [[cell.strip() for cell in row.cells] for row in sample]
        lengths = [max(k for k, cell in enumerate(cells) if cell) + 1 for cells in rows]
        typical = rows[len(rows) // 2 :]
        self.width = max(Counter(lengths[len(rows) // 2 :]).items(), key=lambda item: (item[1], item[0]))[0]
        numeric = [
            2 * sum(_is_word(cells[k]) for cells in typical if k < len(cells)) <= len(typical) - 1
            for k in range(self.width)
        ]

        def words(cells: list[str]) -> int:
            return sum(_is_word(cell) for cell, wanted in zip(cells, numeric, strict=False) if wanted)

        def is_title(k: int) -> bool:
            return lengths[k] < self.width and _is_word(next(filter(None, rows[k])))

        def is_header(k: int) -> bool:
            return words(rows[k]) > 0 and not any(map(is_number, rows[k])) and lengths[k] >= self.width

        top = next((k for k in range(len(rows)) if not is_title(k) or any(map(is_number, rows[k][1:]))), len(rows))
        first_numbers = next((k for k in range(top, len(rows)) if not words(rows[k]) and not is_title(k)), len(rows))
        headers = [k for k in range(first_numbers) if is_header(k)]
        header = None if options.header is False else headers[-1] if headers else top if options.header else None
        above = rows[top - 1][: lengths[top - 1]] if top else []
        if header is None and options.header is None and len(above) == self.width - 1 > 1 and all(map(_is_word, above)):
            header = top - 1
            if _is_word(rows[top][0]) or [cells[0] for cells in rows[top : top + 3]] == ["1", "2", "3"]:
                rows[header], lengths[header] = ["", *above], self.width  # R gives its row names no heading
        self.first = top if header is None else header + 1
        if self.first >= len(rows) or not any(numeric):
            raise SarahLabError(f"{path} holds no rows of numbers; check dataset.separator and dataset.format")
        if options.header is None and header is None and _counts_up(rows[top], numeric):
            raise bad_line(path, sample[top].line, "is this a header? Set dataset.header=true or false")
        self.names = None if header is None else [rows[header][0].lstrip("# "), *rows[header][1 : lengths[header]]]
        if self.names is not None and len(self.names) != self.width:
            cause = f"{self.width} values under a header of {len(self.names)}; a cell is missing or extra"
            raise bad_line(path, sample[self.first].line, cause)
        body = [
            cells
            for cells, row in zip(rows, sample, strict=True)
            if row.line >= sample[self.first].line and self.is_data(row)
        ]
        distinct = [len({cells[k].casefold() for cells in body}) for k in range(self.width)]
        self.columns: Columns = choose_columns(path, self.names, distinct, [not kind for kind in numeric], options)
        if len(headers) > 1:
            self.columns.notices.append(f"{path.name}: line {sample[headers[-1]].line} is taken for the header")

    def is_data(self, row: Row) -> bool:
        """False for a comment. Any other row of the wrong length is refused."""
        if re.match(r"\s*#", row.cells[0]) and not re.fullmatch(r"\s*(#[A-Z/0]+[!?]?|#+)\s*", row.cells[0]):
            return False  # but #N/A and its like are a spreadsheet's errors
        if len(row.cells) >= self.width and not any(map(str.strip, row.cells[self.width :])):
            return True
        if row.cells == ["#"]:
            return False
        cause = f"{len(row.cells)} cells where other rows have {self.width}; is a cell missing or the file cut short?"
        raise bad_line(self._path, row.line, cause)

    def describe(self, column: int) -> str:
        return f"column {quoted(self.names[column]) if self.names else column}"


def _is_word(cell: str) -> bool:
    return not is_number(cell) and cell.casefold() not in MISSING


def _counts_up(cells: list[str], numeric: list[bool]) -> bool:
    """Whether the row is 0, 1, 2, ..., the column names that pandas makes up."""
    numbers = [cell for cell, wanted in zip(cells, numeric, strict=False) if wanted and cell]
    return len(numbers) > 2 and numbers == [str(k) for k in range(len(numbers))]


def _convert(path: Path, block: list[Row], layout: _Layout, decimal: str) -> tuple[sp.csr_array, Labels]:
    def number(row: Row, column: int) -> float:
        cell = row.cells[column].strip()
        value = read_number(cell, decimal)
        if value is None:
            hint = f"; dataset.drop={column} leaves the column out" if _is_word(cell) else ""
            if hint and row is block[0] and layout.names is None:
                hint = "; if this line is a header, set dataset.header=true"
            raise bad_line(path, row.line, f"{layout.describe(column)}: {why_not_a_number(cell)}{hint}")
        return value

    def label(row: Row) -> str:
        cell = row.cells[layout.columns.label].strip()
        if cell.casefold() in MISSING_LABELS:
            raise bad_line(
                path, row.line, f"label in {layout.describe(layout.columns.label)}: {why_not_a_number(cell)}"
            )
        value = read_number(cell, decimal)
        return cell if value is None else repr(value)

    features = layout.columns.features
    values = _plain_numbers([row.cells[column] for row in block for column in features], decimal)
    if values is None:
        values = np.array([number(row, column) for row in block for column in features])
    return sp.csr_array(values.reshape(len(block), -1)), np.array([label(row) for row in block])


def _plain_numbers(cells: list[str], decimal: str) -> Labels | None:
    """All the cells at once, if each is an ungrouped finite number."""
    if not re.fullmatch(rf"[0-9eE+\- {decimal}]*", "".join(cells)):
        return None
    try:
        values = np.array(cells if decimal == "." else [cell.replace(",", ".") for cell in cells], dtype=np.float64)
    except ValueError:
        return None
    return values if np.isfinite(values).all() else None
