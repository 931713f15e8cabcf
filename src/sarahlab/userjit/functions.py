"""Compile a user's plain function as it is, with the helpers that it calls and with every index checked."""

import dis
import math
import sys
import uuid
import warnings
from collections import namedtuple
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import cache
from types import CellType, CodeType, FunctionType, ModuleType
from typing import Any

import numba
import numpy as np
from numba import NumbaError, types
from numba.extending import overload

from sarahlab.core.errors import SarahLabError, first_line
from sarahlab.kernels import simd
from sarahlab.kernels.disk_cache import UNNAMED, numba_setting
from sarahlab.kernels.jit import INLINE_OPTIONS, Kernel
from sarahlab.provenance.digests import solver_version
from sarahlab.provenance.loaded_code import is_ours_or_a_librarys, names_in_code, user_code_digest
from sarahlab.userjit.explaining import ANCHOR, explanation, place, refusal


def exp(x: Any) -> Any:
    """For a user's loss, where the C library's costs a fifth of a sparse step. It is right to two last places."""


def _of_a_number(x: float) -> float:
    return simd.unclamped_exp(x)


overload(exp, jit_options=INLINE_OPTIONS, strict=False)(
    lambda x: _of_a_number if x == types.float64 else lambda x: np.exp(x)
)

SUBSTITUTES = ((math.exp, exp), (np.exp, exp))


@cache
def extensions() -> dict[str, Any]:
    """The options that add our passes to numba's. Empty, after one notice, if this numba cannot take them."""
    try:
        from sarahlab.userjit.compiler import tested_options

        return tested_options()
    except Exception as error:  # whichever internal is gone
        warnings.warn(
            f"numba {numba.__version__} has changed a part that sarah-lab extends ({first_line(error)[:100]}). So "
            "methods in plain NumPy run in Python, and your losses and step rules get no check of their arithmetic",
            stacklevel=2,
        )
        return {}


class CannotCompile(SarahLabError):
    """Its message names the line and the reason."""


class Compilation:
    """A jitted copy of a function, whose helpers are jitted copies too. The user's own objects are left as they are."""

    def __init__(self, function: FunctionType, substitutes: Iterable[tuple[object, object]] = ()) -> None:
        self._substitutes = {id(original): substitute for original, substitute in substitutes}
        self._version = _version_of([function])
        self._options = {"boundscheck": True, "error_model": "numpy"} | extensions()
        self._copies: dict[object, Any] = {}
        self.sources: list[CodeType] = []
        with numba_setting("DISABLE_JIT", False):  # a kernel cannot call a loss that is left in Python
            self.jitted = self._jitted(function)

    def as_kernel(self) -> Kernel:
        """One that is kept on disk wherever the function stands in its file, and also if it has none."""
        own = self.jitted.py_func
        code = own.__code__.replace(co_filename=ANCHOR, co_firstlineno=1)  # numba files its cache under the file
        moved = FunctionType(code, own.__globals__, own.__name__, own.__defaults__, own.__closure__)
        moved.__qualname__ = own.__qualname__
        # numba's cache pickles a closure, and a jitted helper pickles differently in each process.
        holds_a_helper = any(isinstance(cell.cell_contents, type(self.jitted)) for cell in own.__closure__ or ())
        return Kernel(moved, self._options, UNNAMED if holds_a_helper else f"{own.__qualname__} {solver_version()}")

    def _jitted(self, function: FunctionType) -> Any:
        if function in self._copies:
            return self._copies[function]
        code, names = function.__code__, names_in_code(function.__code__)
        self.sources.append(code)
        _refuse_what_would_change(function)
        namespace, cells = {"__name__": __name__}, tuple(CellType() for _ in code.co_freevars)
        copy = FunctionType(code, namespace, function.__name__, function.__defaults__, cells)
        copy.__qualname__ = f"{function.__name__}_{self._version}"  # machine code is looked up by name
        self._copies[function] = numba.njit(**self._options)(copy)  # before its helpers, which may call it
        namespace |= {
            name: self._usable(function.__globals__[name], names) for name in names if name in function.__globals__
        }
        for cell, original in zip(cells, function.__closure__ or (), strict=True):
            cell.cell_contents = self._usable(original.cell_contents, names)
        return self._copies[function]

    def _usable(self, value: Any, names: list[str], enclosing: tuple[ModuleType, ...] = ()) -> Any:
        source = getattr(value, "py_func", value)  # a helper that the user jitted has no checks of its indices
        if id(value) in self._substitutes:
            return self._substitutes[id(value)]
        holds_one = isinstance(value, ModuleType) and any(id(vars(value).get(n)) in self._substitutes for n in names)
        if (is_ours_or_a_librarys(source) and not holds_one) or any(source is module for module in enclosing):
            return value
        if isinstance(source, FunctionType):
            return self._jitted(source)
        if isinstance(source, ModuleType):
            module = ModuleType(source.__name__)
            for name in set(names) & vars(source).keys():
                setattr(module, name, self._usable(vars(source)[name], names, (*enclosing, source)))
            return module
        return value

    @contextmanager
    def explained(self) -> Iterator[None]:
        """Turn whatever goes wrong in numba into one line."""
        try:
            with warnings.catch_warnings(action="ignore"):
                yield
        except Exception as error:
            raise CannotCompile(explanation(error, self.sources)) from None


def stand_in_class(name: str, fields: Sequence[str], methods: Mapping[str, Any]) -> Any:
    """A named tuple whose methods kernels can call, in place of ``self`` of a user's loss or step rule.

    Its name holds the digest of that code, and numba's cache finds it by that name, in this module.
    """
    name = f"{name}_{_version_of([*map(_content, methods.values()), tuple(fields)])}"
    if not hasattr(sys.modules[__name__], name):
        stand_in = namedtuple(name, fields, module=__name__)  # type: ignore[misc]
        for member, method in methods.items():
            setattr(stand_in, member, method if is_ours_or_a_librarys(method) else _checked(method))
        setattr(sys.modules[__name__], name, stand_in)
    return getattr(sys.modules[__name__], name)


def _content(method: FunctionType) -> object:
    """The digest of a user's code knows ours by name alone."""
    return [method, solver_version()] if is_ours_or_a_librarys(method) else method


def _checked(method: FunctionType) -> Callable[..., Any]:
    """It takes two or three numbers."""
    jitted = Compilation(method, SUBSTITUTES).jitted
    if method.__code__.co_argcount == 3:
        return lambda self, first, second: jitted(self, first, second)
    return lambda self, first, second, third: jitted(self, first, second, third)


def _version_of(objects: Iterable[object]) -> str:
    return user_code_digest(objects) or f"{UNNAMED}{uuid.uuid4().hex}"


@contextmanager
def explaining_methods(owner: type, *names: str) -> Iterator[None]:
    """Around a kernel that calls these methods of a user's class, which numba may refuse."""
    try:
        yield
    except NumbaError as error:
        methods = [getattr(owner, name).__code__ for name in names]
        raise CannotCompile(f"{owner.__name__} cannot be compiled: {explanation(error, methods)}") from None


def place_of(function: Callable[..., Any]) -> str:
    return place(function.__code__)


def _refuse_what_would_change(function: FunctionType) -> None:
    """numba takes these, but gives them another meaning."""
    code, previous, line = function.__code__, None, None
    for instruction in dis.get_instructions(code):
        line = (instruction.positions and instruction.positions.lineno) or line
        if instruction.opname == "PUSH_EXC_INFO":
            cause = "a compiled try or with would also catch the end of the budget; test with if, or np.isfinite"
            raise CannotCompile(refusal(code, line, cause))
        if instruction.opname == "LOAD_GLOBAL":
            previous = function.__globals__.get(instruction.argval)
        elif instruction.opname in ("LOAD_ATTR", "LOAD_METHOD") and isinstance(previous, ModuleType):
            previous = getattr(previous, instruction.argval, None)
        else:
            previous = None
        owner = getattr(previous, "__self__", previous)
        if owner is np.random or isinstance(owner, np.random.RandomState) or getattr(owner, "__name__", "") == "random":
            raise CannotCompile(refusal(code, line, "compiled code has a random state of its own; use oracle.rng"))
