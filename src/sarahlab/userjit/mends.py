"""Faults of numba's own that are mended while it compiles a user's function."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any
from unittest.mock import patch

from numba.core import inline_closurecall, types
from numba.core.interpreter import Interpreter
from numba.core.typing.npydecl import NumpyRulesArrayOperator, NumpyRulesInplaceArrayOperator

_load_shared, _type_update = Interpreter.op_LOAD_DEREF, NumpyRulesInplaceArrayOperator.generic


def _load_shared_at_once(interpreter: Any, instruction: Any, res: str) -> None:
    """numba would read the x of ``x - f()`` after f, which may rebind it."""
    _load_shared(interpreter, instruction, res)
    assigner = interpreter.assigner
    is_a_read = instruction.opname == "LOAD_DEREF"  # from Python 3.13 on, a closure's cells also come this way
    if is_a_read and (source := assigner.dest_to_src.pop(res, None)):
        assigner.src_invalidate[source.name].remove(res)
        assigner.unused_dests.discard(res)


def _type_update_if_possible(template: Any, kinds: tuple[Any, ...], keywords: Any) -> Any:
    """numba would crash on an ``a += b`` that a cannot hold, and so name no line."""
    target = kinds[0]
    if isinstance(target, types.Array) and not NumpyRulesArrayOperator.generic(template, (*kinds, target), keywords):
        return None
    return _type_update(template, kinds, keywords)


@contextmanager
def mended_numba() -> Iterator[None]:
    with (
        patch.object(Interpreter, "op_LOAD_DEREF", _load_shared_at_once),
        patch.object(NumpyRulesInplaceArrayOperator, "generic", _type_update_if_possible),
        # numba would turn np.array([... for ...]) into a loop that takes only numbers.
        patch.object(inline_closurecall, "enable_inline_arraycall", False),
    ):
        yield
