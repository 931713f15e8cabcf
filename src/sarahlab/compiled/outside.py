"""A digest of a user's live functions and classes, with all the values that they use.

That is what numba freezes into machine code. It is taken from the objects and not from their files, so it also sees a
constant that was computed at import, code typed into a notebook, and a module that was edited after it was loaded.
"""

import dis
import hashlib
import inspect
import sys
from collections.abc import Iterable
from dataclasses import fields, is_dataclass
from pathlib import Path
from types import CodeType, FunctionType, ModuleType

import numpy as np
import scipy.sparse as sp

from sarahlab.core.digests import digest, module_digest
from sarahlab.core.files import is_library

HOLDS_USERS_CODE = "holds_users_code"  # marks a class that we make around a user's methods
_PLAIN = bool | int | float | complex | str | bytes | range | np.generic | Path | None
_RANDOM = {"random", "default_rng", "RandomState", "Generator", "rvs", "secrets", "urandom"}
_UNNAMED = ("__init__", "__call__")  # methods that run without being named


class _NoDigest(Exception):
    """A value is of a kind whose content we cannot name."""


def outside_digest(objects: Iterable[object]) -> str | None:
    """None if they use a value that has no digest."""
    try:
        return digest([_describe(each, ()) for each in objects if not is_ours_or_a_librarys(each)])
    except (_NoDigest, ValueError):  # a closure's variable may not be set yet
        return None


def is_ours_or_a_librarys(value: object) -> bool:
    """Of a module, a function or a class. This package's source has a digest of its own."""
    if isinstance(value, np.ufunc):
        return True
    if isinstance(value, ModuleType):
        module: ModuleType | None = value
    elif callable(value):
        module = sys.modules.get(getattr(value, "__module__", None) or "")
    else:
        return False
    if module is None or module.__name__ == "__main__" or hasattr(value, HOLDS_USERS_CODE):
        return False
    top = module.__name__.partition(".")[0]
    return top in ("sarahlab", "numba", "numpy", "scipy", "sklearn", *sys.stdlib_module_names) and (
        top == "sarahlab" or is_library(getattr(module, "__file__", None) or np.__file__)
    )


def names_in_code(code: CodeType) -> list[str]:
    """The globals and attributes that it names, in its inner functions too."""
    inner = [name for const in code.co_consts if isinstance(const, CodeType) for name in names_in_code(const)]
    return list(dict.fromkeys([*code.co_names, *inner]))


def names_used_by(function: object, seen: tuple[object, ...] = ()) -> set[str]:
    """Those in a function and in the user's functions that it names."""
    if not isinstance(function, FunctionType) or function in seen or is_ours_or_a_librarys(function):
        return set()
    names = names_in_code(function.__code__)
    used = [function.__globals__.get(name) for name in names]
    used += [vars(module).get(name) for module in used if isinstance(module, ModuleType) for name in names]
    return set(names).union(*(names_used_by(value, (*seen, function)) for value in used))


def may_draw_by_itself(function: object) -> bool:
    """Whether it names a source of randomness, or uses a value that we cannot see into, such as a generator."""
    return bool(names_used_by(function) & _RANDOM) or outside_digest([function]) is None


def _describe(value: object, enclosing: tuple[object, ...]) -> object:
    """The value as JSON. ``enclosing`` holds what is being described, as functions may refer to each other."""
    value = getattr(value, "py_func", value)  # the source of a jitted helper
    if isinstance(value, _PLAIN):
        return repr(value)
    if isinstance(value, np.ndarray) and value.dtype != object:
        return [str(value.dtype), value.shape, hashlib.sha256(value.tobytes()).hexdigest()]
    if is_ours_or_a_librarys(value) or any(value is outer for outer in enclosing):
        return [getattr(value, "__module__", None), getattr(value, "__name__", None)]
    if isinstance(value, FunctionType):
        return _describe_function(value, (*enclosing, value))
    return [_describe(part, (*enclosing, value)) for part in _parts(value)]


def _parts(value: object) -> list[object]:
    if isinstance(value, tuple | list):
        return [type(value), *value]
    if isinstance(value, dict):
        return list(value.items())
    if isinstance(value, sp.sparray | sp.spmatrix):
        matrix = value.tocsr()
        return [matrix.shape, matrix.data, matrix.indices, matrix.indptr]
    if isinstance(value, type):
        own = [base for base in value.__mro__ if not is_ours_or_a_librarys(base)]
        members = [item for base in own for item in vars(base).items() if _matters(*item)]
        return [value.__module__, value.__qualname__, *value.__bases__, *members]
    if isinstance(value, property | classmethod | staticmethod):
        return [value.fget if isinstance(value, property) else value.__func__]
    if inspect.isfunction(function := getattr(value, "func", None)):  # a cached property, or a partial
        return [function, getattr(value, "args", None), getattr(value, "keywords", None)]
    if is_dataclass(value):
        return [getattr(value, field.name) for field in fields(value)]
    raise _NoDigest


def _matters(name: str, member: object) -> bool:
    is_bookkeeping = name.startswith(("__", "_abc")) and name not in _UNNAMED
    is_of_named_tuples = name in ("_make", "_replace", "_asdict") or type(member).__name__ == "_tuplegetter"
    return not is_bookkeeping and not is_of_named_tuples


def _describe_function(function: FunctionType, enclosing: tuple[object, ...]) -> object:
    names = names_in_code(function.__code__)
    cells = [cell.cell_contents for cell in function.__closure__ or ()]
    named = [function.__globals__[name] for name in names if name in function.__globals__]
    used = [function.__defaults__, function.__kwdefaults__, *cells, *named]

    # Of a user's module, only what the function names can matter, as in `constants.DELTA`.
    values, modules = [], []
    while used:
        value = used.pop()
        if not isinstance(value, ModuleType) or is_ours_or_a_librarys(value):
            values.append(value)
        elif value not in modules:
            modules.append(value)
            used += [vars(value)[name] for name in names if name in vars(value)]

    # A file that uses numba counts too, since it may hold an @overload of the function, which no object leads to.
    file = Path(function.__code__.co_filename)
    source = module_digest(file) if file.is_file() and b"overload" in file.read_bytes() else None
    return [_instructions(function.__code__), source, [_describe(value, enclosing) for value in values]]


def _instructions(code: CodeType) -> list[object]:
    """They hold neither line numbers nor the docstring."""
    found: list[object] = [code.co_varnames]
    for instruction in dis.get_instructions(code):
        argument = instruction.argval
        if isinstance(argument, frozenset):  # whose order differs from process to process
            argument = sorted(map(repr, argument))
        found.append(
            _instructions(argument) if isinstance(argument, CodeType) else [instruction.opname, repr(argument)]
        )
    return found
