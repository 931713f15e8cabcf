"""Tell a file's format from its content, and read it into a sheet."""

import re
import zipfile
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from importlib import import_module
from pathlib import Path

from sarahlab.core.errors import SarahLabError
from sarahlab.data.options import FORMATS, DataOptions
from sarahlab.data.readers.text import first_bytes, is_text, opener_of, read_chunks
from sarahlab.data.sheet import NotWhole, Sheet

# Imported when needed, as pyarrow and numba each take a while.
_READERS = {
    "libsvm": "libsvm.read_libsvm",
    "csv": "delimited.read_delimited",
    "arff": "arff.read_arff",
    "xlsx": "workbook.read_workbook",
    "parquet": "parquet.read_parquet",
    "npz": "matrices.read_npz",
    "npy": "matrices.read_npy",
    "mat": "matrices.read_mat",
    "mtx": "matrices.read_matrix_market",
}
_BINARY = {b"PAR1": "parquet", b"\x93NUMPY": "npy", b"MATLAB ": "mat", b"PK\x03\x04": "npz"}
_UNREAD = {b"\x89HDF": "HDF5", b"\xd0\xcf\x11\xe0": "an old Excel file", b"\x80": "a pickle, which can run code"}
_LIBSVM_ROW = re.compile(rb"^[ \t]*[^\s#]+[ \t]+(qid:\S+[ \t]+)?\d+[ \t]*:", re.MULTILINE)
_WEB_PAGE = re.compile(rb"\s*<(!doctype|html|head|body|\?xml|!--|h1|title)", re.IGNORECASE)
_ARFF = re.compile(rb"^\s*@relation\b", re.IGNORECASE | re.MULTILINE)


def read_sheet(path: Path, options: DataOptions, form: str | None = None) -> Sheet:
    form = form or format_of(path, options)
    module, _, name = _READERS[form].partition(".")
    reader: Callable[[Path, DataOptions], Sheet] = getattr(import_module(f"{__name__}.{module}"), name)
    try:
        return replace(reader(path, options), form=form)
    except MemoryError:
        raise SarahLabError(f"{path} does not fit in memory") from None


def format_of(path: Path, options: DataOptions) -> str:
    if options.format:
        return options.format
    start = first_bytes(path)
    for magic, form in _BINARY.items():
        if start.startswith(magic) and (form != "mat" or b"MAT-file" in start[:40]):
            if opener_of(path) is not open:
                raise SarahLabError(f"{path} is a compressed binary file; unpack it")
            return _format_of_archive(path) if form == "npz" else form
    if start.lower().startswith(b"%%matrixmarket"):
        return "mtx"
    if not options.encoding and not is_text(start):
        if path.suffix.lower() == ".mat":  # MATLAB's version 4 has no mark
            return "mat"
        kind = next((kind for magic, kind in _UNREAD.items() if start.startswith(magic)), "of an unknown binary format")
        raise SarahLabError(f"{path} is {kind}; save it as one of {', '.join(FORMATS)}")
    return _format_of_text(path, next(read_chunks(path, options.encoding), (1, b""))[1])


def _format_of_archive(path: Path) -> str:
    with suppress(zipfile.BadZipFile), zipfile.ZipFile(path) as archive:
        if "xl/workbook.xml" in archive.namelist():
            return "xlsx"
        if not all(name.endswith(".npy") for name in archive.namelist()):
            raise SarahLabError(f"{path} is an archive, or a workbook of another kind; unpack it, or save it as xlsx")
    return "xlsx" if path.suffix.lower() == ".xlsx" else "npz"


def _format_of_text(path: Path, start: bytes) -> str:
    if not start.strip():
        raise NotWhole(f"{path} is empty")
    if _WEB_PAGE.match(start):
        raise NotWhole(f"{path}, line 1: this is an HTML page, not data; a download may have failed")
    if _ARFF.search(start):
        return "arff"
    is_table = {".csv", ".tsv"} & {suffix.lower() for suffix in path.suffixes}
    rows = len(_LIBSVM_ROW.findall(start))
    return "libsvm" if rows > (start.count(b"\n") / 2 if is_table else 0) else "csv"
