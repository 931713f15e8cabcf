"""Import what a config's ``_target_`` names, and fingerprint it if it is the user's own code."""

import ast
import importlib
import sys
import sysconfig
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from typing import Any

from hydra.utils import get_object

from sarahlab.core.errors import SarahLabError, first_line
from sarahlab.core.files import digest, file_sha256


@cache
def load_target(target: str) -> Any:
    """Modules in the working folder can be named. Their bytecode is not kept, so an edit is always seen."""
    if (here := str(Path.cwd())) not in sys.path:
        sys.path.insert(0, here)
    previous, sys.dont_write_bytecode = sys.dont_write_bytecode, not _is_builtin(target)
    module, _, name = target.rpartition(".")
    try:
        if _is_builtin(target):
            return get_object(target)
        return getattr(importlib.import_module(module), name)
    except Exception as error:  # the user's module can fail in any way
        raise SarahLabError(f"cannot load _target_ {target}: {type(error).__name__}: {first_line(error)}") from None
    finally:
        sys.dont_write_bytecode = previous


@cache
def code_digest(target: str) -> str | None:
    """A digest of the target's module and of all the user's modules that it imports, however indirectly."""
    if _is_builtin(target):
        return None
    load_target(target)
    module = target.rpartition(".")[0]
    libraries = tuple(sysconfig.get_paths()[kind] for kind in ("stdlib", "purelib", "platlib"))
    own_roots = [Path(entry) for entry in sys.path if not entry.startswith(libraries)]
    hashes: dict[str, str] = {}
    waiting = [module]
    while waiting:
        name = waiting.pop()
        package = name.partition(".")[0]
        roots = map(Path, sys.path) if package == module.partition(".")[0] else own_roots
        stems = [root.joinpath(*name.split(".")) for root in roots]
        files = [file for stem in stems for file in (stem / "__init__.py", Path(f"{stem}.py")) if file.is_file()]
        if files and package not in ("", "sarahlab") and name not in hashes:
            hashes[name] = file_sha256(files[0])
            waiting += [name.rpartition(".")[0], *_imports(files[0], name)]
    return digest(hashes)


def _is_builtin(target: str) -> bool:
    return target.startswith("sarahlab.")


def _imports(file: Path, module: str) -> Iterator[str]:
    package = module.split(".") if file.name == "__init__.py" else module.split(".")[:-1]
    for node in ast.walk(ast.parse(file.read_bytes())):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            base = package[: len(package) - node.level + 1] if node.level else []
            source = ".".join([*base, *filter(None, [node.module])])
            yield from (source, *(f"{source}.{alias.name}" for alias in node.names))
