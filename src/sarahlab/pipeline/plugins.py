"""Load what a config's ``_target_`` names, and know which code that is.

A target is loaded once for each sweep, and its version is taken from the loaded object at that moment. So a run is
known by the code that really ran, whatever happens to the files meanwhile.
"""

import importlib
import inspect
import os
import sys
import time
import uuid
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from dataclasses import dataclass, field, replace
from pathlib import Path
from types import ModuleType
from typing import Any, NamedTuple

from hydra.utils import get_object

from sarahlab.core.errors import SarahLabError, first_line
from sarahlab.core.schema import Artifact
from sarahlab.provenance.digests import acts_on_import, digest, files_digest, without_a_study
from sarahlab.provenance.imports import own_files
from sarahlab.provenance.loaded_code import user_code_digest
from sarahlab.solvers.algorithm import Algorithm

CODE_DIR = ContextVar("code_dir", default=Path())  # where a user's modules are
MAX_SOURCE_BYTES = 2**20  # for one target, as every run gets a copy
SCRIPT = "__main__"
_AS_IMPORTED: dict[Path, bytes] = {}  # the files that were read just before their modules were imported
_STARTED = time.time()


class SourceFile(NamedTuple):
    path: Path
    content: bytes


@dataclass(frozen=True)
class Loaded:
    """A built-in target has its ``code`` alone."""

    code: Any
    target: str | None = None
    version: str | None = None
    sources: Mapping[str, bytes] = field(default_factory=dict)  # as artifacts, which can be imported from one folder
    # Analysis runs no user's code, so it tells an edit by these two. They are None if the files may not be what ran.
    files: str | None = None  # a path a line
    files_digest: str | None = None
    unimported: tuple[SourceFile, ...] = ()  # on which the version rests, though the code has yet to import them

    def check_late_imports(self) -> None:
        for file in self.unimported:
            if not file.path.is_file() or file.path.read_bytes() != file.content:
                raise changed_in_mid_sweep(f"the code of {self.target}")


_LOADED: dict[str, Loaded] = {}  # by target, for the present sweep


def changed_in_mid_sweep(what: str) -> SarahLabError:
    return SarahLabError(
        f"{what} changed after this sweep began, so the job was stopped. Run the sweep again. If you edited nothing, "
        "look for a value that differs in each process, such as unseeded noise or the order of a set"
    )


def begin_a_sweep() -> None:
    """In a process that lives on, a module may have been reloaded since the last one."""
    _LOADED.clear()


def register(code: Any) -> str:
    """The target by which a config can name an algorithm or a problem that is at hand."""
    named = getattr(code, "function", code)
    if is_builtin(named.__module__):
        return f"{named.__module__}.{named.__qualname__}"
    target = f"{named.__module__}.{named.__name__}"
    if target not in _LOADED:
        _LOADED[target] = _load(target, code)
    if _LOADED[target].code is not code:  # runs find code by its name, so the two would pass for each other
        raise SarahLabError(f"this sweep has two different things called {target}; rename one, or sweep a setting")
    return target


def importable(code: Any) -> str:
    """The target of an algorithm or a problem that any process can find by importing it."""
    named = getattr(code, "function", code)
    if getattr(sys.modules.get(named.__module__), named.__name__, None) is not code:
        raise SarahLabError(
            f"workers cannot find {named.__name__}; define it under that name at the top level of a module"
        )
    return f"{named.__module__}.{named.__name__}"


def load(target: str) -> Loaded:
    if not target:  # a built-in algorithm that is chosen by name
        return Loaded(None)
    if target not in _LOADED:
        _LOADED[target] = Loaded(_import(target)) if is_builtin(target) else _load(target)
    return _LOADED[target]


def import_afresh(module: str) -> ModuleType:
    """For a module that holds targets, but is imported before any is loaded."""
    with _without_cached_copies():
        _AS_IMPORTED.update(file for name, file in _read_files(module).items() if name not in sys.modules)
        return importlib.import_module(module)


@contextmanager
def _without_cached_copies() -> Iterator[None]:
    """A cached copy can hide a quick edit."""
    previous, sys.dont_write_bytecode = sys.dont_write_bytecode, True
    try:
        yield
    finally:
        sys.dont_write_bytecode = previous


def is_builtin(target: str) -> bool:
    return target.startswith("sarahlab.")


def version_of(code: Any, name: str) -> str | None:
    """Of all that can change its results. None if it uses a value that has no digest."""
    return user_code_digest([name, replace(code, look=None, tune=None) if isinstance(code, Algorithm) else code])


def _load(target: str, at_hand: Any = None) -> Loaded:
    if at_hand is None and (folder := str(CODE_DIR.get().absolute())) not in sys.path:
        sys.path.insert(0, folder)
    module = target.rpartition(".")[0]
    with _without_cached_copies():
        already_imported, before = set(sys.modules), _read_files(module)
        code = _import(target) if at_hand is None else at_hand
        version = version_of(code, target)
    files = _read_files(module) | before  # the import may have extended the path on which helpers are found
    _AS_IMPORTED.update(file for name, file in files.items() if name not in already_imported)

    are_as_imported = all(map(_is_what_was_imported, files.values()))
    if version and (acting := list(filter(acts_on_import, (without_a_study(file.content) for file in files.values())))):
        version = digest([version, files_digest(target, acting), are_as_imported])
    loaded = Loaded(code, target, version, _as_artifacts(files) or _of_a_script(target, code))
    if files and are_as_imported:
        paths = "\n".join(os.path.relpath(file.path) for file in files.values())
        contents = [file.content for file in files.values()]
        loaded = replace(loaded, files=paths, files_digest=files_digest(target, contents))
    if version is not None:
        return loaded
    if at_hand is None and loaded.files_digest:
        unimported = tuple(file for name, file in files.items() if name not in sys.modules)
        return replace(loaded, version=loaded.files_digest, unimported=unimported)
    return replace(loaded, version=uuid.uuid4().hex[:16])  # nothing names this code, so it is never skipped


def _import(target: str) -> Any:
    module, _, name = target.rpartition(".")
    try:
        return get_object(target) if is_builtin(target) else getattr(importlib.import_module(module), name)
    except Exception as error:  # the user's module can fail in any way
        raise SarahLabError(f"cannot load _target_ {target}: {type(error).__name__}: {first_line(error)}") from None


def _read_files(module: str) -> dict[str, SourceFile]:
    files = {} if module == SCRIPT else own_files(module)
    return {name: SourceFile(path, path.read_bytes()) for name, path in files.items()}


def _is_what_was_imported(file: SourceFile) -> bool:
    return _AS_IMPORTED.get(file.path) == file.content or file.path.stat().st_mtime < _STARTED


def _as_artifacts(files: Mapping[str, SourceFile]) -> dict[str, bytes]:
    sources = {}
    for module, (path, content) in files.items():
        if path.suffix == ".py":
            ending = "/__init__.py" if path.name == "__init__.py" else ".py"
            sources[f"{Artifact.SOURCE}/{module.replace('.', '/')}{ending}"] = content
    return sources if sum(map(len, sources.values())) <= MAX_SOURCE_BYTES else {}


def _of_a_script(target: str, code: Any) -> dict[str, bytes]:
    """A notebook has no file, so there it is the definition alone."""
    module, _, name = target.rpartition(".")
    if module == SCRIPT:
        with suppress(OSError, TypeError):
            if script := getattr(sys.modules[SCRIPT], "__file__", None):
                name, content = Path(script).name, Path(script).read_bytes()
            else:
                name, content = f"{name}.txt", inspect.getsource(getattr(code, "function", code)).encode()
            return {f"{Artifact.SOURCE}/{name}": content} if len(content) <= MAX_SOURCE_BYTES else {}
    return {}
