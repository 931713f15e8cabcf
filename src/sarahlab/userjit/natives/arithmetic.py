"""Python's arithmetic on single numbers. Its integers have no limit, and some of its floats raise errors."""

import math
import operator
from functools import partial
from typing import Any

import numpy as np

from sarahlab.kernels import simd
from sarahlab.userjit.calls import exp_in_a_loss
from sarahlab.userjit.intrinsics import as_uniform, checked_add, checked_mul, checked_sub, not_none
from sarahlab.userjit.natives.declaring import helper, in_place, native

_WHOLE, _ANY = "int|bool int|bool", "number number"
_EXACT = 2.0**53  # a float above this may stand for an integer that Python has exactly
_short = partial(native, forceinline=True)

in_place(not_none, [not_none], "optional")
in_place(as_uniform, [as_uniform], "tuple")


@_short([], "bool")
def check_is_set(is_set: bool) -> None:
    if not is_set:
        raise UnboundLocalError("a variable is read before it was set")


@_short([operator.add], _WHOLE)
def add(a: int, b: int, /) -> Any:
    return checked_add(a, b)


@_short([operator.sub], _WHOLE)
def subtract(a: int, b: int, /) -> Any:
    return checked_sub(a, b)


@_short([operator.mul], _WHOLE)
def multiply(a: int, b: int, /) -> Any:
    return checked_mul(a, b)


@_short([operator.neg], "int")
def negative(a: int, /) -> Any:
    return checked_sub(0, a)


@_short([abs], "int")
def absolute(a: int, /) -> Any:
    return checked_sub(0, a) if a < 0 else a


@helper
def _check_divisor(b: float) -> None:
    if b == 0:
        raise ZeroDivisionError("a number is divided by zero")


@_short([operator.truediv], _ANY)
def divide(a: float, b: float, /) -> float:
    _check_divisor(b)
    return a / b


@_short([operator.floordiv], _WHOLE)
def quotient(a: int, b: int, /) -> Any:
    _check_divisor(b)
    return checked_sub(0, a) if b == -1 else a // b


@_short([operator.mod], _WHOLE)
def remainder(a: int, b: int, /) -> int:
    _check_divisor(b)
    return 0 if b == -1 else a % b


@_short([divmod], "int int")
def quotient_and_remainder(a: int, b: int, /) -> Any:
    _check_divisor(b)
    return (checked_sub(0, a), 0) if b == -1 else (a // b, a % b)


@helper
def _check_division_of_floats(a: float, b: float) -> None:
    _check_divisor(b)
    if not (abs(a) < _EXACT and abs(b) < _EXACT):
        raise OverflowError("a number is too large for an exact remainder")


@_short([operator.floordiv], _ANY)
def quotient_of_floats(a: float, b: float, /) -> float:
    _check_division_of_floats(a, b)
    return a // b


@_short([operator.mod], _ANY)
def remainder_of_floats(a: float, b: float, /) -> float:
    _check_division_of_floats(a, b)
    return a % b


@_short([operator.pow, pow], "int int")
def power(base: int, exponent: int, /) -> int:
    if exponent < 0:
        raise ValueError("a power of integers has a negative exponent; write its base as a float, as in 2.0**k")
    result = 1
    while exponent:
        if exponent & 1:
            result = checked_mul(result, base)
        exponent >>= 1
        if exponent:
            base = checked_mul(base, base)
    return result


@helper
def _is_out_of_range(result: float, a: float, b: float) -> bool:
    if math.isnan(result):
        return not (math.isnan(a) or math.isnan(b))
    return math.isinf(result) and math.isfinite(a) and math.isfinite(b)


@_short([], "float real real")
def check_domain(result: float, a: float, b: float) -> None:
    if not abs(result) < math.inf and _is_out_of_range(result, a, b):
        raise ArithmeticError("a function of math is out of its domain or its range")


@_short([operator.pow, pow], "real real")
def power_of_floats(base: float, exponent: float, /) -> float:
    result: float = base**exponent
    if not abs(result) < math.inf and _is_out_of_range(result, base, exponent):
        raise ArithmeticError("a power is too large, or is no real number")
    return result


@_short([operator.lshift], "int int")
def shift_left(a: int, places: int, /) -> Any:
    if not 0 <= places < 63:
        raise OverflowError("a shift is negative, or needs more than 64 bits")
    return checked_mul(a, 1 << places)


@_short([operator.rshift], "int int")
def shift_right(a: int, places: int, /) -> int:
    if places < 0:
        raise ValueError("a shift is negative")
    return a >> min(places, 63)


@_short([math.floor, math.ceil, math.trunc, round, np.int64], "int")
def same_integer(a: int, /) -> int:
    return a


@helper
def _as_integer(x: float) -> int:
    if not abs(x) < 2.0**63:
        raise OverflowError("a float that is too large, or is no number, is made an integer")
    return int(x)


@_short([int, math.trunc], "float")
def truncated(x: float, /) -> int:
    return _as_integer(x)


@_short([math.floor], "float")
def floor(x: float, /) -> int:
    return _as_integer(np.floor(x))


@_short([math.ceil], "float")
def ceiling(x: float, /) -> int:
    return _as_integer(np.ceil(x))


@_short([round], "float")
def rounded(x: float, /) -> int:
    return _as_integer(np.rint(x))


@_short([np.float64], "number")
def as_float(x: float, /) -> float:
    return x


# Python keeps the first of two numbers unless the second is seen to be better, which decides what a NaN does.
@_short([min], "real real")
def smaller(a: Any, b: Any, /) -> Any:
    return b if b < a else a


@_short([max], "real real")
def larger(a: Any, b: Any, /) -> Any:
    return b if b > a else a


@_short([min], "real real real")
def smallest(a: Any, b: Any, c: Any, /) -> Any:
    first = b if b < a else a
    return c if c < first else first


@_short([max], "real real real")
def largest(a: Any, b: Any, c: Any, /) -> Any:
    first = b if b > a else a
    return c if c > first else first


@_short([np.clip], "float real real")
def clipped(a: float, low: float, high: float, /) -> Any:
    return np.minimum(np.maximum(a, low), high)


@native([operator.eq], "text text")
def are_equal(a: str, b: str, /) -> bool:
    return a == b


@native([operator.ne], "text text")
def differ(a: str, b: str, /) -> bool:
    return a != b


@_short([exp_in_a_loss], "float", fastmath={"contract"})
def fast_exp(x: float, /) -> float:
    """It is right to two last places."""
    return simd.unclamped_exp(x)
