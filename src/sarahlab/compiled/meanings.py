"""A numba pass that refuses arithmetic which would silently mean something else once compiled."""

from typing import Any

from numba.core import ir, types
from numba.core.compiler_machinery import AnalysisPass, register_pass
from numba.core.errors import TypingError
from numba.core.ir_utils import get_definition, guard

_INTEGER_POWER = "a compiled power of integers is 0 for a negative exponent; write its base as a float, as in 2.0**k"
_OVERLAP = "a compiled in-place update would read what it has just written; use a .copy() on its right side"


@register_pass(mutates_CFG=False, analysis_only=True)
class SameMeaning(AnalysisPass):  # type: ignore[misc]
    _name = "sarahlab_same_meaning"

    def __init__(self) -> None:
        super().__init__()

    def run_pass(self, state: Any) -> bool:
        for block in state.func_ir.blocks.values():
            for expression in (*block.find_exprs("binop"), *block.find_exprs("inplace_binop")):
                if _is_integer_power(state, expression):
                    raise TypingError(_INTEGER_POWER, expression.loc)
                if _overlaps(state, expression):
                    raise TypingError(_OVERLAP, expression.loc)
        return False


def _is_integer_power(state: Any, expression: Any) -> bool:
    base, exponent = state.typemap[expression.lhs.name], state.typemap[expression.rhs.name]
    if expression.fn.__name__ not in ("pow", "ipow") or not isinstance(base, types.Integer):
        return False
    return isinstance(exponent, types.Integer) and getattr(exponent, "literal_value", -1) < 0


def _overlaps(state: Any, expression: Any) -> bool:
    """As in ``g[1:] += g[:-1]``. Whole rows of one table are the same or apart, and so are safe."""
    sides = (expression.lhs, expression.rhs)
    if expression.op != "inplace_binop" or not all(isinstance(state.typemap[s.name], types.Array) for s in sides):
        return False
    (left, left_is_cut), (right, right_is_cut) = (_owner(state, side) for side in sides)
    return left == right and (left_is_cut or right_is_cut)


def _owner(state: Any, variable: Any) -> tuple[str, bool]:
    """The array that this is a view of, and whether anything but whole rows was taken from it."""
    made = guard(get_definition, state.func_ir, variable)
    is_part = isinstance(made, ir.Expr) and made.op in ("getitem", "static_getitem", "getattr")
    if not is_part or not isinstance(state.typemap[made.value.name], types.Array):
        first = guard(get_definition, state.func_ir, variable, lhs_only=True)
        return getattr(first, "name", first) or variable.name, False
    index = None if made.op == "getattr" else made.index if made.op == "getitem" else made.index_var
    is_a_row = isinstance(index, ir.Var) and isinstance(state.typemap[index.name], types.Integer)
    owner, is_cut = _owner(state, made.value)
    return owner, is_cut or not is_a_row
