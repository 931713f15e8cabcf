"""Compiling with numba: kernels, their inlined helpers, and methods on named tuples."""

import inspect
import time
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba import types
from numba.core import event
from numba.extending import overload_method, register_jitable

from sarahlab.kernels.disk_cache import load_or_compile

Function = TypeVar("Function", bound=Callable[..., Any])

# A kernel returns a named tuple as `fields[:]`. numba would run Python to rebuild it, and crash on a waiting Ctrl-C.
Fields = tuple[Any, ...]

# How a kernel's call ended.
RAN_OUT, TEST_FAILED, BLEW_UP = 0, 1, 2

_LAYOUT_FLAGS = 0x0503  # NumPy's for an array that is C-contiguous, Fortran-contiguous, aligned and writeable


# Kernels allocate nothing, and counting references costs more than a sparse step. numba's switch is private.
WITH_ALLOCATION = {"_nrt": True}

# `contract` allows fused multiply-adds and keeps NaN tests working.
_OPTIONS: dict[str, Any] = {"fastmath": {"contract"}, "error_model": "numpy"} | {"_nrt": False}
ALLOCATING_OPTIONS = _OPTIONS | WITH_ALLOCATION
INLINE_OPTIONS = _OPTIONS | {"forceinline": True}
SUM_OPTIONS = INLINE_OPTIONS | {"fastmath": {"contract", "reassoc"}}


class Kernel:
    """A function that Python calls. It is compiled for each new kind of arguments, or else loaded from the disk.

    NUMBA_DISABLE_JIT does not apply, as kernels use vector instructions that Python lacks.
    """

    def __init__(self, function: Callable[..., Any], options: dict[str, Any], version: str = "") -> None:
        self.py_func, self._options, self._version = function, options, version
        self._entries: dict[object, Callable[..., Any]] = {}

    def __call__(self, *arguments: Any) -> Any:
        return self.entry_for(arguments)(*arguments)

    def entry_for(self, arguments: tuple[Any, ...]) -> Callable[..., Any]:
        kinds = _kinds_in(arguments)
        if kinds not in self._entries:
            _CLOCK.on_start(None)  # it may wait for another process, which numba does not report
            try:
                argument_types = [types.int64 if type(each) is int else numba.typeof(each) for each in arguments]
                compiled = load_or_compile(self.py_func, self._options, argument_types, self._version)
                self._entries[kinds] = compiled.entry_point
            finally:
                _CLOCK.on_end(None)
        return self._entries[kinds]


def _kinds_in(values: tuple[Any, ...]) -> tuple[Any, ...]:
    """They differ wherever numba's types do, and are found several times as fast."""
    kinds: list[object] = []
    for value in values:
        kind = type(value)
        if kind is float or kind is int:
            kinds.append(kind)
        elif kind is np.ndarray:
            kinds.append((value.dtype, value.ndim, value.flags.num & _LAYOUT_FLAGS))
        elif isinstance(value, tuple):
            kinds.append((kind, _kinds_in(value)))
        else:
            kinds.append(kind if isinstance(value, np.number) else numba.typeof(value))
    return tuple(kinds)


def kernel(function: Function) -> Function:
    return cast(Function, Kernel(function, _OPTIONS))


def allocating_kernel(function: Function) -> Function:
    """A kernel that may make and keep arrays."""
    return cast(Function, Kernel(function, ALLOCATING_OPTIONS))


def interpreted(compiled: Function) -> Function:
    """The source of a kernel as plain Python, for arguments that numba cannot type."""
    return cast(Function, getattr(compiled, "py_func", compiled))


def inline(function: Function) -> Function:
    """A helper that kernels inline and that Python can still call."""
    return cast(Function, register_jitable(**INLINE_OPTIONS)(function))


def summing(function: Function) -> Function:
    """An inlined helper whose sums may be taken in any order, so that they can be vectorised."""
    return cast(Function, register_jitable(**SUM_OPTIONS)(function))


def allocating_helper(function: Function) -> Function:
    """A helper that may make arrays."""
    return cast(Function, register_jitable(**ALLOCATING_OPTIONS)(function))


def compile_methods(*prototypes: Callable[..., Any]) -> None:
    """Let kernels call methods of these names and signatures on any named tuple that defines them.

    Unlike function arguments, closures and jitclasses, this dispatch keeps the disk cache working.
    """
    for prototype in prototypes:
        _register_method(prototype, None)


def compile_optional_method(default: Callable[..., Any]) -> None:
    """The same for a method that a named tuple may lack. This function then stands in for it."""
    _register_method(default, default)


def _register_method(prototype: Callable[..., Any], default: Callable[..., Any] | None) -> None:
    def find(self: Any, *args: Any) -> Any:
        return getattr(self.instance_class, prototype.__name__, default)

    find.__signature__ = inspect.signature(prototype)  # type: ignore[attr-defined]
    overload_method(types.BaseNamedTuple, prototype.__name__, strict=False, jit_options=INLINE_OPTIONS)(find)


class _Clock(event.Listener):  # type: ignore[misc]
    """numba tells it of all that it compiles, a user's own jitted functions too."""

    def __init__(self) -> None:
        self.seconds_stopped, self._since, self._depth = 0.0, 0.0, 0

    def on_start(self, _: Any) -> None:
        if self._depth == 0:
            self._since = time.perf_counter()
        self._depth += 1

    def on_end(self, _: Any) -> None:
        self._depth -= 1
        if self._depth == 0:
            self.seconds_stopped += time.perf_counter() - self._since


_CLOCK = _Clock()
event.register("numba:compiler_lock", _CLOCK)


def clock() -> float:
    """Seconds on a clock that stands still while kernels are compiled or loaded."""
    return time.perf_counter() - _CLOCK.seconds_stopped
