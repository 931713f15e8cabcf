"""A user's algorithm as machine code."""

import inspect
from collections.abc import Iterator, Mapping
from types import CodeType, FunctionType
from typing import Any

import numba
import numpy as np

from sarahlab.compiled.users import CannotCompile, Compilation
from sarahlab.core.errors import SarahLabError, first_line
from sarahlab.solvers.compiling.bridge import Bridge
from sarahlab.solvers.engine import Engine


class MachineCode:
    def __init__(self, function: Any) -> None:
        if not isinstance(function, FunctionType):
            raise CannotCompile(f"{type(function).__name__} is not a plain function")
        self._name, self._signature = function.__name__, inspect.signature(function)
        self._compilation = Compilation(function)
        self._compilation.keep_on_disk()
        self._texts = [text for code in self._compilation.sources for text in _texts(code)]

    def run(self, engine: Engine, generator: np.random.Generator, settings: Mapping[str, Any]) -> None:
        """It is compiled for each new kind of problem, or else loaded from the disk."""
        bridge, jitted = Bridge(engine, generator, self._texts), self._compilation.jitted
        with self._compilation.explained():
            bound = self._signature.bind(bridge.oracle, **settings)
            bound.apply_defaults()
            arguments = list(bound.arguments.values())
            entry = jitted.compile(tuple(map(numba.typeof, arguments)))
        try:
            entry(*arguments)
        except Exception as error:
            bridge.close()
            cause = str(error) if isinstance(error, SarahLabError) else f"{type(error).__name__}: {first_line(error)}"
            where = f"in {self._name}, after {engine.iterations:,} steps; compile=false shows the line"
            raise SarahLabError(f"{cause} ({where})") from None
        bridge.close()


def _texts(code: CodeType) -> Iterator[str]:
    for constant in code.co_consts:
        if isinstance(constant, str):
            yield constant
        elif isinstance(constant, CodeType):
            yield from _texts(constant)
