"""Weka's ARFF, dense or sparse, by liac-arff."""

import itertools
import re
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse as sp

from sarahlab.core.errors import SarahLabError, first_line
from sarahlab.core.values import quoted, read_number
from sarahlab.data.options import DataOptions
from sarahlab.data.readers.cells import CellGatherer, blocks
from sarahlab.data.readers.text import read_lines
from sarahlab.data.sheet import Sheet, bad_line

SPARSE_ROW_CELLS = 100  # a guess, which only sizes the blocks

_QUOTED = r"""'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*\""""
_BEFORE_A_COMMENT = re.compile(rf"(?:(?<!\w)(?:{_QUOTED})|(?<=[^\s}}])%|[^%])*+")  # so that 50% stays a value
_ATTRIBUTE = re.compile(rf"@attribute\s*({_QUOTED}|[^\s{{]+)\s*(\{{.*\}}$|[a-z]+)", re.IGNORECASE)
_OPEN_LIST = re.compile(rf"@attribute\s*({_QUOTED}|[^\s{{'\"]+)\s*\{{.*(?<!\}})$", re.IGNORECASE)
_TYPES = dict.fromkeys(("numeric", "real", "integer"), "numeric")
_TYPES |= dict.fromkeys(("string", "date", "relational"), "string")


def read_arff(path: Path, options: DataOptions) -> Sheet:
    import arff

    lines = _without_comments(read_lines(path, options.encoding))
    names, types = _read_header(path, lines)
    first = next(lines, (0, ""))[1]
    is_sparse, gatherer = first.startswith("{"), CellGatherer(path)
    # liac-arff refuses many a valid header, and cuts the fraction off an integer attribute. So it gets a plain one.
    header = ["@relation r", *(f"@attribute a{k} {kind}" for k, kind in enumerate(types)), "@data", first]
    try:
        text = itertools.chain(header, (line for _, line in lines))
        file = arff.load(text, return_type=arff.LOD_GEN if is_sparse else arff.DENSE_GEN)
        kinds = [kind for _, kind in file["attributes"]]
        nominal = {k: kind for k, kind in enumerate(kinds) if isinstance(kind, list)}
        for k, values in nominal.items():
            _check_distinct(path, names[k], values)
        # A sparse row leaves out each nominal attribute that has its first value.
        unsaid = {k: values[0] for k, values in nominal.items() if values and read_number(str(values[0]), ".") != 0}
        rows = (unsaid | row if is_sparse else dict(enumerate(row)) for row in file["data"])
        for block in blocks(rows, SPARSE_ROW_CELLS + len(unsaid) if is_sparse else len(names)):
            _add(gatherer, block, len(names))
    except SarahLabError:
        raise
    except (arff.ArffException, ValueError, IndexError) as error:
        cause = re.sub(r",? (at|in) line -?\d+", "", first_line(error))
        raise SarahLabError(f"{path} is not a readable ARFF file: {cause}") from None
    sheet = gatherer.finish(names)
    sheet.categorical = {k for k, values in nominal.items() if len(values) > 2}  # two numbers stay one column
    return sheet


def _check_distinct(path: Path, name: str, values: list[Any]) -> None:
    """Cells that look like numbers are read as numbers, which would merge the values 1.1 and 1.10."""
    numbers = [number for value in set(values) if (number := read_number(str(value), ".")) is not None]
    if len(set(numbers)) < len(numbers):
        raise SarahLabError(f"{path}: some values of {quoted(name)} are equal as numbers; put a letter before them")


def _without_comments(lines: Iterable[str]) -> Iterator[tuple[int, str]]:
    """Those that are not blank, with their numbers."""
    for number, line in enumerate(lines, 1):
        found = _BEFORE_A_COMMENT.match(line) if "%" in line else None
        if text := (found[0] if found else line).strip():
            yield number, text


def _read_header(path: Path, lines: Iterator[tuple[int, str]]) -> tuple[list[str], list[str]]:
    """The name and the type of each attribute. It takes the lines up to @data."""
    names, types, depth = (
        list[str](),
        list[str](),
        0,
    )  # inside a relational attribute, whose own attributes are no columns
    for number, line in lines:
        keyword = re.split(r"[^@a-z]", line.lower())[0]
        if keyword == "@data" and names:
            return names, types
        depth -= keyword == "@end"
        if keyword in ("@relation", "@end", "@inputs", "@outputs"):  # the last two are KEEL's
            continue
        while _OPEN_LIST.match(line) and (more := next(lines, (0, ""))[1]):
            line += f" {more}"
        found = _ATTRIBUTE.match(line)
        if not found or not (found[2].startswith("{") or found[2].lower() in _TYPES):
            raise bad_line(path, number, f"expected '@attribute NAME TYPE' or '@data', found {quoted(line)}")
        if depth <= 0:
            names.append(re.sub(r"\\(.)", r"\1", found[1][1:-1]) if re.fullmatch(_QUOTED, found[1]) else found[1])
            types.append(_TYPES.get(found[2].lower(), found[2]))
        depth += found[2].lower() == "relational"
    raise SarahLabError(f"{path} is not a readable ARFF file: it has no @data line")


def _add(gatherer: CellGatherer, rows: list[dict[int, Any]], width: int) -> None:
    import pyarrow as pa

    texts = pa.array([None if value is None else str(value) for row in rows for value in row.values()], pa.string())
    columns = np.fromiter(itertools.chain.from_iterable(rows), np.int64)
    places = np.repeat(np.arange(len(rows)), list(map(len, rows))), columns
    numbers, codes = (sp.csr_array((part, places), (len(rows), width)) for part in gatherer.read(texts))
    numbers.eliminate_zeros()
    codes.eliminate_zeros()
    gatherer.add(numbers, codes)
