"""The steps that our natives and the compiled oracle cannot write in Python."""

from collections.abc import Callable
from typing import Any

from numba.core import cgutils, types
from numba.core.imputils import RefType, iternext_impl, lower_builtin
from numba.extending import (
    intrinsic,
    models,
    register_model,
)

from sarahlab.userjit.calls import Call, route_of


@intrinsic
def call_python(_: Any, address: Any, request: Any, argument: Any) -> Any:
    """Call the Python object with this ``id`` on two integers. An exception that it raises passes through.

    Unlike numba's object mode this needs no compiling in each process, and unlike ctypes it lets Ctrl-C out.
    """

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        python = context.get_python_api(builder)
        numbers = [python.long_from_longlong(number) for number in args[1:]]
        returned = python.call_function_objargs(builder.inttoptr(args[0], python.pyobj), numbers)
        for each in (*numbers, returned):
            python.decref(each)
        with builder.if_then(cgutils.is_null(builder, returned), likely=False):
            context.call_conv.return_exc(builder)
        return context.get_dummy_value()

    return types.void(types.int64, types.int64, types.int64), generate


@intrinsic
def borrowed(_: Any, value: Any) -> Any:
    """The same array, or tuple of arrays, without reference counts. The caller must keep the original alive."""

    def strip(context: Any, builder: Any, kind: Any, llvm_value: Any) -> Any:
        if isinstance(kind, types.Array):
            array = context.make_array(kind)(context, builder, llvm_value)
            array.meminfo, array.parent = (cgutils.get_null_value(part.type) for part in (array.meminfo, array.parent))
            return array._getvalue()
        if isinstance(kind, types.BaseTuple):
            for position, part in enumerate(kind.types):
                stripped = strip(context, builder, part, builder.extract_value(llvm_value, position))
                llvm_value = builder.insert_value(llvm_value, stripped, position)
        return llvm_value

    return value(value), lambda context, builder, signature, args: strip(context, builder, value, args[0])


@intrinsic
def read_only(_: Any, array: Any) -> Any:
    """The same array, which compiled code may then not write to."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        context.nrt.incref(builder, array, args[0])
        return args[0]

    return array.copy(readonly=True)(array), generate


@intrinsic
def first_word(_: Any, array: Any) -> Any:
    """The integer at the start of the memory of which the array is a view, or 0 if nothing owns that memory."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        memory = context.make_array(array)(context, builder, args[0]).meminfo
        word = cgutils.alloca_once_value(builder, cgutils.intp_t(0))
        with builder.if_then(cgutils.is_not_null(builder, memory)):
            start = builder.bitcast(context.nrt.meminfo_data(builder, memory), word.type)
            builder.store(builder.load(start), word)
        return builder.load(word)

    return types.int64(array), generate


def _checked(instruction: str) -> Any:
    @intrinsic
    def operation(_: Any, a: Any, b: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            pair = getattr(builder, instruction)(*args)
            with cgutils.if_unlikely(builder, builder.extract_value(pair, 1)):
                context.call_conv.return_user_exc(builder, OverflowError, ("an integer needs more than 64 bits",))
            return builder.extract_value(pair, 0)

        return types.int64(types.int64, types.int64), generate

    return operation


checked_add, checked_sub, checked_mul = map(
    _checked, ("sadd_with_overflow", "ssub_with_overflow", "smul_with_overflow")
)


def _casting(source: Any, target: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        value = context.cast(builder, args[0], source, target)
        context.nrt.incref(builder, target, value)
        return value

    return target(source), generate


@intrinsic
def not_none(_: Any, value: Any) -> Any:
    """The value of a variable that may also be None. It raises an error if it is."""
    return _casting(value, value.type)


@intrinsic
def as_uniform(_: Any, items: Any) -> Any:
    """The same tuple with one type for all its items, so that a loop can go over it."""
    return _casting(items, types.UniTuple(_.unify_types(*map(types.unliteral, items)), len(items)))


class _IteratorType(types.SimpleIteratorType):  # type: ignore[misc]
    def __init__(self, state: Any, next_number: Callable[..., int]) -> None:
        self.state, self.next_number = state, next_number
        super().__init__(f"{next_number.__name__}({state})", types.int64)


@register_model(_IteratorType)
class _IteratorModel(models.StructModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, [("state", kind.state), ("memory", types.int64[::1])])


def iterator_over(next_number: Callable[..., int]) -> Any:
    """A function of a state and an array. What it returns yields the native ``next_number`` of the two, up to a 0."""

    @intrinsic
    def make(_: Any, state: Any, memory: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            iterator = context.make_helper(builder, signature.return_type)
            iterator.state, iterator.memory = args
            context.nrt.incref(builder, signature.return_type, iterator._getvalue())
            return iterator._getvalue()

        return _IteratorType(state, next_number)(state, memory), generate

    return make


@lower_builtin("iternext", _IteratorType)
@iternext_impl(RefType.NEW)
def _iterate(context: Any, builder: Any, signature: Any, args: Any, result: Any) -> None:
    (kind,) = signature.args
    iterator = context.make_helper(builder, kind, args[0])
    route = route_of(Call(kind.next_number, ""), (kind.state, types.int64[::1]))
    assert route and route.emit
    number = route.emit(context, builder, [iterator.state, iterator.memory])
    result.set_valid(builder.icmp_signed(">", number, cgutils.intp_t(0)))
    result.yield_(number)
