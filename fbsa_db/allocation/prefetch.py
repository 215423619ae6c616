"""Asks the processor for memory before it is needed. numba has no function for that."""

from collections.abc import Callable
from typing import Any, cast

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic
from numpy.typing import NDArray

PER_CACHE_LINE = 8  # Of double precision.
_READ, _INTO_EVERY_CACHE, _DATA = 0, 3, 1


def _prefetch(_: Any, array: Any, place: Any) -> Any:
    """The element at `place` of the flattened array. A place outside it does no harm."""

    def emit(context: Any, builder: Any, _: Any, arguments: Any) -> None:
        first = context.make_array(array)(context, builder, arguments[0]).data
        address = builder.bitcast(builder.gep(first, [arguments[1]]), cgutils.voidptr_t)
        kind = ir.FunctionType(ir.VoidType(), [address.type, *[cgutils.int32_t] * 3])
        function = builder.module.declare_intrinsic("llvm.prefetch", [address.type], kind)
        builder.call(function, [address, *map(cgutils.int32_t, (_READ, _INTO_EVERY_CACHE, _DATA))])

    return types.void(array, types.intp), emit


prefetch = cast(Callable[[NDArray[Any], int], None], intrinsic(_prefetch))
