"""CSV and TSV, as programs and spreadsheets write them."""

import csv
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import islice
from pathlib import Path

from sarahlab.core.errors import SarahLabError
from sarahlab.core.values import is_number, quoted, read_number
from sarahlab.data.options import DECIMALS, SEPARATORS, DataOptions
from sarahlab.data.readers.cells import SAMPLE_ROWS, Row, read_rows
from sarahlab.data.readers.text import read_chunks, read_lines
from sarahlab.data.sheet import MAX_LINE_CELLS, Sheet, bad_line


def read_delimited(path: Path, options: DataOptions) -> Sheet:
    """Python's csv module splits the rows, as unlike pandas and pyarrow it tells on which line each one stands."""
    separator = SEPARATORS[options.separator] if options.separator else _find_separator(path, options)

    def rows() -> Iterator[Row]:
        return _rows(path, _lines(path, options), separator)

    def decimal_from(line: int) -> str:
        if options.decimal:
            return DECIMALS[options.decimal]
        return _find_decimal(path, (row for row in rows() if row.line >= line), separator)

    return read_rows(path, rows(), options.header, decimal_from)


def _lines(path: Path, options: DataOptions) -> Iterator[str]:
    for number, line in enumerate(read_lines(path, options.encoding), 1):
        if len(line) > MAX_LINE_CELLS and max(map(line.count, SEPARATORS.values())) >= MAX_LINE_CELLS:
            cause = f"it has more than the limit of {MAX_LINE_CELLS:,} cells; save so wide a table as LIBSVM or .npz"
            raise bad_line(path, number, cause)
        yield line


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
    start = next(read_chunks(path, options.encoding), (1, b""))[1]
    lines = [line.rstrip("\n") for line in islice(_lines(path, options), min(start.count(b"\n"), SAMPLE_ROWS))]

    split = {separator: _split_rows(path, lines, separator) for separator in SEPARATORS.values()}
    shares = {separator: _share_with_numbers(rows) for separator, rows in split.items()}
    if max(shares.values()) < 0.5:  # a table of words
        shares = {separator: _share_of_one_length(rows) for separator, rows in split.items()}
    # Commas and spaces also occur inside numbers, so an earlier separator that does about as well wins.
    found = next(separator for separator, share in shares.items() if share >= max(shares.values()) * 0.6)
    body = [line for line in lines[len(lines) // 2 :] if line.strip()]
    if (
        found == "\t"
        and body
        and all(re.search(r"\d +[-+.\d]", line) and all(map(is_number, line.split())) for line in body)
    ):
        raise SarahLabError(
            f"{path} has both tabs and spaces between its digits; set dataset.separator=space or dataset.separator=tab"
        )
    return found


def _split_rows(path: Path, lines: list[str], separator: str) -> list[Row]:
    try:
        return list(_rows(path, lines, separator))
    except SarahLabError:
        return []


def _share_with_numbers(rows: list[Row]) -> float:
    split = [row for row in rows if len(row.cells) > 1 and any(is_number(cell.strip()) for cell in row.cells)]
    return len(split) / max(len(rows), 1)


def _share_of_one_length(rows: list[Row]) -> float:
    lengths = Counter(len(row.cells) for row in rows if len(row.cells) > 1)
    return max(lengths.values(), default=0) / max(len(rows), 1)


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
        raise bad_line(
            path,
            doubt[0],
            f"{quoted(doubt[1])} can be read two ways; set dataset.decimal=comma or dataset.decimal=point",
        )
    return "."
