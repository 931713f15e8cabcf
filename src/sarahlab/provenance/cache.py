"""Arrays computed once and memory-mapped by every process that needs them."""

import json
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from filelock import FileLock
from numpy.typing import NDArray

from sarahlab.core.files import atomic_write, cache_dir, make_dir
from sarahlab.provenance.digests import digest, file_sha256

FORMAT_VERSION = 1

Entry = tuple[dict[str, NDArray[Any]], dict[str, Any]]  # arrays, and facts that JSON can hold


def cached(kind: str, key: object, compute: Callable[[], Entry]) -> Entry:
    """The entry for a key. If it is missing or damaged, one process computes it while the others wait."""
    folder = cache_dir() / kind / digest([FORMAT_VERSION, key])
    if (entry := _read(folder)) is not None:
        return entry
    with FileLock(make_dir(folder.parent) / f"{folder.name}.lock"):
        if (entry := _read(folder)) is None:
            _write(folder, *compute())
            entry = _read(folder)
    if entry is None:
        raise OSError(f"the cache entry {folder} cannot be read back")
    return entry


def content_hash(path: Path) -> str:
    """A file's SHA-256, remembered for as long as the file is untouched."""
    stat = path.stat()
    if time.time() - stat.st_ctime < 2:  # a second change could still get the same time stamp
        return file_sha256(path)
    key = [str(path.resolve()), stat.st_ino, stat.st_size, stat.st_mtime_ns, stat.st_ctime_ns]
    return str(cached("hashes", key, lambda: ({}, {"sha256": file_sha256(path)}))[1]["sha256"])


def _write(folder: Path, arrays: dict[str, NDArray[Any]], facts: dict[str, Any]) -> None:
    for name, array in arrays.items():
        with atomic_write(folder / f"{name}.npy") as stream:
            np.save(stream, array)
    index = {"format_version": FORMAT_VERSION, "facts": facts, "sums": {k: _checksum(v) for k, v in arrays.items()}}
    with atomic_write(folder / "index.json") as stream:  # last, so that it vouches for the arrays
        stream.write(json.dumps({**index, "digest": digest(index)}).encode())


def _read(folder: Path) -> Entry | None:
    try:
        index = json.loads((folder / "index.json").read_bytes())
        if index.pop("digest") != digest(index):
            return None
        arrays = {name: np.asarray(np.load(folder / f"{name}.npy", mmap_mode="r")) for name in index["sums"]}
        intact = all(_checksum(array) == index["sums"][name] for name, array in arrays.items())
    except Exception:  # damage can surface as any error of JSON or of NumPy's header parser
        return None
    return (arrays, index["facts"]) if intact else None


def _checksum(array: NDArray[Any]) -> str:
    """A sum of the words: it finds flipped, zeroed and missing bytes at the speed of memory."""
    raw = np.ascontiguousarray(array).reshape(-1).view(np.uint8)
    whole = raw.size - raw.size % 8
    return f"{array.dtype}{array.shape}{raw[:whole].view(np.uint64).sum()}{raw[whole:].tobytes().hex()}"
