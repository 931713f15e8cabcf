"""In-place vector operations: NumPy in Python, and loops that allocate nothing in a kernel."""

from collections.abc import Callable
from typing import Any

from numba.extending import overload

from sarahlab.compiled.jit import SUM_OPTIONS
from sarahlab.core.arrays import Vector


def norm_sq(x: Vector) -> float:
    return float(x @ x)


def assign(target: Vector, x: Vector) -> None:
    target[:] = x


def add_scaled(target: Vector, scale: float, x: Vector) -> None:
    target += scale * x


def _compiled_as(function: Callable[..., Any]) -> Callable[[Callable[..., Any]], Any]:
    return lambda loop: overload(function, strict=False, jit_options=SUM_OPTIONS)(lambda *_: loop)


@_compiled_as(norm_sq)
def _norm_sq(x: Vector) -> float:
    total = 0.0
    for j in range(x.size):
        total += x[j] * x[j]
    return total


@_compiled_as(assign)
def _assign(target: Vector, x: Vector) -> None:
    for j in range(x.size):
        target[j] = x[j]


@_compiled_as(add_scaled)
def _add_scaled(target: Vector, scale: float, x: Vector) -> None:
    for j in range(x.size):
        target[j] += scale * x[j]
