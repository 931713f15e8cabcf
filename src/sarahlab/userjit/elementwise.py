"""Arithmetic on whole vectors, such as ``w - eta * v``, as one short loop over eight numbers at a time.

numba's own loop takes long to compile, and on a vector of a hundred numbers its broadcasting costs more than the
arithmetic. Both round each operation alike. Whatever is not of this plain kind is left to numba.
"""

import operator
from functools import reduce
from typing import Any

from llvmlite import ir as llvm
from numba.core import cgutils, ir, types

LANES = 8
_ZERO, _ONE, _EIGHT = map(cgutils.intp_t, (0, 1, 8))
_INSTRUCTIONS = {operator.add: "fadd", operator.sub: "fsub", operator.mul: "fmul", operator.truediv: "fdiv"}


def is_plain(lowerer: Any, tree: Any) -> bool:
    """Whether it is + − × ÷ on contiguous vectors and numbers, with a vector in each operation."""
    if isinstance(tree, tuple):
        operation, operands = tree
        has_a_vector = any(isinstance(each, tuple) or _is_vector(_type_of(lowerer, each)) for each in operands)
        return operation in _INSTRUCTIONS and has_a_vector and all(is_plain(lowerer, each) for each in operands)
    kind = _type_of(lowerer, tree)
    return _is_vector(kind) or types.unliteral(kind) in (types.float64, types.int64)


def lower_plain(lowerer: Any, expression: Any) -> Any:
    context, builder = lowerer.context, lowerer.builder
    names = [variable.name for variable in expression.list_vars() if _is_vector(lowerer.typeof(variable.name))]
    vectors = {
        name: context.make_array(lowerer.typeof(name))(context, builder, lowerer.loadvar(name)) for name in names
    }
    lengths = [vector.nitems for vector in vectors.values()]
    size = _broadcast(lowerer, lengths)
    result = _new_vector(lowerer, size)
    out = context.make_array(expression.ty)(context, builder, result)

    def fill(start: Any, lanes: int) -> None:
        kind = llvm.VectorType(llvm.DoubleType(), lanes)

        def place(vector: Any) -> Any:
            index = start if lanes > 1 else builder.select(builder.icmp_signed("==", vector.nitems, _ONE), _ZERO, start)
            return builder.bitcast(builder.gep(vector.data, [index]), kind.as_pointer())

        loaded = {name: builder.load(place(vector), align=8) for name, vector in vectors.items()}
        builder.store(_evaluate(lowerer, expression.expr, loaded, kind), place(out), align=8)

    tests = [builder.icmp_signed("==", length, size) for length in lengths]
    lanes = cgutils.intp_t(LANES)
    with builder.if_else(reduce(builder.and_, tests, builder.icmp_signed(">=", size, lanes)), True) as (wide, narrow):
        with wide:
            last = builder.sub(size, lanes)
            with cgutils.for_range_slice(builder, _ZERO, last, lanes) as (start, _):
                fill(start, LANES)
            fill(last, LANES)  # it overlaps the one before, which does no harm in a new array
        with narrow, cgutils.for_range(builder, size) as loop:
            fill(loop.index, 1)
    return result


def _broadcast(lowerer: Any, lengths: list[Any]) -> Any:
    """The length of the result. Each vector has that length, or else one entry."""
    builder, size = lowerer.builder, lengths[0]
    for length in lengths[1:]:
        size = builder.select(builder.icmp_signed("==", size, _ONE), length, size)
        misfits = builder.and_(builder.icmp_signed("!=", length, size), builder.icmp_signed("!=", length, _ONE))
        with cgutils.if_unlikely(builder, misfits):
            lowerer.call_conv.return_user_exc(builder, ValueError, ("the lengths of two vectors cannot be broadcast",))
    return size


def _new_vector(lowerer: Any, size: Any) -> Any:
    """numba's own way compiles its allocator anew in each process."""
    context, builder = lowerer.context, lowerer.builder
    memory = context.nrt.meminfo_alloc_aligned(builder, builder.mul(size, _EIGHT), 32)
    vector = context.make_array(types.float64[::1])(context, builder)
    data = builder.bitcast(context.nrt.meminfo_data(builder, memory), vector.data.type)
    context.populate_array(vector, data=data, shape=[size], strides=[_EIGHT], itemsize=_EIGHT, meminfo=memory)
    return vector._getvalue()


def _evaluate(lowerer: Any, tree: Any, loaded: dict[str, Any], kind: Any) -> Any:
    builder = lowerer.builder
    if isinstance(tree, tuple):
        operation, operands = tree
        return getattr(builder, _INSTRUCTIONS[operation])(*(_evaluate(lowerer, x, loaded, kind) for x in operands))
    if isinstance(tree, ir.Const):
        return llvm.Constant(kind, [float(tree.value)] * kind.count)
    if tree.name in loaded:
        return loaded[tree.name]
    number = lowerer.context.cast(builder, lowerer.loadvar(tree.name), lowerer.typeof(tree.name), types.float64)
    spread = llvm.Constant(kind, llvm.Undefined)
    for lane in range(kind.count):
        spread = builder.insert_element(spread, number, cgutils.int32_t(lane))
    return spread


def _type_of(lowerer: Any, leaf: Any) -> Any:
    if isinstance(leaf, ir.Var):
        return lowerer.typeof(leaf.name)
    return types.float64 if type(leaf.value) in (int, float) else types.none


def _is_vector(kind: Any) -> bool:
    return type(kind) is types.Array and (kind.dtype, kind.ndim, kind.layout) == (types.float64, 1, "C")
