"""Arithmetic on whole vectors, such as ``w - eta * v``, as one short loop over eight numbers at a time.

numba's own loop allows for broadcasting, which on a vector of a hundred numbers costs more than the arithmetic. Both
round each operation alike. Whatever is not of this plain kind is left to numba.
"""

import operator
from collections.abc import Callable
from functools import reduce
from typing import Any

from llvmlite import ir as llvm
from numba.core import cgutils, ir, types
from numba.np.arrayobj import _empty_nd_impl

LANES = 8
_LANES = llvm.VectorType(llvm.DoubleType(), LANES)
_INSTRUCTIONS = {operator.add: "fadd", operator.sub: "fsub", operator.mul: "fmul", operator.truediv: "fdiv"}


def is_plain(lowerer: Any, tree: Any) -> bool:
    """Whether it is + − × ÷ on contiguous vectors and numbers, with a vector in each operation."""
    if isinstance(tree, tuple):
        operation, operands = tree
        has_a_vector = any(isinstance(each, tuple) or _is_vector(_type_of(lowerer, each)) for each in operands)
        return operation in _INSTRUCTIONS and has_a_vector and all(is_plain(lowerer, each) for each in operands)
    kind = _type_of(lowerer, tree)
    return _is_vector(kind) or types.unliteral(kind) in (types.float64, types.int64)


def lower_plain(lowerer: Any, expression: Any, otherwise: Callable[[], Any]) -> Any:
    """``otherwise`` gives the code for vectors that are short or of different lengths."""
    context, builder = lowerer.context, lowerer.builder
    names = [variable.name for variable in expression.list_vars() if _is_vector(lowerer.typeof(variable.name))]
    vectors = {
        name: context.make_array(lowerer.typeof(name))(context, builder, lowerer.loadvar(name)) for name in names
    }
    size, lanes = vectors[names[0]].nitems, cgutils.intp_t(LANES)
    tests = [builder.icmp_signed("==", vector.nitems, size) for vector in vectors.values()]
    result = cgutils.alloca_once(builder, context.get_value_type(expression.ty))
    with builder.if_else(reduce(builder.and_, tests, builder.icmp_signed(">=", size, lanes)), True) as (plain, other):
        with plain:
            out = _empty_nd_impl(context, builder, expression.ty, [size])

            def fill(start: Any) -> None:
                value = _evaluate(lowerer, expression.expr, vectors, start)
                builder.store(value, _lanes_at(builder, out, start), align=8)

            last = builder.sub(size, lanes)
            with cgutils.for_range_slice(builder, cgutils.intp_t(0), last, lanes) as (start, _):
                fill(start)
            fill(last)  # it overlaps the one before, which does no harm in a new array
            builder.store(out._getvalue(), result)
        with other:
            builder.store(otherwise(), result)
    return builder.load(result)


def _evaluate(lowerer: Any, tree: Any, vectors: dict[str, Any], start: Any) -> Any:
    builder = lowerer.builder
    if isinstance(tree, tuple):
        operation, operands = tree
        return getattr(builder, _INSTRUCTIONS[operation])(*(_evaluate(lowerer, x, vectors, start) for x in operands))
    if isinstance(tree, ir.Const):
        return llvm.Constant(_LANES, [float(tree.value)] * LANES)
    if tree.name in vectors:
        return builder.load(_lanes_at(builder, vectors[tree.name], start), align=8)
    number = lowerer.context.cast(builder, lowerer.loadvar(tree.name), lowerer.typeof(tree.name), types.float64)
    spread = llvm.Constant(_LANES, llvm.Undefined)
    for lane in range(LANES):
        spread = builder.insert_element(spread, number, cgutils.int32_t(lane))
    return spread


def _lanes_at(builder: Any, vector: Any, start: Any) -> Any:
    return builder.bitcast(builder.gep(vector.data, [start]), _LANES.as_pointer())


def _type_of(lowerer: Any, leaf: Any) -> Any:
    if isinstance(leaf, ir.Var):
        return lowerer.typeof(leaf.name)
    return types.float64 if type(leaf.value) in (int, float) else types.none


def _is_vector(kind: Any) -> bool:
    return type(kind) is types.Array and (kind.dtype, kind.ndim, kind.layout) == (types.float64, 1, "C")
