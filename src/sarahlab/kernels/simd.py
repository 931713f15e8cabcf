"""Machine operations for kernels: prefetching, several doubles in one register, and an inline exp.

None of these can be called from Python.
"""

import operator
from collections.abc import Callable, Sequence
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_model

from sarahlab.kernels.jit import INLINE_OPTIONS, inline

Lanes = Any  # float64 values side by side. Arithmetic acts on each, and a plain number fills all.

_INT32, _INT64, _DOUBLE = ir.IntType(32), ir.IntType(64), ir.DoubleType()


class _LanesType(types.Type):  # type: ignore[misc]
    def __init__(self, count: int) -> None:
        self.count = count
        super().__init__(name=f"sarahlab.Lanes{count}")


register_model(_LanesType)(
    lambda manager, kind: models.PrimitiveModel(manager, kind, ir.VectorType(_DOUBLE, kind.count))
)


def _pick(builder: Any, value: Any, positions: Sequence[int]) -> Any:
    """A vector of the lanes at these positions. A plain number counts as one lane."""
    if not isinstance(value.type, ir.VectorType):
        value = builder.insert_element(ir.Constant(ir.VectorType(_DOUBLE, 2), ir.Undefined), value, _INT32(0))
    return builder.shuffle_vector(value, value, ir.Constant(ir.VectorType(_INT32, len(positions)), list(positions)))


def _address(context: Any, builder: Any, signature: Any, args: Any, pointee: Any) -> Any:
    data = cgutils.create_struct_proxy(signature.args[0])(context, builder, value=args[0]).data
    return builder.bitcast(builder.gep(data, [args[1]]), pointee.as_pointer())


@intrinsic
def prefetch(_: Any, array: Any, index: Any) -> Any:
    """Start loading ``array[index]`` into the cache. An index out of range is harmless."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        address = _address(context, builder, signature, args, ir.IntType(8))
        prototype = ir.FunctionType(ir.VoidType(), [address.type, _INT32, _INT32, _INT32])
        name = "llvm.prefetch.p0"
        function = builder.module.globals.get(name) or ir.Function(builder.module, prototype, name)
        # For reading, into L2: with L1 as the target a step on covtype takes a quarter longer.
        builder.call(function, [address, _INT32(0), _INT32(2), _INT32(1)])
        return context.get_dummy_value()

    return types.void(array, types.int64), generate


@intrinsic
def successor(_: Any, k: Any) -> Any:
    """k + 1, hidden from the optimiser. Unrolling a loop over a short row only adds mispredictions."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.asm(ir.FunctionType(_INT64, [_INT64]), "", "=r,0", [builder.add(args[0], _INT64(1))], False)

    return types.uint64(types.uint64), generate


@intrinsic
def pair(_: Any, first: Any, second: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.insert_element(_pick(builder, args[0], [0, 0]), args[1], _INT32(1))

    return _LanesType(2)(types.float64, types.float64), generate


@intrinsic
def unpack(_: Any, lanes: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        parts = [builder.extract_element(args[0], _INT32(lane)) for lane in range(lanes.count)]
        return context.make_tuple(builder, signature.return_type, parts)

    return types.UniTuple(types.float64, lanes.count)(lanes), generate


@intrinsic(prefer_literal=True)
def load(_: Any, array: Any, start: Any, count: Any) -> Any:
    """``array[start : start + count]``, for a constant count."""
    lanes = _LanesType(count.literal_value)

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(_address(context, builder, signature, args, context.get_value_type(lanes)), align=8)

    return lanes(array, types.uint64, count), generate


@intrinsic
def store(_: Any, array: Any, start: Any, lanes: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        builder.store(args[2], _address(context, builder, signature, args, args[2].type), align=8)
        return context.get_dummy_value()

    return types.void(array, types.uint64, lanes), generate


def _rearrangement(positions: Callable[[int], Sequence[int]]) -> Any:
    @intrinsic
    def rearrange(_: Any, lanes: Any) -> Any:
        picked = positions(lanes.count)
        return _LanesType(len(picked))(lanes), lambda context, builder, signature, args: _pick(builder, args[0], picked)

    return rearrange


each_twice = _rearrangement(lambda count: [lane // 2 for lane in range(2 * count)])  # a b -> a a b b
twice_over = _rearrangement(lambda count: 2 * list(range(count)))  # a b -> a b a b
_lower_half = _rearrangement(lambda count: range(count // 2))
_upper_half = _rearrangement(lambda count: range(count // 2, count))


@inline
def add_halves(lanes: Lanes) -> Lanes:
    return _lower_half(lanes) + _upper_half(lanes)


def _define_arithmetic(operation: Any, instruction: str) -> None:
    @intrinsic
    def apply(_: Any, left: Any, right: Any) -> Any:
        lanes = left if isinstance(left, _LanesType) else right

        def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            operands = [_pick(builder, arg, [0] * lanes.count) if arg.type == _DOUBLE else arg for arg in args]
            return getattr(builder, instruction)(*operands, flags=["contract"])

        return lanes(*(lanes if side == lanes else types.float64 for side in (left, right))), generate

    @overload(operation, jit_options=INLINE_OPTIONS)
    def on_lanes(left, right):  # type: ignore[no-untyped-def]
        applies = isinstance(left, _LanesType) or isinstance(right, _LanesType)
        return (lambda left, right: apply(left, right)) if applies else None


_define_arithmetic(operator.add, "fadd")
_define_arithmetic(operator.sub, "fsub")
_define_arithmetic(operator.mul, "fmul")
_define_arithmetic(operator.truediv, "fdiv")


def _like(value: Any, scalar: Any) -> Any:
    """A constant with as many lanes as the value."""
    if isinstance(value.type, ir.VectorType):
        return ir.Constant(ir.VectorType(scalar.type, value.type.count), [scalar] * value.type.count)
    return scalar


@intrinsic
def _clamp(_: Any, x: Any) -> Any:
    """x within ±300. NaN passes through."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        value = args[0]
        for comparison, limit in ((">", _like(value, _DOUBLE(300.0))), ("<", _like(value, _DOUBLE(-300.0)))):
            value = builder.select(builder.fcmp_ordered(comparison, value, limit), limit, value)
        return value

    return x(x), generate


@intrinsic
def _power_of_two(_: Any, shifted: Any) -> Any:
    """2**k, given k + 1.5 * 2**52, whose low bits are k."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        bias, width = _like(args[0], _INT64(1023)), _like(args[0], _INT64(52))
        return builder.bitcast(builder.shl(builder.add(builder.bitcast(args[0], bias.type), bias), width), args[0].type)

    return shifted(shifted), generate


_SHIFT = 1.5 * 2.0**52  # adding it rounds to a whole number, which is left in the low bits


@inline
def exp(x: Lanes) -> Lanes:
    """e**x of a number or of lanes, to two units in the last place.

    The C library's exp is a call, which cannot be vectorised. x is clamped to ±300, so that the
    square of the result neither overflows nor becomes subnormal.
    """
    shifted, rest = _reduce(_clamp(x))
    scale = _power_of_two(shifted)
    return scale + scale * rest


@inline
def unclamped_exp(x: float) -> float:
    """The same for every x. 2**k is applied in two halves, so that it overflows and underflows as e**x does."""
    x = 710.0 if x > 710.0 else x
    shifted, rest = _reduce(-746.0 if x < -746.0 else x)
    k = shifted - _SHIFT
    first = k / 2 + _SHIFT
    scale = _power_of_two(first)
    return (scale + scale * rest) * _power_of_two(k - (first - _SHIFT) + _SHIFT)


@inline
def _reduce(x: Lanes) -> tuple[Lanes, Lanes]:
    """e**x = 2**k (1 + rest). Returns k + _SHIFT, and rest."""
    shifted = x * 1.4426950408889634 + _SHIFT
    k = shifted - _SHIFT
    r = (x - k * 0.6931471803691238) - k * 1.9082149292705877e-10  # ln 2 in two parts
    # Taylor's series to r**13, grouped so that its terms are evaluated side by side.
    r2 = r * r
    r4 = r2 * r2
    low = (1 / 2 + r * (1 / 6)) + r2 * (1 / 24 + r * (1 / 120))
    middle = (1 / 720 + r * (1 / 5040)) + r2 * (1 / 40320 + r * (1 / 362880))
    high = (1 / 3628800 + r * (1 / 39916800)) + r2 * (1 / 479001600 + r * (1 / 6227020800))
    return shifted, r + r2 * (low + r4 * (middle + r4 * high))
