"""NumPy .npz and Parquet files."""

import zipfile
import zlib
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse as sp

from sarahlab.core.errors import SarahLabError, first_line
from sarahlab.data.columns import choose_columns
from sarahlab.data.options import DataOptions
from sarahlab.data.raw import MAX_FILE_BYTES, Labels, RawData, RowGatherer, quoted

CSR_PARTS = ("data", "indices", "indptr")


def read_npz(path: Path, options: DataOptions) -> RawData:
    """Arrays X and y, or y beside the data, indices, indptr and shape of a CSR matrix."""
    label = str(options.label or "y").casefold()
    try:
        with np.load(path, allow_pickle=False) as archive:
            if sum(member.file_size for member in archive.zip.infolist()) > MAX_FILE_BYTES:
                raise SarahLabError(f"{path} unpacks to more than {MAX_FILE_BYTES >> 30} GiB")
            keys = {key.casefold(): key for key in archive.files}
            is_csr = {*CSR_PARTS, "shape"} <= keys.keys() and np.asarray(archive.get("format", "csr")).astype(
                str
            ) == "csr"
            if label not in keys or not ("x" in keys or is_csr):
                raise SarahLabError(
                    f"{path} must hold the arrays X and {label}, or {label} and a CSR matrix's data, indices, "
                    f"indptr and shape, but it holds {', '.join(map(quoted, archive.files[:10])) or 'nothing'}"
                )
            labels = np.asarray(archive[keys[label]])
            if "x" in keys:
                X = archive[keys["x"]]
            else:
                X = sp.csr_array(tuple(archive[keys[part]] for part in CSR_PARTS), tuple(archive[keys["shape"]]))
                X.check_format()
    except SarahLabError:
        raise
    except (ValueError, TypeError, EOFError, OSError, MemoryError, zipfile.BadZipFile, zlib.error) as error:
        raise SarahLabError(f"{path} is not a readable .npz file: {first_line(error)}") from None
    if X.ndim != 2 or X.dtype.kind not in "biuf" or labels.shape not in ((X.shape[0],), (X.shape[0], 1)):
        raise SarahLabError(
            f"{path}: X must be a real matrix with one label a row, but it is {X.dtype} of shape {X.shape}, "
            f"and the labels' shape is {labels.shape}"
        )
    if sp.issparse(X) and not X.has_canonical_format:
        entries = X.nnz
        X.sum_duplicates()
        if X.nnz < entries:
            raise SarahLabError(f"{path}: a row of the matrix repeats an index")
    gatherer = RowGatherer(path)
    for first in range(0, X.shape[0], 65536):
        rows = slice(first, first + 65536)
        gatherer.add(*_checked(path, first, X[rows], labels.ravel()[rows]))
    return gatherer.finish()


def read_parquet(path: Path, options: DataOptions) -> RawData:
    import pyarrow as pa
    import pyarrow.parquet as pq

    def is_numeric(kind: Any) -> bool:
        return any(
            test(kind) for test in (pa.types.is_integer, pa.types.is_floating, pa.types.is_boolean, pa.types.is_decimal)
        )

    gatherer, first, columns = RowGatherer(path), 0, None
    try:
        file = pq.ParquetFile(path)
        index = (file.schema_arrow.pandas_metadata or {}).get("index_columns", [])  # pandas' row names
        wanted = [name for name in file.schema_arrow.names if name not in index or name == options.label]
        for batch in file.iter_batches(columns=wanted):
            names = batch.schema.names
            if columns is None:
                textual = [not is_numeric(kind) for kind in batch.schema.types]
                distinct = [len(set(map(str, column[:200].to_pylist()))) for column in batch.columns]
                columns = choose_columns(path, names, distinct, textual, options)
                for k in filter(textual.__getitem__, columns.features):
                    raise SarahLabError(f"{path}: column {quoted(names[k])} is not numeric; dataset.drop={k} omits it")
            for k in (columns.label, *columns.features):
                if batch.column(k).null_count:
                    row = first + batch.column(k).to_pylist().index(None) + 1
                    raise SarahLabError(f"{path}, row {row}: the value in column {quoted(names[k])} is missing")
            X = np.column_stack([np.asarray(batch.column(k), np.float64) for k in columns.features])
            gatherer.add(*_checked(path, first, X, np.asarray(batch.column(columns.label))))
            first += len(batch)
    except (pa.ArrowException, OSError) as error:
        raise SarahLabError(f"{path} is not a readable Parquet file: {first_line(error)}") from None
    return gatherer.finish(*(columns.notices if columns else []))


def _checked(path: Path, first: int, X: Any, labels: Labels) -> tuple[sp.csr_array, Labels]:
    block = sp.csr_array(X.astype(np.float64))
    labels = labels.astype(np.float64 if labels.dtype.kind in "iuf" else str)
    bad = [*(np.searchsorted(block.indptr, np.flatnonzero(~np.isfinite(block.data))[:1], side="right") - 1)]
    bad += [*np.flatnonzero(~np.isfinite(labels) if labels.dtype.kind == "f" else np.char.strip(labels) == "")[:1]]
    if bad:
        raise SarahLabError(f"{path}, row {first + min(bad) + 1}: a value is NaN, infinite or missing")
    return block, labels
