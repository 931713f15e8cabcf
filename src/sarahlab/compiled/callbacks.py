"""What compiled code needs to work beside Python: calling back into it, and using its arrays without counting them."""

from typing import Any

from numba.core import cgutils, types
from numba.extending import intrinsic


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
