"""Parts of NumPy that methods often use and that numba lacks, through numba's public interface.

Each draw takes from the generator just what NumPy's takes, so that a compiled run has the samples of a run in Python.
"""

from typing import Any

import numpy as np
from numba import TypingError, types
from numba.extending import overload, overload_method, register_jitable

# numba has methods of these names already, which lack some of NumPy's forms. `spellings.py` leads those to ours.
MEAN, INTEGERS = "sarahlab_mean", "sarahlab_integers"
_LARGE_POPULATION, _LARGE_SHARE = 10_000, 50  # from which NumPy shuffles, and does not pick one by one
_GENERATOR = types.NumPyRandomGeneratorType


def _is_absent(argument: Any) -> bool:
    return argument is None or isinstance(argument, types.NoneType | types.Omitted)


def _holds_vectors(kind: Any) -> bool:
    element = getattr(kind, "dtype", None)
    return isinstance(kind, types.List | types.UniTuple) and isinstance(element, types.Array) and element.ndim == 1


def array(items: Any, dtype: Any = None) -> Any:
    """``np.array``, which here also takes a list of vectors, or an array."""


@overload(array, strict=False)
def _typed_array(items: Any, dtype: Any = None) -> Any:
    if _holds_vectors(items) or isinstance(items, types.Array):
        if _is_absent(dtype):
            return lambda items, dtype=None: _as_matrix(items).copy()
        return lambda items, dtype=None: _as_matrix(items).astype(dtype)
    if _is_absent(dtype):
        return lambda items, dtype=None: np.array(items)
    return lambda items, dtype=None: np.array(items, dtype)


def _as_matrix(items: Any) -> Any:
    """An array as it is, or the vectors of a list as rows."""


@overload(_as_matrix, strict=False)
def _typed_matrix(items: Any) -> Any:
    def stacked(items: Any) -> Any:
        if len(items) == 0:
            raise ValueError("a list of vectors is empty")
        rows = np.empty((len(items), items[0].size), items[0].dtype)
        for k in range(len(items)):
            if items[k].size != rows.shape[1]:
                raise ValueError("the vectors of a list have different lengths")
            for j in range(rows.shape[1]):
                rows[k, j] = items[k][j]
        return rows

    return stacked if _holds_vectors(items) else lambda items: items


@overload(np.mean, strict=False)
@overload_method(types.Array, MEAN, strict=False)
def _typed_mean(a: Any, axis: Any) -> Any:
    def of_a_matrix(a: Any, axis: int) -> Any:
        if not -2 <= axis < 2:
            raise ValueError("the axis of a mean is out of range")
        matrix = _as_matrix(a)
        rows = matrix[:, :] if axis % 2 == 0 else matrix.T[:, :]
        total = np.zeros(rows.shape[1])
        for k in range(rows.shape[0]):
            for j in range(total.size):
                total[j] += rows[k, j]
        return total / rows.shape[0]

    def of_any_array(a: Any, axis: int) -> Any:
        count = a.shape[axis]  # which checks the axis
        return (1.0 * a).sum(axis=axis % a.ndim) / count

    if not isinstance(axis, types.Integer):
        return None
    if _holds_vectors(a) or (isinstance(a, types.Array) and a.ndim == 2):
        return of_a_matrix
    return of_any_array if isinstance(a, types.Array) else None


@overload(np.sum, strict=False)
def _typed_sum(a: Any, axis: Any) -> Any:
    return (lambda a, axis: _as_matrix(a).sum(axis=axis % 2)) if _holds_vectors(a) else None


@overload_method(_GENERATOR, INTEGERS, strict=False)
def _typed_integers(rng: Any, high: Any, size: Any = None) -> Any:
    if _is_absent(size):
        return lambda rng, high, size=None: rng.integers(0, high)
    return lambda rng, high, size=None: rng.integers(0, high, size)


@overload_method(_GENERATOR, "choice", prefer_literal=True, strict=False)
def _typed_choice(rng: Any, a: Any, size: Any = None, replace: Any = True, p: Any = None) -> Any:
    always_replaces = isinstance(replace, types.Omitted) or getattr(replace, "literal_value", replace) is True
    if not (_is_absent(p) or always_replaces):
        raise TypingError("choice with chances compiles only with replacement; draw one at a time")
    if not (_is_absent(size) or isinstance(size, types.Integer)):
        raise TypingError("the size of a choice must be one whole number; reshape it afterwards")
    if not _is_absent(size):
        return lambda rng, a, size=None, replace=True, p=None: _at(a, _positions(rng, _count(a), size, replace, p))

    def one(rng: Any, a: Any, size: Any = None, replace: Any = True, p: Any = None) -> Any:
        return _at(a, _positions(rng, _count(a), 1, replace, p))[0]

    return one


def _count(a: Any) -> Any:
    """Of a population, which is a number or a list."""


def _at(a: Any, positions: Any) -> Any:
    """Its members at these positions."""


@overload(_count, strict=False)
def _typed_count(a: Any) -> Any:
    return (lambda a: a) if isinstance(a, types.Integer) else lambda a: len(a)


@overload(_at, strict=False)
def _typed_at(a: Any, positions: Any) -> Any:
    if isinstance(a, types.Integer):
        return lambda a, positions: positions
    return lambda a, positions: np.asarray(a)[positions]


@register_jitable
def _positions(rng: Any, count: int, size: int, replace: bool, p: Any) -> Any:
    if count < 1 or size < 0 or (size > count and not replace):
        raise ValueError("a choice asks for more than its population has")
    if p is not None:
        chances = np.asarray(p) * 1.0
        limits = np.cumsum(chances)
        if chances.size != count or not chances.min() >= 0 or not abs(limits[-1] - 1) <= 2.0**-26:
            raise ValueError("the chances of a choice must be one for each member, none negative, with a sum of 1")
        return np.searchsorted(limits / limits[-1], rng.random(size), side="right")
    return rng.integers(0, count, size) if replace else _distinct(rng, count, size)


@register_jitable
def _distinct(rng: Any, count: int, size: int) -> Any:
    """By a shuffle of the tail, or else by Floyd's algorithm and a shuffle."""
    if count > _LARGE_POPULATION and size > count // _LARGE_SHARE:
        picks = np.arange(count)
    else:
        picks, taken = np.empty(size, np.int64), {np.int64(-1)}
        for k in range(size):
            pick = rng.integers(0, count - size + k + 1)
            picks[k] = count - size + k if pick in taken else pick
            taken.add(picks[k])
    for k in range(picks.size - 1, max(picks.size - size, 1) - 1, -1):
        other = rng.integers(0, k + 1)
        picks[k], picks[other] = picks[other], picks[k]
    return picks[picks.size - size :]
