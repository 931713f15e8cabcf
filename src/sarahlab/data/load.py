"""From dataset options to a data set, through the cache."""

import sys
from collections.abc import Callable
from dataclasses import asdict
from pathlib import Path

import scipy.sparse as sp

from sarahlab.core.digests import package_digest
from sarahlab.core.errors import SarahLabError, suggest
from sarahlab.data.cache import Entry, cached, content_hash
from sarahlab.data.options import DataOptions
from sarahlab.data.prepare import Dataset, prepare
from sarahlab.data.presets import PRESETS, Preset, download_path, locate
from sarahlab.data.raw import MAX_FILE_BYTES, RawData
from sarahlab.data.read import read_file

_CSR_PARTS = ("data", "indices", "indptr")


def load_dataset(options: DataOptions, classes: bool = True) -> Dataset:
    """The matrices are read-only maps of the cache, shared by all processes."""
    try:
        content, read = _source(options)
        key = [content, asdict(options) | {"path": None}, classes, package_digest("data")]
        arrays, facts = cached("datasets", key, lambda: _pack(prepare(read(), options, classes)))
    except OSError as error:
        raise SarahLabError(f"cannot use {error.filename or options.name}: {error.strerror or error}") from None
    matrices = []
    for name in ("train", "test"):
        matrix = sp.csr_array((len(arrays[f"{name}_y"]), facts["d"]))
        matrix.data, matrix.indices, matrix.indptr = (arrays[f"{name}_{part}"] for part in _CSR_PARTS)
        matrices += [matrix, arrays[f"{name}_y"]]
    X, y, X_test, y_test = matrices
    digests = facts["sha256"], facts["held_out_sha256"]
    return Dataset(X, y, X_test, y_test, *digests, facts["label_mapping"], tuple(facts["notices"]))


def _pack(data: Dataset) -> Entry:
    arrays = {"train_y": data.y, "test_y": data.y_test}
    for name, matrix in (("train", data.X), ("test", data.X_test)):
        arrays |= {f"{name}_{part}": getattr(matrix, part) for part in _CSR_PARTS}
    facts = {"sha256": data.sha256, "held_out_sha256": data.held_out_sha256, "label_mapping": data.label_mapping}
    return arrays, facts | {"notices": list(data.notices), "d": int(data.X.shape[1])}


def _source(options: DataOptions) -> tuple[str, Callable[[], RawData]]:
    """A name for the data's content, and how to read it."""
    if options.path and options.name in (*PRESETS, "digits"):
        raise SarahLabError(f"dataset.path goes with dataset=file, not with dataset={options.name}")
    if options.path:
        path = Path(options.path).expanduser()
        if not path.is_file():
            raise SarahLabError(f"dataset.path: there is no file {path.absolute()}")
        if path.stat().st_size > MAX_FILE_BYTES:
            raise SarahLabError(f"{path} is larger than the limit of {MAX_FILE_BYTES >> 30} GiB")
        return content_hash(path), lambda: _read(path, options)
    if options.name == "digits":
        return "digits", _digits
    if options.name not in PRESETS:
        raise SarahLabError(f"unknown data set {options.name}; {suggest(options.name, [*PRESETS, 'digits', 'file'])}")
    preset = PRESETS[options.name]
    path = locate(preset)
    content = content_hash(path)
    return content, lambda: _read_preset(preset, path, content)


def _read(path: Path, options: DataOptions) -> RawData:
    if path.stat().st_size > 2**21:
        print(f"Reading {path} (once: it is cached from now on)", file=sys.stderr)
    return read_file(path, options)


def _read_preset(preset: Preset, path: Path, content: str) -> RawData:
    try:
        if preset.sha256 not in (None, content):
            raise SarahLabError(f"{path} has the wrong checksum")
        raw = _read(path, DataOptions())
        if raw.X.shape != preset.shape:
            raise SarahLabError(f"{path} has the shape {raw.X.shape}, not {preset.shape}")
    except SarahLabError as error:
        if path == download_path(preset):
            path.unlink()
            raise SarahLabError(f"{error}; it was removed, and the next run downloads it again") from None
        raise SarahLabError(f"{error}; replace it with {preset.url}, or read it with dataset=file") from None
    return raw


def _digits() -> RawData:
    from sklearn.datasets import load_digits

    X, digits = load_digits(return_X_y=True)
    return RawData(sp.csr_array(X), digits.astype(float))
