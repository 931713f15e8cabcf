"""In-place vector operations: NumPy in Python, and loops that allocate nothing in a kernel."""

from collections.abc import Callable
from typing import Any

from numba.extending import overload

from sarahlab.core.arrays import Vector
from sarahlab.kernels.jit import SUM_OPTIONS


def norm_sq(x: Vector) -> float:
    return float(x @ x)


def assign(target: Vector, x: Vector) -> None:
    target[:] = x


def add_scaled(target: Vector, scale: float, x: Vector) -> None:
    target += scale * x


def compiled_as(
    function: Callable[..., Any], options: dict[str, Any] = SUM_OPTIONS
) -> Callable[[Callable[..., Any]], Any]:
    """What kernels run in place of a function of Python's."""
    return lambda loop: overload(function, strict=False, jit_options=options)(lambda *_: loop)


@compiled_as(norm_sq)
def _norm_sq(x: Vector) -> float:
    total = 0.0
    for j in range(x.size):
        total += x[j] * x[j]
    return total


@compiled_as(assign)
def _assign(target: Vector, x: Vector) -> None:
    for j in range(x.size):
        target[j] = x[j]


@compiled_as(add_scaled)
def _add_scaled(target: Vector, scale: float, x: Vector) -> None:
    for j in range(x.size):
        target[j] += scale * x[j]
