"""Making arrays, and their sums and products."""

import copy
import operator
from typing import Any

import numpy as np

from sarahlab.userjit.natives.declaring import helper, native

_VECTOR, _MATRIX = "floats+vector", "floats+matrix"
_ROWS = "uniform+of_floats+of_vector"
_IN_ANY_ORDER: dict[str, Any] = {"fastmath": {"reassoc"}, "boundscheck": False}


@native([np.zeros, np.empty], "shape")
def zeros(shape: Any) -> Any:
    return np.zeros(shape)


@native([np.zeros, np.empty], "shape dtype")
def zeros_of(shape: Any, dtype: Any) -> Any:
    return np.zeros(shape, dtype)


@native([np.ones], "shape")
def ones(shape: Any) -> Any:
    return np.ones(shape)


@native([np.full], "shape number")
def full(shape: Any, fill_value: Any) -> Any:
    return np.full(shape, fill_value)


@native([np.zeros_like, np.empty_like], "array")
def zeros_like(a: Any, /) -> Any:
    return np.zeros(a.shape, a.dtype)


@native([np.ones_like], "array")
def ones_like(a: Any, /) -> Any:
    return np.ones(a.shape, a.dtype)


@native([np.arange], "int")
def count_to(stop: int, /) -> Any:
    return np.arange(stop)


@native([".copy", np.copy, np.array, copy.copy, copy.deepcopy], "array")
def copied(a: Any, /) -> Any:
    return a.copy()


@native([np.asarray], "array")
def same_array(a: Any, /) -> Any:
    return a


@native([".astype"], "ints|bools dtype")
def converted(a: Any, /, dtype: Any) -> Any:
    return a.astype(dtype)


@native([".ravel", np.ravel], "contiguous")
def flat(a: Any, /) -> Any:
    return a.ravel()


@native([abs], "floats|ints")
def absolute_values(a: Any, /) -> Any:
    return np.abs(a)


@native([bool], "vector")
def truth_of_its_entry(a: Any, /) -> bool:
    if a.size != 1:
        raise ValueError("only a vector of one entry is true or false")
    return bool(a[0])


@native([np.array_split], "array int")
def split(a: Any, count: int, /) -> Any:
    return _parts(a, count)


@native([np.split], "array int")
def split_evenly(a: Any, count: int, /) -> Any:
    if count < 1 or len(a) % count:
        raise ValueError("an array cannot be split into so many equal parts")
    return _parts(a, count)


@helper
def _parts(a: Any, count: int) -> Any:
    if count < 1:
        raise ValueError("an array is split into no parts")
    size, longer = divmod(len(a), count)
    return [a[k * size + min(k, longer) : (k + 1) * size + min(k + 1, longer)] for k in range(count)]


@helper
def _check_is_not_empty(items: Any) -> None:
    """An empty list has no type and no shape in Python."""
    if len(items) == 0:
        raise ValueError("a list is empty")


@native([np.array, np.asarray], "list+of_number|deque+of_number")
def from_numbers(items: Any, /) -> Any:
    _check_is_not_empty(items)
    out = np.full(len(items), items[0])
    for k in range(len(items)):
        out[k] = items[k]
    return out


@helper
def _stacked(rows: Any) -> Any:
    _check_is_not_empty(rows)
    out = np.empty((len(rows), rows[0].size))
    for k in range(len(rows)):
        row = rows[k]
        if row.size != out.shape[1]:
            raise ValueError("the vectors of a list have different lengths")
        for j in range(row.size):
            out[k, j] = row[j]
    return out


@native([np.array, np.asarray, np.stack, np.vstack], _ROWS)
def from_rows(rows: Any, /) -> Any:
    return _stacked(rows)


@native([np.concatenate], f"tuple+{_ROWS}")
def joined(vectors: Any, /) -> Any:
    return np.concatenate(vectors)


@native([np.sum, ".sum"], "array", **_IN_ANY_ORDER)
def total(a: Any, /) -> Any:
    return a.sum()


@native([np.mean, ".mean"], "floats", **_IN_ANY_ORDER)
def mean(a: Any, /) -> Any:
    return a.sum() / a.size


@native([np.sum], "list+of_float|deque+of_float")
def total_of_numbers(items: Any, /) -> float:
    return float(sum(items))


@native([np.mean], "list+of_float|deque+of_float")
def mean_of_numbers(items: Any, /) -> float:
    return float(sum(items)) / len(items)


@helper
def _sums_along(matrix: Any, axis: int) -> Any:
    if not -2 <= axis < 2:
        raise ValueError("an axis is out of range")
    is_over_rows = axis % 2 == 0
    out = np.zeros(matrix.shape[1 if is_over_rows else 0])
    for k in range(matrix.shape[0]):
        row = matrix[k]
        if is_over_rows:
            for j in range(row.size):
                out[j] += row[j]
        else:
            out[k] = row.sum()
    return out


@native([np.sum, ".sum"], f"{_MATRIX} int")
def total_along(a: Any, /, axis: int) -> Any:
    return _sums_along(a, axis)


@native([np.mean, ".mean"], f"{_MATRIX} int")
def mean_along(a: Any, /, axis: int) -> Any:
    return _sums_along(a, axis) / a.shape[axis]


@native([np.sum], f"{_ROWS} int")
def total_of_rows(rows: Any, /, axis: int) -> Any:
    return _sums_along(_stacked(rows), axis)


@native([np.mean], f"{_ROWS} int")
def mean_of_rows(rows: Any, /, axis: int) -> Any:
    matrix = _stacked(rows)
    return _sums_along(matrix, axis) / matrix.shape[axis]


@native([np.max, np.amax, ".max"], "floats|ints")
def maximum(a: Any, /) -> Any:
    return a.max()


@native([np.min, np.amin, ".min"], "floats|ints")
def minimum(a: Any, /) -> Any:
    return a.min()


@native([np.argmax, ".argmax"], "floats+vector|ints+vector")
def place_of_maximum(a: Any, /) -> Any:
    return a.argmax()


@native([np.argmin, ".argmin"], "floats+vector|ints+vector")
def place_of_minimum(a: Any, /) -> Any:
    return a.argmin()


@native([np.any, ".any"], "bools")
def has_any(a: Any, /) -> Any:
    return a.any()


@native([np.all, ".all"], "bools")
def has_all(a: Any, /) -> Any:
    return a.all()


@native([np.count_nonzero], "array")
def count_nonzero(a: Any, /) -> Any:
    return np.count_nonzero(a)


@native([np.flatnonzero], "vector")
def places_of_nonzeros(a: Any, /) -> Any:
    return np.flatnonzero(a)


@native([np.cumsum, ".cumsum"], _VECTOR)
def running_total(a: Any, /) -> Any:
    return a.cumsum()


@native([operator.matmul, np.dot, np.inner, np.vdot, ".dot"], f"{_VECTOR} {_VECTOR}", **_IN_ANY_ORDER)
def inner(a: Any, b: Any, /) -> float:
    if a.size != b.size:
        raise ValueError("the vectors of a product have different lengths")
    result = 0.0
    for j in range(a.size):
        result += a[j] * b[j]
    return result


@native([operator.matmul, np.dot, ".dot"], f"{_MATRIX} {_VECTOR}|{_MATRIX}", f"{_VECTOR} {_MATRIX}")
def product(a: Any, b: Any, /) -> Any:
    return a @ b


@native([np.outer], f"{_VECTOR} {_VECTOR}")
def outer(a: Any, b: Any, /) -> Any:
    return np.outer(a, b)


@native([np.linalg.norm], _VECTOR, **_IN_ANY_ORDER)
def norm(x: Any, /) -> Any:
    result = 0.0
    for j in range(x.size):
        result += x[j] * x[j]
    return np.sqrt(result)


@native([np.clip, ".clip"], "floats real real")
def clip(a: Any, low: float, high: float, /) -> Any:
    return np.minimum(np.maximum(a, low), high)


@native([np.round, ".round"], "floats|float")
def to_whole_floats(a: Any, /) -> Any:
    return np.rint(a)


@native(
    [np.where], f"bools+vector {_VECTOR} {_VECTOR}|real", f"bools+vector real {_VECTOR}", "bools+vector float float"
)
def where(condition: Any, x: Any, y: Any, /) -> Any:
    return np.where(condition, x, y)
