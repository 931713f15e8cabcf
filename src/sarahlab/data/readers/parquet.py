"""Parquet files, by pyarrow."""

from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from sarahlab.core.arrays import Vector
from sarahlab.data.options import DataOptions
from sarahlab.data.readers.cells import BLOCK_CELLS, CellGatherer
from sarahlab.data.readers.matrices import unreadable
from sarahlab.data.sheet import Sheet, check_size


def read_parquet(path: Path, options: DataOptions) -> Sheet:
    gatherer = CellGatherer(path)
    with unreadable(path, "Parquet file"):
        file = pq.ParquetFile(path)
        rows, schema = file.metadata.num_rows, file.schema_arrow
        check_size(path, rows, len(schema), size=8 * rows * len(schema))
        index = (schema.pandas_metadata or {}).get("index_columns", [])  # pandas' row names
        names = [name for name in schema.names if name not in index or name in (options.label, *options.keep)]
        for batch in file.iter_batches(max(BLOCK_CELLS // len(schema), 256), columns=names):
            numbers, codes = zip(*(_read_column(gatherer, column) for column in batch.columns), strict=True)
            gatherer.add(np.column_stack(numbers), np.column_stack(codes))
    sheet = gatherer.finish(names)
    sheet.categorical = {k for k, name in enumerate(names) if pa.types.is_dictionary(schema.field(name).type)}
    sheet.notices = [f"the index {name!r} is left out" for name in schema.names if name not in names]
    return sheet


def _read_column(gatherer: CellGatherer, column: Any) -> tuple[Vector, Vector]:
    kind = column.type
    if pa.types.is_integer(kind) or pa.types.is_floating(kind) or pa.types.is_decimal(kind):
        return np.asarray(column, np.float64), np.zeros(len(column))
    if pa.types.is_nested(kind) or pa.types.is_binary(kind):
        column = pa.array(map(_as_text, column.to_pylist()), pa.string())
    return gatherer.read(column.cast(pa.large_string()))


def _as_text(cell: object) -> str:
    return cell.decode(errors="backslashreplace") if isinstance(cell, bytes) else "" if cell is None else str(cell)
