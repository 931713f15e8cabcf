"""What keeps a user's code from being compiled."""

import linecache
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path
from types import FunctionType
from typing import Any, NamedTuple

import numba

from sarahlab.core.errors import SarahLabError
from sarahlab.kernels.disk_cache import numba_setting

FINDINGS = "__sarahlab_findings__"  # a global of each jitted copy, by which numba's passes find the Findings
ANCHOR = str(Path(__file__).with_name("__init__.py"))  # a kernel's code is moved to the first line of this file
MAX_QUOTED = 80


class Obstacle(NamedTuple):
    file: str
    line: int
    cause: str

    def __str__(self) -> str:
        text = linecache.getline(self.file, self.line).strip()
        text = text if len(text) <= MAX_QUOTED else f"{text[: MAX_QUOTED - 3]}..."
        return f"{Path(self.file).name}, line {self.line}{f', `{text}`' if text else ''}: {self.cause}"


class CannotCompile(SarahLabError):
    def __init__(self, message: str = "", obstacles: Iterable[Obstacle] = ()) -> None:
        """Of several obstacles in a line, the first is named."""
        by_line = {(each.file, each.line): each for each in reversed(list(obstacles))}
        super().__init__(message + "".join(f"\n  {each}" for each in sorted(by_line.values())))


class CannotGoOn(Exception):
    """Compiled code has met something that it may not do as Python does."""


@dataclass
class Findings:
    """What numba's passes learn of one function and its helpers."""

    file: str
    first_line: int
    is_a_loss: bool  # or a step rule. Its floats overflow to infinity, as it has no Python to go back to
    options: dict[str, Any]  # numba's
    version: str
    root: str = ""  # the name of the function's own copy
    helpers: list[Any] = field(default_factory=list)  # the jitted copies
    untyped: list[Obstacle] = field(default_factory=list)  # those that show in the source
    typed: dict[str, list[Obstacle]] = field(default_factory=dict)  # by function, from the last try to type it
    rules: list[Any] = field(default_factory=list)  # of `mixed_numbers.py`

    def jit(self, copy: FunctionType) -> Any:
        copy.__qualname__ = f"{copy.__name__}_{len(self.helpers)}_{self.version}"  # machine code is found by its name
        with numba_setting("DISABLE_JIT", False):  # a kernel cannot call a loss that is left in Python
            self.helpers.append(numba.njit(**self.options, no_cpython_wrapper=True)(copy))
        return self.helpers[-1]

    def at(self, place: Any, cause: str) -> Obstacle:
        if place is None or not place.line:
            return Obstacle(self.file, self.first_line, cause)
        if Path(place.filename).resolve() == Path(ANCHOR).resolve():
            return Obstacle(self.file, place.line - 1 + self.first_line, cause)
        return Obstacle(place.filename, place.line, cause)
