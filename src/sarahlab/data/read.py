"""Tell a file's format from its content, and read it."""

import re
from pathlib import Path

from sarahlab.core.errors import SarahLabError
from sarahlab.data.binary import read_npz, read_parquet
from sarahlab.data.delimited import read_delimited
from sarahlab.data.libsvm import read_libsvm
from sarahlab.data.options import DataOptions
from sarahlab.data.raw import RawData, bad_line
from sarahlab.data.text import read_chunks

_READERS = {"libsvm": read_libsvm, "csv": read_delimited, "npz": read_npz, "parquet": read_parquet}
_LIBSVM_ROW = re.compile(rb"^[ \t]*[^\s#]+[ \t]+(qid:\S+[ \t]+)?\d+[ \t]*:", re.MULTILINE)
_WEB_PAGE = re.compile(rb"\s*<(!doctype|html|head|body|\?xml|!--|h1|title)", re.IGNORECASE)


def read_file(path: Path, options: DataOptions) -> RawData:
    return _READERS[options.format or _find_format(path, options)](path, options)


def _find_format(path: Path, options: DataOptions) -> str:
    with path.open("rb") as stream:
        magic = stream.read(4)
    if magic == b"PAR1":
        return "parquet"
    if magic == b"PK\x03\x04":
        if path.suffix.lower() in (".zip", ".xlsx", ".ods"):
            raise SarahLabError(f"{path} is an archive or a workbook; unpack it, or save it as CSV")
        return "npz"
    start = next(read_chunks(path, options.encoding), (1, b""))[1]
    if not start.strip():
        raise SarahLabError(f"{path} is empty")
    if _WEB_PAGE.match(start):
        raise bad_line(path, 1, "this is an HTML page, not data; a download may have failed")
    is_table = {".csv", ".tsv"} & {suffix.lower() for suffix in path.suffixes}
    rows = len(_LIBSVM_ROW.findall(start))
    return "libsvm" if rows > (start.count(b"\n") / 2 if is_table else 0) else "csv"
