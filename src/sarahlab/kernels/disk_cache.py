"""Machine code on disk that cannot go stale, through numba's own cache.

That cache sees an edit to a kernel's file, but not to what the kernel calls. So each kernel gets a folder for each kind
of arguments, named after all the source that it can then reach.
"""

import shutil
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numba
from filelock import FileLock
from numba import types

from sarahlab.core.files import cache_dir, make_dir
from sarahlab.provenance.digests import digest, file_sha256, solver_version
from sarahlab.provenance.imports import package_files
from sarahlab.provenance.loaded_code import user_code_digest

UNNAMED = "unnamed_"  # starts the version of a user's code that has no digest. Such code is compiled in every process
# One run with NUMBA_OPT=0 would otherwise leave slow kernels for every later one.
_SETTINGS_THAT_CHANGE_CODE = ("OPT", "LOOP_VECTORIZE", "SLP_VECTORIZE", "BOUNDSCHECK", "DEBUGINFO_DEFAULT")

_LOADED_AT = time.time()
solver_version()  # read now, as a later edit on disk no longer changes what this process computes


def load_or_compile(
    function: Callable[..., Any], options: Mapping[str, Any], argument_types: Sequence[Any], version: str = ""
) -> Any:
    """numba's result for these types alone. ``version`` names what the function reaches other than by imports."""

    def entry(**caching: bool) -> Any:
        with numba_setting("DISABLE_JIT", False):
            jitted = numba.njit(**options, **caching)(function)
            jitted.compile(tuple(argument_types))
        (compiled,) = jitted.overloads.values()
        return compiled

    folder = _folder(function, options, argument_types, version)
    if folder is None:
        return entry()
    # One process compiles while the others wait for its result.
    with FileLock(make_dir(folder.parent) / f"{folder.name}.lock"), numba_setting("CACHE_DIR", str(folder)):
        if any(folder.rglob("*.nbi")):
            try:
                return entry(cache=True)
            except Exception:  # a damaged entry can fail to unpickle in any way
                shutil.rmtree(folder, ignore_errors=True)
        return entry(cache=True)


def _folder(
    function: Callable[..., Any], options: Mapping[str, Any], argument_types: Sequence[Any], version: str
) -> Path | None:
    """None if what is compiled cannot be named."""
    classes = list(_classes_in(argument_types))
    files = package_files([function.__module__, *(each.__module__ for each in classes)])
    users_classes = user_code_digest(classes)
    if users_classes is None or any(UNNAMED in name for name in (version, *(each.__name__ for each in classes))):
        return None
    if any(_LOADED_AT < file.stat().st_mtime <= time.time() for file in files):  # it may not be what was imported
        return None
    how = [repr(sorted(options)), *(getattr(numba.config, name, None) for name in _SETTINGS_THAT_CHANGE_CODE)]
    source = [function.__module__, version, users_classes, *map(file_sha256, files)]
    key = [source, list(map(str, argument_types)), how]
    return cache_dir() / "kernels" / f"{function.__name__}-{digest(key)}"


def _classes_in(numba_types: Any) -> Iterator[type]:
    """The named tuples and structs among these types, however nested. Their methods are compiled into the kernel."""
    for numba_type in numba_types:
        if isinstance(numba_type, types.StructRef):
            yield from (type(numba_type), *_classes_in(numba_type.field_dict.values()))
        if isinstance(numba_type, types.BaseNamedTuple):
            yield numba_type.instance_class
        if isinstance(numba_type, types.BaseTuple):
            yield from _classes_in(numba_type.types)


@contextmanager
def numba_setting(name: str, value: object) -> Iterator[None]:
    usual = getattr(numba.config, name)
    setattr(numba.config, name, value)
    try:
        yield
    finally:
        setattr(numba.config, name, usual)
