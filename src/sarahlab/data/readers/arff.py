"""Weka's ARFF, dense or sparse, by liac-arff."""

import itertools
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse as sp

from sarahlab.core.errors import SarahLabError, first_line
from sarahlab.core.values import read_number
from sarahlab.data.options import DataOptions
from sarahlab.data.readers.cells import CellGatherer, blocks
from sarahlab.data.readers.text import read_lines
from sarahlab.data.sheet import Sheet

SPARSE_ROW_CELLS = 100  # a guess, which only sizes the blocks


def read_arff(path: Path, options: DataOptions) -> Sheet:
    import arff

    body = (line.strip() for line in read_lines(path, options.encoding))
    is_sparse = next((line for line in body if line and line[0] not in "%@"), "").startswith("{")
    gatherer = CellGatherer(path)
    try:
        file = arff.load(read_lines(path, options.encoding), return_type=arff.LOD_GEN if is_sparse else arff.DENSE_GEN)
        names, kinds = zip(*file["attributes"], strict=True)
        nominal = {k: kind for k, kind in enumerate(kinds) if isinstance(kind, list)}
        # A sparse row leaves out each nominal attribute that has its first value.
        unsaid = {k: values[0] for k, values in nominal.items() if values and read_number(str(values[0]), ".") != 0}
        rows = (unsaid | row if is_sparse else dict(enumerate(row)) for row in file["data"])
        for block in blocks(rows, SPARSE_ROW_CELLS + len(unsaid) if is_sparse else len(names)):
            _add(gatherer, block, len(names))
    except SarahLabError:
        raise
    except (arff.ArffException, ValueError, IndexError) as error:
        cause = first_line(error).replace(" at line -1", "").replace(", at line -1", "")
        raise SarahLabError(f"{path} is not a readable ARFF file: {cause}") from None
    sheet = gatherer.finish(list(names))
    sheet.categorical = {k for k, values in nominal.items() if len(values) > 2}  # two numbers stay one column
    return sheet


def _add(gatherer: CellGatherer, rows: list[dict[int, Any]], width: int) -> None:
    import pyarrow as pa

    texts = pa.array([None if value is None else str(value) for row in rows for value in row.values()], pa.string())
    columns = np.fromiter(itertools.chain.from_iterable(rows), np.int64)
    places = np.repeat(np.arange(len(rows)), list(map(len, rows))), columns
    numbers, codes = (sp.csr_array((part, places), (len(rows), width)) for part in gatherer.read(texts))
    numbers.eliminate_zeros()
    codes.eliminate_zeros()
    gatherer.add(numbers, codes)
