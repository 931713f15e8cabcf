"""numba passes for arithmetic that would silently mean something else once compiled: one refuses, and one mends."""

import operator
from typing import Any

import numpy as np
from numba.core import ir, types
from numba.core.compiler_machinery import AnalysisPass, FunctionPass, register_pass
from numba.core.errors import TypingError
from numba.core.ir_utils import build_definitions
from numba.extending import overload, register_jitable

_INTEGER_POWER = "a compiled power of integers is 0 for a negative exponent; write 2.0**k, or int(2.0**k) for a count"
_SUM_OF_TRUTHS = "a compiled sum of truth values counts them, where NumPy's is their `or`; write 1*a + b, or a | b"
_SINGLE = "compiled arithmetic on float32 rounds otherwise than NumPy's; use float64"
_OUT = "a compiled function does not check its `out` array; assign its result instead"
_ARGUMENTS_BEFORE_OUT = {np.clip: 3, np.round: 2, np.around: 2, np.dot: 2, np.outer: 2}


@register_pass(mutates_CFG=False, analysis_only=True)
class SameMeaning(AnalysisPass):  # type: ignore[misc]
    _name = "sarahlab_same_meaning"

    def __init__(self) -> None:  # numba declares it abstract
        super().__init__()

    def run_pass(self, state: Any) -> bool:
        for block in state.func_ir.blocks.values():
            for assignment in block.find_insts(ir.Assign):
                if objection := _objection(state.typemap, assignment):
                    raise TypingError(objection, assignment.loc)
        return False


def _objection(kinds: Any, assignment: Any) -> str:
    if _element(kinds[assignment.target.name]) == types.float32:
        return _SINGLE
    expression = assignment.value
    if not isinstance(expression, ir.Expr):
        return ""
    if expression.op == "call":
        return _OUT if _has_out(getattr(kinds[expression.func.name], "typing_key", None), expression) else ""
    if expression.op not in ("binop", "inplace_binop"):
        return ""
    left, right = kinds[expression.lhs.name], kinds[expression.rhs.name]
    if expression.fn in (operator.add, operator.iadd) and _element(left) == _element(right) == types.boolean:
        return _SUM_OF_TRUTHS
    are_integers = isinstance(left, types.Integer) and isinstance(right, types.Integer)
    if expression.fn in (operator.pow, operator.ipow) and are_integers and getattr(right, "literal_value", -1) < 0:
        return _INTEGER_POWER
    return ""


def _element(kind: Any) -> Any:
    return getattr(kind, "dtype", kind)


def _has_out(function: Any, call: Any) -> bool:
    inputs = function.nin if isinstance(function, np.ufunc) else _ARGUMENTS_BEFORE_OUT.get(function)
    return inputs is not None and (len(call.args) > inputs or "out" in dict(call.kws))


@register_pass(mutates_CFG=False, analysis_only=False)
class CheckedInPlace(FunctionPass):  # type: ignore[misc]
    """It rewrites ``a += b`` as ``a += _operand(a, b)``."""

    _name = "sarahlab_checked_in_place"

    def __init__(self) -> None:  # numba declares it abstract
        super().__init__()

    def run_pass(self, state: Any) -> bool:
        for block in state.func_ir.blocks.values():
            for assignment in list(block.find_insts(ir.Assign)):
                update = assignment.value
                if isinstance(update, ir.Expr) and update.op == "inplace_binop" and update.fn is not operator.ipow:
                    _check_first(block, assignment)
        state.func_ir._definitions = build_definitions(state.func_ir.blocks)
        return True


def _check_first(block: Any, assignment: Any) -> None:
    update, place = assignment.value, assignment.loc
    function, operand = (block.scope.redefine(name, place) for name in ("$check", "$operand"))
    call = ir.Expr.call(function, [update.lhs, update.rhs], (), place)
    position = next(k for k, statement in enumerate(block.body) if statement is assignment)
    block.body[position:position] = [
        ir.Assign(ir.Global("_operand", _operand, place), function, place),
        ir.Assign(call, operand, place),
    ]
    update.rhs = operand


def _operand(target: Any, operand: Any) -> Any:
    """The operand once it is known to fit the target, and a copy if it shares the target's memory."""


@overload(_operand)
def _compiled_operand(target, operand):  # type: ignore[no-untyped-def]
    if isinstance(target, types.Array) and not target.mutable:
        raise TypingError("this array is read-only, as oracle.w is; update a .copy() of it")
    holds_integers = isinstance(target, types.Array) and isinstance(target.dtype, types.Integer | types.Boolean)
    if holds_integers and isinstance(getattr(operand, "dtype", operand), types.Float):
        raise TypingError("an array of integers cannot be updated in place by floats; make it one of floats")
    if not (isinstance(target, types.Array) and isinstance(operand, types.Array)):
        return lambda target, operand: operand

    def checked(target, operand):  # type: ignore[no-untyped-def]
        if operand.ndim > target.ndim:
            raise ValueError("the shapes in an in-place update cannot be broadcast")
        for axis in range(1, operand.ndim + 1):
            if operand.shape[-axis] != 1 and operand.shape[-axis] != target.shape[-axis]:
                raise ValueError("the shapes in an in-place update cannot be broadcast")
        (start, end), (other_start, other_end) = _extent(target), _extent(operand)
        return operand.copy() if start < other_end and other_start < end else operand

    return checked


@register_jitable  # type: ignore[untyped-decorator]
def _extent(array: Any) -> tuple[Any, Any]:
    """The addresses between which its numbers lie."""
    start = end = np.int64(array.ctypes.data)
    for axis in range(array.ndim):
        reach = (array.shape[axis] - 1) * array.strides[axis]
        start, end = start + min(reach, 0), end + max(reach, 0)
    return start, end + array.itemsize
