"""The compiled scan of LIBSVM text. Anything unusual is handed back to Python to judge."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from sarahlab.compiled.jit import inline, kernel
from sarahlab.data.raw import MAX_FEATURES

Array = NDArray[Any]
FINE, NOT_A_PAIR, INDEX_TOO_LARGE = range(3)

NEWLINE, SPACE, HASH, PLUS, MINUS, POINT, ZERO, NINE, COLON = b"\n #+-.09:"
LOWER_E, UPPER_E, Q, LOWER_I, D = b"eEqid"
POWERS_OF_TEN = np.array([float(10**power) for power in range(23)])  # all exact


class Output(NamedTuple):
    """A label or value that the scan cannot convert exactly is NaN here, and is found by its offset."""

    labels: Array
    row_offsets: Array
    row_ends: Array
    columns: Array
    values: Array
    value_offsets: Array


@kernel
def scan(text: Array, out: Output) -> tuple[int, int, int, int]:
    """Read text that ends in a newline. Returns rows, entries, a fault and the fault's offset."""
    at = rows = entries = 0
    while at < text.size:
        at = _skip_blanks(text, at)
        if not _ends_line(_byte(text, at)):
            out.row_offsets[rows] = at
            out.labels[rows], at = _number(text, at)
            at = _skip_blanks(text, at)
            if at + 4 < text.size and (text[at], text[at + 1], text[at + 2], text[at + 3]) == (Q, LOWER_I, D, COLON):
                at = _skip_blanks(text, _number(text, at)[1])
            while not _ends_line(_byte(text, at)):
                start, index = at, 0
                while ZERO <= _byte(text, at) <= NINE and index <= MAX_FEATURES:
                    index = 10 * index + _byte(text, at) - ZERO
                    at += 1
                if index > MAX_FEATURES:
                    return rows, entries, INDEX_TOO_LARGE, start
                at = _skip_blanks(text, at)
                if at == start or _byte(text, at) != COLON:
                    return rows, entries, NOT_A_PAIR, start
                at = _skip_blanks(text, at + 1)
                out.columns[entries], out.value_offsets[entries] = index, at
                out.values[entries], at = _number(text, at)
                entries += 1
                at = _skip_blanks(text, at)
            rows += 1
            out.row_ends[rows] = entries
        while _byte(text, at) != NEWLINE:
            at += 1
        at += 1
    return rows, entries, FINE, 0


@inline
def _byte(text: Array, at: int) -> Any:
    return np.int64(text[np.uint64(at)])


@inline
def _ends_line(byte: int) -> bool:
    return (byte == NEWLINE) | (byte == HASH)


@inline
def _skip_blanks(text: Array, at: int) -> int:
    while _byte(text, at) <= SPACE and _byte(text, at) != NEWLINE:
        at += 1
    return at


@inline
def _digits(text: Array, at: int, number: int) -> tuple[int, int]:
    """Append the digits found here to the number, which stops growing once it is too long to be exact."""
    while ZERO <= _byte(text, at) <= NINE:
        number = min(10 * number + _byte(text, at) - ZERO, 2**53)
        at += 1
    return number, at


@inline
def _sign(text: Array, at: int) -> tuple[int, int]:
    byte = _byte(text, at)
    return -1 if byte == MINUS else 1, at + ((byte == MINUS) | (byte == PLUS))


@inline
def _number(text: Array, at: int) -> tuple[float, int]:
    """The token's value and its end. An exact integer times or over an exact power of ten rounds correctly."""
    sign, start = _sign(text, at)
    mantissa, at = _digits(text, start, 0)
    valid, power = at > start, 0
    if _byte(text, at) == POINT:
        start = at + 1
        mantissa, at = _digits(text, start, mantissa)
        valid, power = valid or at > start, start - at
    if (_byte(text, at) == LOWER_E) | (_byte(text, at) == UPPER_E):
        exponent_sign, start = _sign(text, at + 1)
        exponent, at = _digits(text, start, 0)
        valid, power = valid and at > start, power + exponent_sign * exponent
    while _byte(text, at) > SPACE and _byte(text, at) != HASH:
        valid, at = False, at + 1
    if not valid or mantissa == 2**53 or abs(power) > 22:
        return np.nan, at
    return sign * (mantissa * POWERS_OF_TEN[power] if power >= 0 else mantissa / POWERS_OF_TEN[-power]), at
