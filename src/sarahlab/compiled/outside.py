"""A digest of all that numba freezes into machine code when it compiles a user's methods.

It is taken from the live objects and not from their files, so it also sees a constant that was computed at import,
code typed into a notebook, and a module that was edited after it was loaded.
"""

import dis
import hashlib
import inspect
from collections.abc import Iterable
from pathlib import Path
from types import CodeType, FunctionType, ModuleType

import numpy as np

from sarahlab.core.digests import digest, module_digest

_FIXED_PACKAGES = {"builtins", "cmath", "collections", "math", "numba", "numpy", "operator", "sarahlab", "typing"}
_PLAIN = bool | int | float | complex | str | bytes | np.generic | None


class _NoDigest(Exception):
    """A value is of a kind whose content we cannot name."""


def outside_digest(classes: Iterable[type]) -> str | None:
    try:
        return digest([_describe(kind, ()) for kind in classes if not _is_fixed(kind)])
    except _NoDigest:
        return None


def _describe(value: object, enclosing: tuple[object, ...]) -> object:
    """The value as JSON. ``enclosing`` holds what is being described, as functions may refer to each other."""
    value = getattr(value, "py_func", value)  # the source of a jitted helper
    if isinstance(value, _PLAIN):
        return repr(value)
    if isinstance(value, np.ndarray):
        return [str(value.dtype), value.shape, hashlib.sha256(value.tobytes()).hexdigest()]
    if isinstance(value, tuple):
        return [_describe(part, enclosing) for part in (type(value), *value)]
    if _is_fixed(value) or any(value is outer for outer in enclosing):
        return [getattr(value, "__module__", None), getattr(value, "__name__", None)]
    if isinstance(value, FunctionType):
        return _describe_function(value, (*enclosing, value))
    if isinstance(value, type):
        methods = [method for _, method in inspect.getmembers(value, inspect.isfunction)]
        own = [method for method in methods if not method.__name__.startswith("__")]
        return [value.__module__, value.__qualname__, [_describe(method, (*enclosing, value)) for method in own]]
    raise _NoDigest


def _describe_function(function: FunctionType, enclosing: tuple[object, ...]) -> object:
    instructions, names = _read_code(function.__code__)
    cells = [cell.cell_contents for cell in function.__closure__ or ()]
    named = [function.__globals__[name] for name in names if name in function.__globals__]
    used = [function.__defaults__, *cells, *named]

    # Of a user's module, only what the function names can matter, as in `constants.DELTA`.
    values, modules = [], []
    while used:
        value = used.pop()
        if not isinstance(value, ModuleType) or _is_fixed(value):
            values.append(value)
        elif value not in modules:
            modules.append(value)
            used += [vars(value)[name] for name in names if name in vars(value)]

    # The file counts too, since it may hold an @overload of the function, which no object leads to.
    file = Path(function.__code__.co_filename)
    source = module_digest(file) if file.is_file() else None
    return [instructions, source, [_describe(value, enclosing) for value in values]]


def _read_code(code: CodeType) -> tuple[list[object], list[str]]:
    """The instructions, which hold neither line numbers nor the docstring, and the names that they use."""
    instructions: list[object] = [code.co_varnames]
    names = list(code.co_names)
    for instruction in dis.get_instructions(code):
        if isinstance(instruction.argval, CodeType):
            inner_instructions, inner_names = _read_code(instruction.argval)
            instructions.append(inner_instructions)
            names += inner_names
        else:
            instructions.append([instruction.opname, repr(instruction.argval)])
    return instructions, names


def _is_fixed(value: object) -> bool:
    """Whether it comes from this package, whose source has its own digest, or from the libraries beneath it."""
    if isinstance(value, np.ufunc):
        return True
    if isinstance(value, ModuleType):
        return value.__name__.partition(".")[0] in _FIXED_PACKAGES
    module = getattr(value, "__module__", None) or ""
    return callable(value) and module.partition(".")[0] in _FIXED_PACKAGES
