"""Excel workbooks, by openpyxl. Formulas are not run: the values that were saved with them are read."""

import warnings
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path
from typing import Any

from sarahlab.core.errors import SarahLabError, suggest
from sarahlab.core.values import quoted
from sarahlab.data.options import DECIMALS, DataOptions
from sarahlab.data.readers.cells import Row, read_rows
from sarahlab.data.readers.matrices import check_archive, unreadable
from sarahlab.data.readers.text import plain
from sarahlab.data.sheet import Sheet, check_growth


def read_workbook(path: Path, options: DataOptions) -> Sheet:
    import openpyxl

    decimal = DECIMALS[options.decimal or "point"]
    with unreadable(path, "workbook"), path.open("rb") as stream, warnings.catch_warnings(action="ignore"):
        check_growth(path, path.stat().st_size, check_archive(path))
        with closing(openpyxl.load_workbook(stream, read_only=True, data_only=True)) as book:
            filled = {page.title: page for page in book.worksheets if any(_rows(page, decimal))}
            chosen = _choose(path, list(filled), options.sheet)
            return read_rows(path, _rows(filled[chosen], decimal), options.header, lambda _: decimal, is_ragged=True)


def _choose(path: Path, titles: list[str], wanted: str | None) -> str:
    if not titles:
        raise SarahLabError(f"{path} is empty")
    if wanted is None and len(titles) > 1:
        listed = ", ".join(f"dataset.sheet={k} ({quoted(title)})" for k, title in enumerate(titles))
        raise SarahLabError(f"{path} has several sheets; choose one of {listed}")
    choices = {title: title for title in titles} | {str(k): title for k, title in enumerate(titles)}
    if wanted is not None and wanted not in choices:
        raise SarahLabError(f"dataset.sheet={wanted} is no filled sheet of {path}; {suggest(wanted, titles)}")
    return titles[0] if wanted is None else choices[wanted]


def _rows(page: Any, decimal: str) -> Iterator[Row]:
    """Those that are not blank."""
    page.reset_dimensions()  # which some programs state wrongly
    for line, values in enumerate(page.iter_rows(values_only=True), 1):
        cells = [_text(value, decimal) for value in values]
        if any(map(str.strip, cells)):
            yield Row(line, cells)


def _text(value: object, decimal: str) -> str:
    if isinstance(value, float):
        return repr(value).replace(".", decimal)
    return "" if value is None else plain(str(value))
