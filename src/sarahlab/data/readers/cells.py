"""From cells of text to numbers and words, a block at a time, by pyarrow."""

import itertools
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import scipy.sparse as sp

from sarahlab.core.arrays import Vector
from sarahlab.core.values import read_number, unquoted
from sarahlab.data.sheet import RowGatherer, Sheet

BLOCK_CELLS = 200_000

Item = TypeVar("Item")


def blocks(rows: Iterable[Item], width: int) -> Iterator[list[Item]]:
    source = iter(rows)
    return iter(lambda: list(itertools.islice(source, max(BLOCK_CELLS // width, 1))), [])


class CellGatherer:
    def __init__(self, path: Path, decimal: str = ".") -> None:
        self._path, self._decimal = path, decimal
        self._plain = rf"^-?\d{{1,99}}([{decimal}]\d+)?([eE][+-]?\d\d?)?$"  # as programs write a number
        self._numbers, self._words = RowGatherer(path), RowGatherer(path)
        self._codes: dict[str, int] = {}

    def read(self, texts: Any) -> tuple[Vector, Vector]:
        """For each text its number and 0, or else 0 and the code of its word."""
        texts = pc.utf8_trim_whitespace(pc.fill_null(texts, ""))
        is_plain = pc.match_substring_regex(texts, self._plain)
        plain = pc.replace_substring(texts.filter(is_plain), self._decimal, ".").cast(pa.float64())
        others = texts.filter(pc.invert(is_plain)).dictionary_encode()
        readings = np.array([self._read_one(text) for text in others.dictionary.to_pylist()]).reshape(-1, 2)

        mask, (numbers, codes) = np.asarray(is_plain), np.zeros((2, len(texts)))
        numbers[mask] = plain.to_numpy()
        numbers[~mask], codes[~mask] = readings[others.indices.to_numpy()].T
        return numbers, codes

    def _read_one(self, text: str) -> tuple[float, int]:
        text = unquoted(text)
        number = read_number(text, self._decimal)
        return (0.0, self.code(text)) if number is None else (number, 0)

    def code(self, word: str) -> int:
        return self._codes.setdefault(word, len(self._codes) + 1)

    def add(self, numbers: Any, codes: Any) -> None:
        self._numbers.add(sp.csr_array(numbers))
        self._words.add(sp.csr_array(codes))

    def add_rows(self, rows: list[list[str]]) -> None:
        texts = pa.array(itertools.chain.from_iterable(rows), pa.large_string())
        self.add(*(part.reshape(len(rows), -1) for part in self.read(texts)))

    def finish(self, names: list[str] | None) -> Sheet:
        numbers, words = self._numbers.finish(), self._words.finish()
        return Sheet(self._path, numbers, words if self._codes else None, list(self._codes), names)
