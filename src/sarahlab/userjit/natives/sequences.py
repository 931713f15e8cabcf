"""Lists and deques, from appending, setting an item and popping the last. numba's other methods miscount references."""

import copy
from collections import deque
from typing import Any

import numpy as np

from sarahlab.userjit.containers import backwards, count_of, maxlen_of, new_bounded_deque, new_deque
from sarahlab.userjit.natives.declaring import helper, in_place, native

_NUMBERS = "uniform+of_real|floats+vector|ints+vector"

in_place(new_deque, [deque], "")
in_place(new_bounded_deque, [deque], "int", keywords="maxlen")
in_place(backwards, [reversed], "list|deque|array|range")


@helper
def _take_out(items: Any, index: int) -> Any:
    item = items[index]
    for k in range(index % len(items), len(items) - 1):
        items[k] = items[k + 1]
    items.pop()
    return item


@native([".pop"], "list|deque")
def pop_last(items: Any, /) -> Any:
    return items.pop()


@native([".pop"], "list int")
def pop(items: Any, index: int, /) -> Any:
    return _take_out(items, index)


@native([".popleft"], "deque")
def pop_first(items: Any, /) -> Any:
    return _take_out(items, 0)


@native([], "deque")
def trim(items: Any) -> None:
    if len(items) > maxlen_of(items):
        _take_out(items, 0)


@native([".clear"], "list|deque")
def clear(items: Any, /) -> None:
    while len(items):
        items.pop()


@native([".insert"], "list+of_float int float", "list+of_int int int", "list+of_floats+of_vector int floats+vector")
def insert(items: Any, index: int, item: Any, /) -> None:
    place = min(max(index + len(items) if index < 0 else index, 0), len(items))
    items.append(item)
    for k in range(len(items) - 1, place, -1):
        items[k] = items[k - 1]
    items[place] = item


@native([".reverse"], "list")
def reverse(items: Any, /) -> None:
    for k in range(len(items) // 2):
        items[k], items[-1 - k] = items[-1 - k], items[k]


@native([".copy", copy.copy], "list")
def shallow_copy(items: Any, /) -> Any:
    return items[:]


@native([list], "list|deque|vector|matrix|range|tuple+uniform")
def as_list(items: Any, /) -> Any:
    return [item for item in items]  # noqa: C416, as numba's list() would keep a deque's type


@native([".tolist"], "vector")
def entries(vector: Any, /) -> Any:
    return list(vector)


@native([copy.copy, copy.deepcopy], "number")
def same_number(number: Any, /) -> Any:
    return number


@native([copy.deepcopy], "list+of_number")
def copy_of_numbers(items: Any, /) -> Any:
    return items[:]


@native([copy.deepcopy], "list+of_array")
def copy_of_arrays(items: Any, /) -> Any:
    if np.unique(np.array([np.int64(array.ctypes.data) for array in items])).size < len(items):
        raise ValueError("a list holds one array twice, which its deep copy would share")
    return [array.copy() for array in items]


@helper
def _sorted(numbers: Any) -> Any:
    values = np.array([number for number in numbers])  # noqa: C416
    if np.isnan(values).any():
        raise ValueError("numbers with a NaN among them have no order")
    return np.sort(values)


@native([sorted], _NUMBERS)
def in_order(numbers: Any, /) -> Any:
    return list(_sorted(numbers))


@native([".sort"], "list+of_real")
def sort(numbers: Any, /) -> None:
    for k, number in enumerate(_sorted(numbers)):
        numbers[k] = number


@native([sum], "uniform+of_float|floats+vector")
def sum_of_floats(numbers: Any, /) -> float:
    total = 0.0
    for number in numbers:
        total += number
    return total


@native([sum], "uniform+of_floats|floats+matrix")
def sum_of_arrays(arrays: Any, /) -> Any:
    total = 0.0 + arrays[0]
    for k in range(1, len(arrays)):
        total = total + arrays[k]
    return total


@native([min], _NUMBERS)
def least(numbers: Any, /) -> Any:
    best = numbers[0]
    for number in numbers:
        best = number if number < best else best
    return best


@native([max], _NUMBERS)
def greatest(numbers: Any, /) -> Any:
    best = numbers[0]
    for number in numbers:
        best = number if number > best else best
    return best


@native([], "iterable iterable")
def check_lengths(first: Any, second: Any) -> None:
    if count_of(first) != count_of(second):
        raise ValueError("the arguments of a strict zip have different lengths")


@native([], "list+of_pair")
def unzip(rows: Any) -> Any:
    """``zip(*rows)``"""
    if len(rows) == 0:
        raise ValueError("an empty list is unpacked")
    return [row[0] for row in rows], [row[1] for row in rows]
